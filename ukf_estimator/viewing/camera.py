"""A view from above that follows the robot, which drives to the right in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from .snapshots import Snapshot

ASPECT = 0.5  # the view's height over its width
IN_VIEW = 4, 96  # the percentiles of the moving objects between which it lies
ZOOM_OUT = 1.3  # its width over theirs
NARROWEST = 8.0  # m
STREET = 80.0  # m; in a wider view, the boxes of a street's cars and walkers would be specks
BOXES_ACROSS = 20  # but it may be as wide as so many of the usual moving box, which suits ships
DISTANCES_ACROSS = 4  # or, where tracks have no size, as so many times their usual distance
OFF_CENTRE = 0.35  # share of the view by which the robot may be off its middle
TRAVELS = 2.0  # m that the robot must go, for its way to tell which side is its front


class Camera(NamedTuple):
    """Places in the view are x + iy in metres from its middle."""

    width: float  # m
    middle: complex  # from the robot, which faces along x
    front: complex | None  # the way that the robot drives, in its sensor's axes; None if it stands

    @classmethod
    def following(cls, snapshots: Sequence[Snapshot], width: float | None = None) -> Camera:
        """Choose the view that holds the robot and most of what moves. A `width` is taken as it is."""
        centred = cls(0.0, 0j, _front(snapshots))
        seen = _of_interest(snapshots, centred)
        (left, bottom), (right, top) = np.percentile([seen.real, seen.imag], IN_VIEW, axis=1)
        left, bottom, right, top = min(left, 0), min(bottom, 0), max(right, 0), max(top, 0)
        needed = max(ZOOM_OUT * max(right - left, (top - bottom) / ASPECT), NARROWEST)
        width = width or min(needed, max(STREET, _widest(snapshots)))
        reach = OFF_CENTRE * width * min(width / needed, 1.0) ** 2 if width < needed else width
        x, y = np.clip([(left + right) / 2, (bottom + top) / 2 / ASPECT], -reach, reach)
        return centred._replace(width=width, middle=complex(x, y * ASPECT))

    def turn(self, snapshot: Snapshot) -> complex:
        """Return the factor that turns a direction in the world into one in the view."""
        return 1.0 if self.front is None else (snapshot.facing * self.front).conjugate()

    def view(self, snapshot: Snapshot, places: Array) -> Array:
        return (places - snapshot.robot) * self.turn(snapshot) - self.middle


def _front(snapshots: Sequence[Snapshot]) -> complex | None:
    """A sensor may be mounted any way round, so the robot's front is where it goes on the whole."""
    places, facings = np.array([(one.robot, one.facing) for one in snapshots]).T
    way = np.sum(np.diff(places) * facings[1:].conj())
    if abs(way) >= TRAVELS:
        return complex(way / abs(way))
    return 1 + 0j if abs(places - places[0]).max() >= TRAVELS else None


def _of_interest(snapshots: Sequence[Snapshot], camera: Camera) -> Array:
    """The places of the moving tracks, as the camera sees them; failing those, of the points."""
    moving = [np.array([complex(one.x, one.y) for one in shot.tracks if one.moving]) for shot in snapshots]
    points = [np.concatenate([np.zeros(0), *shot.points.values()]) for shot in snapshots]
    chosen = moving if any(map(len, moving)) else points
    return np.concatenate([[0j], *map(camera.view, snapshots, chosen)])


def _widest(snapshots: Sequence[Snapshot]) -> float:
    """The width in which the usual moving track can still be made out. A few distant ones are let go."""
    moving = [(shot.robot, track) for shot in snapshots for track in shot.tracks if track.moving]
    if lengths := [track.length for _, track in moving if track.length]:
        return BOXES_ACROSS * float(np.median(lengths))
    distances = [abs(complex(track.x, track.y) - robot) for robot, track in moving]
    return DISTANCES_ACROSS * float(np.median(distances)) if distances else np.inf
