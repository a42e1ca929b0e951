"""Laying one sweep's obstacles over another's, seen from above. Places are x + iy in the world."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...filters.linalg import Array
from ...geometry import UNMOVED, Displacement, as_pairs
from ...road_users import LONGEST_VEHICLE, WIDEST_VEHICLE

MOST = 25_000  # landmarks that are kept of a sweep
SAMPLE = 300  # places of the other sweep that are laid over them
FEWEST = 30  # of either, for a comparison
NEIGHBOURS = 5  # landmarks that show which way a surface runs
STRAIGHT = 0.7  # how much of their spread must lie along one line, for them to be of a surface
SPACING = 0.4  # m along a surface that a place may lie from the nearest landmark, at no cost
UNMATCHED = 0.3  # m from any surface, at which a place is of something else
SCALES = (1.0, 1.0, 0.5, 0.5, 0.25, 0.25, 0.12, 0.12, 0.06)  # m at which a place loses weight, round by round
STIFFNESS = 0.3  # the weight, in places, of staying put; it decides along a corridor


def sample_of(values: Array, count: int = SAMPLE) -> Array:
    """At most so many, spread evenly, with no period that could fall in step with a sensor's rings."""
    if len(values) <= count:
        return values
    return values.take((np.arange(count) * 0.6180339887 % 1 * len(values)).astype(np.intp))


def is_scenery(places: Array) -> bool:
    """Tell whether places spread too far to be of one vehicle. The outermost few do not count."""
    if len(places) < FEWEST // 3:
        return False
    offsets = places - places.mean()
    local = offsets * np.exp(-0.5j * np.angle(np.mean(offsets**2)))
    ordered, outermost = np.sort(as_pairs(local), axis=0), len(places) // 20
    length, width = ordered[-1 - outermost] - ordered[outermost]
    return bool(length > LONGEST_VEHICLE or width > WIDEST_VEHICLE)


def _least_squares(places: Array, offsets: Array, scales: Sequence[float]) -> tuple[Displacement, Array]:
    """The small motion that takes out the places' offsets from their surfaces, and the gaps that it leaves.

    It is reweighted once for each of the scales, by Geman and McClure's loss.
    """
    middle, normals = places.mean(), np.exp(1j * np.angle(offsets))
    radius = np.sqrt(np.mean(abs(places - middle) ** 2)) + 1e-9
    terms = np.array([normals.real, normals.imag, (normals * (places - middle).conj()).imag / radius])
    gaps = abs(offsets)
    for scale in scales:
        weighed = terms / (1 + (gaps / scale) ** 2) ** 2
        x, y, arc = step = np.linalg.solve(weighed @ terms.T + STIFFNESS * np.eye(3), -weighed @ abs(offsets))
        gaps = abs(abs(offsets) + step @ terms)
    turn = np.exp(1j * arc / radius)
    return Displacement(turn, middle * (1 - turn) + complex(x, y)), gaps


def _from_surfaces(places: Array, near: Array) -> Array:
    """From the surface of its `near` landmarks to each place. Where they form no line, the nearest stands for it."""
    spread = near - near.mean(axis=1, keepdims=True)
    square = (spread**2).sum(axis=1)
    along = np.exp(0.5j * np.angle(square))
    local = (places - near[:, 0]) / along
    is_line = abs(square) > STRAIGHT * (abs(spread) ** 2).sum(axis=1)
    return (local - np.clip(local.real, -SPACING, SPACING) * is_line) * along


class Landmarks:
    """The obstacles of one sweep. They cost nothing until they are compared with."""

    def __init__(self, places: Array) -> None:
        self._all = places

    def __len__(self) -> int:
        return len(self._all)

    @cached_property
    def places(self) -> Array:
        return sample_of(self._all, MOST)

    def moved(self, displacement: Displacement) -> Landmarks:
        return Landmarks(displacement.apply(self._all))

    def gaps(self, places: Array) -> Array:
        """How far each place lies from the nearest surface in m, up to `UNMATCHED`."""
        return np.minimum(abs(self._offsets(places)), UNMATCHED)

    def fit(self, places: Array, guess: Displacement) -> Displacement:
        """The displacement that lays the places on the surfaces: point-to-line ICP, from a guess."""
        for scale in SCALES:
            moved = guess.apply(places)
            guess = _least_squares(moved, self._offsets(moved), [scale])[0] @ guess
        return guess

    def refine(self, places: Array) -> tuple[Displacement, Array, Array]:
        """The same for places that are all but on their surfaces. Also returns those used, and their gaps in m.

        Where landmarks lie far apart, they may be where single beams graze a wall. Those travel with the sensor.
        """
        distances, near = self._tree.query(as_pairs(places), NEIGHBOURS, distance_upper_bound=2 * SPACING)
        is_dense = distances[:, -1] < np.inf
        places, near = places[is_dense], self.places.take(near[is_dense])
        if not len(places):
            return UNMOVED, places, np.zeros(0)
        correction, gaps = _least_squares(places, _from_surfaces(places, near), SCALES[-4:])
        return correction, places, gaps

    def _offsets(self, places: Array) -> Array:
        return _from_surfaces(places, self.places.take(self._tree.query(as_pairs(places), NEIGHBOURS)[1]))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree  # noqa: PLC0415 - slow to import, and logs do without

        return cKDTree(as_pairs(self.places), balanced_tree=False, compact_nodes=False)
