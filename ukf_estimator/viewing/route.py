"""The map of a whole run: where the robot and each track went."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..filters.linalg import Array
from .history import History, Series, broken, id_changes, thinned
from .labels import Label, Labeller
from .palette import BOLD, FAINT, FOLLOWED, ROBOT, TRACK_COLOURS, TRUTH, sensor_colour
from .shapes import ellipse_of
from .snapshots import Snapshot

MOST_LABELS = 30  # the longest tracks are numbered
MOST_SWEEP_POINTS = 40_000
ELLIPSES = 25  # along the followed target's way, if it is the only track
IN_VIEW = 1, 99  # the percentiles of the tracks' places between which the map lies
MARGIN = 0.08  # share of its size that is added on each side
SMALLEST = 2.0  # m


class Route:
    """Its longer side lies along the page. If that is the world's y, the map is turned by a quarter."""

    def __init__(self, history: History, snapshots: Sequence[Snapshot], truth: Series) -> None:
        self._history, self._snapshots, self._truth = history, snapshots, truth
        self._robot = np.array([shot.robot for shot in snapshots])
        followed = [complex(target.x, target.y) for target in history.followed]
        places = np.concatenate([followed, *history.trails.values()]) if followed or history.trails else self._points()
        places = np.append(places, self._robot[0])
        low, high = np.percentile([places.real, places.imag], IN_VIEW, axis=1) @ [1, 1j]
        self._held = np.append(self._robot, [low, high])
        self._is_turned = np.ptp(self._held.imag) > np.ptp(self._held.real)

    def draw(self, axes: Any) -> None:
        self._draw_points(axes)
        for number, places in self._history.trails.items():
            axes.plot(*self._on_page(np.array(places)), "-o", lw=1, ms=3, markevery=[-1], color=_colour(number))
        axes.plot(*self._on_page(self._robot), "-^", lw=BOLD, ms=7, markevery=[-1], color=ROBOT, label="robot")
        if self._history.followed:
            self._draw_followed(axes)
        if len(self._truth.time):
            axes.plot(*self._on_page(self._truth.x + 1j * self._truth.y), "--", lw=1, color=TRUTH, label="truth")
        axes.set_xlabel("y [m]" if self._is_turned else "x [m]")
        axes.set_ylabel("x [m]" if self._is_turned else "y [m]")
        self._set_limits(axes)
        self._number_tracks(axes)

    def _number_tracks(self, axes: Any) -> None:
        trails = self._history.trails
        longest = sorted(trails, key=lambda number: -abs(trails[number][-1] - trails[number][0]))[:MOST_LABELS]
        ends = {number: np.dot([1, 1j], self._on_page(np.array(trails[number][-1:]))) for number in longest}
        if len(trails) > 1:
            Labeller().draw(axes, [Label(number, [f"#{number}"], end, _colour(number)) for number, end in ends.items()])

    def _set_limits(self, axes: Any) -> None:
        """Fill the axes, at one scale both ways."""
        held = np.array(self._on_page(self._held))
        middle, size = (held.max(axis=1) + held.min(axis=1)) / 2, np.maximum(np.ptp(held, axis=1), SMALLEST)
        half = axes.bbox.size * np.max(size / axes.bbox.size) * (0.5 + MARGIN)
        (left, bottom), (right, top) = middle - half, middle + half
        axes.set(xlim=(left, right), ylim=(top, bottom) if self._is_turned else (bottom, top))

    def _on_page(self, places: Array) -> tuple[Array, Array]:
        return (places.imag, places.real) if self._is_turned else (places.real, places.imag)

    def _points(self) -> Array:
        return np.concatenate([np.zeros(0), *(points for shot in self._snapshots for points in shot.points.values())])

    def _draw_points(self, axes: Any) -> None:
        for name in self._history.settings.sensors:
            colour = sensor_colour(self._history.settings.sensors, name)
            if detections := self._history.detections.get(name):
                places, style = thinned(np.array(detections)), {"ms": 3, "alpha": 2 * FAINT}
            elif sweeps := [shot.points[name] for shot in self._snapshots if len(shot.points.get(name, ()))]:
                places, style = thinned(np.concatenate(sweeps), MOST_SWEEP_POINTS), {"ms": 2, "alpha": FAINT}
            else:
                continue
            axes.plot(*self._on_page(places), ".", mew=0, color=colour, rasterized=True, **style)
            axes.plot([], [], ".", color=colour, label=name)  # a legend entry that is not faint

    def _draw_followed(self, axes: Any) -> None:
        followed = self._history.followed
        way = broken(np.array([complex(target.x, target.y) for target in followed]), id_changes(followed))
        is_alone = len(self._history.trails) <= 1
        axes.plot(*self._on_page(way), lw=BOLD, color=FOLLOWED, label="followed" + ", 95% ellipses" * is_alone)
        for target in followed[:: len(followed) // ELLIPSES + 1] if is_alone else ():
            line = ellipse_of(complex(target.x, target.y), target.cartesian_covariance)
            axes.plot(*self._on_page(line), lw=1, color=FOLLOWED)


def _colour(track_id: int) -> str:
    return TRACK_COLOURS[track_id % len(TRACK_COLOURS)]
