"""A track's box, ellipse and path, as points x + iy in the world."""

from __future__ import annotations

import cmath
from collections.abc import Sequence

import numpy as np

from ..filters.linalg import Array
from ..reporting.markers import ellipse
from ..tracking.following.encounter import Encounter
from ..tracking.prediction.paths import Predictor
from ..tracking.reports.target import Target

SOON = 10.0  # s within which a collision is shown
_SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j]) / 2  # once round it
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 25)) / 2


def box_of(track: Target, least: float) -> Array:
    """No side is shorter than `least`, which gives a size to a track that has none."""
    length, width = max(track.length or 0.0, least), max(track.width or 0.0, least)
    return _placed(_SQUARE, complex(track.x, track.y), length, width, track.yaw)


def ellipse_of(place: complex, covariance: Array) -> Array:
    """Return the ellipse that holds a position with 95% probability."""
    return _placed(_CIRCLE, place, *ellipse(covariance))


def paths_of(tracks: Sequence[Target], predictor: Predictor) -> dict[int, tuple[Array, Array]]:
    """By id, each moving track's path from where it is, and the 95% ellipse at its end."""
    starts = {track.track_id: complex(track.x, track.y) for track in tracks}
    found = {}
    for path in predictor.paths([track for track in tracks if track.moving]):
        places = path.positions @ [1, 1j]
        found[path.track_id] = np.append(starts[path.track_id], places), ellipse_of(places[-1], path.covariances[-1])
    return found


def label_of(track: Target, encounter: Encounter | None = None) -> str:
    label = f"#{track.track_id} {track.class_name[:12]}".rstrip() + f": {track.speed:.1f} m/s"
    if encounter is None:
        return label
    warning = f", collision in {encounter.time_to_collision:.1f} s" * (encounter.time_to_collision < SOON)
    return f"{label}, gap {encounter.gap:.1f} m{warning}"


def _placed(shape: Array, place: complex, length: float, width: float, yaw: float) -> Array:
    return place + cmath.rect(1, yaw) * (shape.real * length + 1j * shape.imag * width)
