"""Where on an object a radar's returns come from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array

# Of an object whose size no sensor has given, by its speed
WALKER_SIZE, CAR_LENGTH, CAR_WIDTH = 0.6, 4.4, 1.8  # m
WALKING, DRIVING = 2.0, 4.0  # m/s
SCATTER = 0.1  # share of the box's size by which they stray in any direction


class Echoes(NamedTuple):
    """The spread of one box's returns per row, along and across the line of sight."""

    offset: Array  # x + iy of their mean from the centre, in world axes
    along: Array  # variances and covariance
    across: Array
    shared: Array


def assumed_box(tracks: Array) -> tuple[Array, Array, Array]:
    """Each track's axis, length and width: its own, or what suits its speed."""
    known, velocity = tracks["length"] > 0, tracks["velocity"]
    share = np.clip((abs(velocity) - WALKING) / (DRIVING - WALKING), 0.0, 1.0)
    length, width = (WALKER_SIZE + share * (size - WALKER_SIZE) for size in (CAR_LENGTH, CAR_WIDTH))
    return (
        np.where(known, tracks["axis"], np.angle(velocity)),
        np.where(known, tracks["length"], length),
        np.where(known, tracks["width"], width),
    )


def echoes(sight: Array, axis: Array, length: Array, width: Array) -> Echoes:
    """Returns spread evenly over the width that a box presents: on its near end, and on its near side.

    `sight` is the direction from the radar, as a unit vector.
    """
    heading = np.exp(1j * axis)
    local = sight / heading
    on_end = width * abs(local.real) / (width * abs(local.real) + length * abs(local.imag))
    end = -np.sign(local.real) * length / 2
    side = -np.sign(local.imag) * width / 2
    mixing = on_end * (1 - on_end)
    lengthways = (1 - on_end) * length**2 / 12 + mixing * end**2 + (SCATTER * length) ** 2
    crossways = on_end * width**2 / 12 + mixing * side**2 + (SCATTER * width) ** 2
    # A covariance is its mean variance and a complex number, which turns with twice the angle.
    middle = (lengthways + crossways) / 2
    uneven = ((lengthways - crossways) / 2 - 1j * mixing * end * side) / local**2
    offset = (on_end * end + 1j * (1 - on_end) * side) * heading
    return Echoes(offset, middle + uneven.real, middle - uneven.real, uneven.imag)
