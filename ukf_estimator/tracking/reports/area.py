"""`tracks.area`, outside of which nothing is reported."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ...settings.polygons import contains, corners_of
from .target import Target


class Area:
    """Without corners it is the whole world."""

    def __init__(self, polygon: tuple[float, ...]) -> None:
        self.is_bounded = bool(polygon)
        self._corners = corners_of(polygon)

    def contains(self, places: Array) -> Array:
        """Whether each place x + iy is inside."""
        return contains(self._corners, places) if self.is_bounded else np.ones(len(places), bool)

    def crop(self, tracks: list[Target]) -> list[Target]:
        """The tracks whose centres are inside."""
        is_inside = self.contains(np.array([complex(track.x, track.y) for track in tracks], complex))
        return [track for track, keep in zip(tracks, is_inside.tolist(), strict=True) if keep]
