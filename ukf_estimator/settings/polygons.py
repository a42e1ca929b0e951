"""Polygons as parameters give them: x, y, x, y, and so on."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array

MOST_CORNERS = 1000


def corners_of(polygon: tuple[float, ...]) -> Array:
    """As x + iy. A corner that repeats the one before it, as the last may repeat the first, counts once."""
    corners = np.array(polygon, float).view(complex)
    return corners[corners != np.roll(corners, -1)]


def check_polygon(polygon: tuple[float, ...]) -> None:
    """Raises ValueError with what is wrong. No corner at all is no polygon, and passes."""
    if not polygon:
        return
    if len(polygon) % 2:
        raise ValueError(f"must be x, y, x, y, ..., but has {len(polygon)} numbers")
    corners = corners_of(polygon)
    if not 3 <= len(corners) <= MOST_CORNERS:
        raise ValueError(f"must have 3 to {MOST_CORNERS} different corners, but has {len(corners)}")
    sides = np.roll(corners, -1) - corners
    if not _cross(sides[0], sides).any():
        raise ValueError("has all its corners in a line")
    if crossings := np.argwhere(_sides_meet(corners, sides)).tolist():
        one, other = (f"({corners[side].real:g}, {corners[side].imag:g})" for side in crossings[0])
        raise ValueError(f"crosses itself: the side from {one} meets the side from {other}")


def contains(corners: Array, places: Array) -> Array:
    """Whether each place x + iy is inside, by the even-odd rule."""
    start = corners - places[:, None]
    end = np.roll(start, -1, axis=1)
    crosses = ((start.imag > 0) != (end.imag > 0)) & ((_cross(start, end) > 0) == (end.imag > 0))
    return np.count_nonzero(crosses, axis=1) % 2 == 1


def _sides_meet(corners: Array, sides: Array) -> Array:
    """(n, n): whether two sides that are no neighbours have a point in common."""
    # Each column's two ends, in the axes of each row's side and scaled by its length
    start = (corners - corners[:, None]) * sides.conj()[:, None]
    end = np.roll(start, -1, axis=1)
    straddles = start.imag * end.imag <= 0
    overlaps = (np.maximum(start.real, end.real) >= 0) & (np.minimum(start.real, end.real) <= abs(sides[:, None]) ** 2)
    meet = np.triu(straddles & straddles.T & overlaps, 2)
    meet[0, -1] = False
    return meet


def _cross(one: Array, other: Array) -> Array:
    return (one.conj() * other).imag
