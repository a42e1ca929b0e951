"""A low 2-D laser looks under a vehicle, and sees its wheels. Those are one object, and two people abreast are two."""

from __future__ import annotations

import math

import numpy as np

from ....detection.sweep import Expected, Outline
from ....geometry import angle_of, unit
from ....road_users import LEG_WIDTH, SHORTEST_CAR, SMALLEST_VEHICLE, WALKER_REACH, WALKING
from ....rows import Table, columns, where
from ...core.estimates import RUN
from ...tables.track import Surface, Track
from .motion_evidence import PRIOR


def is_wheeled(surface: Surface) -> bool:
    return surface.wheels > 0.5


def note_wheels(surface: Surface, track: Track, outline: Outline) -> None:
    """For loops. A wheel is one thin piece that lies along its way. Legs that reach as far have a gap between them."""
    is_small = max(outline.extent[0], outline.extent[1]) < WALKER_REACH
    if outline.height or outline.returns < RUN or surface.motion_odds <= PRIOR or not is_small:
        return
    unturn, low, high, gap = (
        unit(-angle_of(track.state.velocity)),
        complex(math.inf, math.inf),
        -complex(math.inf, math.inf),
        0.0,
    )
    for sample in outline.samples:
        local, to_next = sample.place * unturn, math.inf
        low = complex(min(low.real, local.real), min(low.imag, local.imag))
        high = complex(max(high.real, local.real), max(high.imag, local.imag))
        for other in outline.samples:
            ahead = ((other.place - sample.place) * unturn).real
            to_next = min(to_next, ahead) if ahead > 0 else to_next
        gap = max(gap, to_next) if to_next < math.inf else gap
    size = high - low
    is_wheel = size.real - gap > 2 * LEG_WIDTH and size.real > 2 * max(size.imag, gap)
    surface.wheels += (is_wheel - surface.wheels) / RUN


def joined_wheels(expected: Table[Expected]) -> Table[Expected]:
    """Let the box of each wheel take in the boxes beside it that keep pace with it."""
    box, is_kept = columns(expected), np.ones(len(expected), bool)
    sizes, moves = box.length + 1j * box.width, box.has_moved & (box.velocity != 0)
    for row in sorted((box.is_wheeled & moves).nonzero()[0], key=lambda row: -box.length[row]):
        heading = np.exp(1j * np.angle(box.velocity[row]))
        local, room = (
            (box.position - box.position[row]) / heading,
            complex(SHORTEST_CAR, SMALLEST_VEHICLE) - sizes[row] / 2,
        )
        keeps_pace = abs(box.velocity - box.velocity[row]) < WALKING / 4
        parts = is_kept & moves & keeps_pace & (abs(local.real) < room.real) & (abs(local.imag) < room.imag)
        if is_kept[row] and np.count_nonzero(parts) > 1:
            corners = np.concatenate([local[parts] - sizes[parts] / 2, local[parts] + sizes[parts] / 2])
            low, high = (complex(end(corners.real), end(corners.imag)) for end in (np.min, np.max))
            box.position[row] += (low + high) / 2 * heading
            box.axis[row], box.length[row], box.width[row] = np.angle(heading), (high - low).real, (high - low).imag
            is_kept[parts], is_kept[row] = False, True
    return expected if is_kept.all() else where(expected, is_kept)
