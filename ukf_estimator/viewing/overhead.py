"""One moment from above: a frame of the film, and the first panel of the plot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from ..filters.linalg import Array
from ..geometry import as_pairs
from ..settings import Settings
from ..tracking.following.encounter import Encounters
from ..tracking.prediction.paths import Predictor
from ..tracking.reports.target import Target
from .camera import ASPECT, Camera
from .labels import FONT_SIZE, Label, Labeller, text_width
from .palette import BOLD, FOLLOWED, MOVING, ROBOT, STANDING, sensor_colour
from .shapes import box_of, ellipse_of, label_of, paths_of
from .snapshots import Snapshot

MANY_POINTS = 300  # more are drawn smaller
LEGEND: dict[str, Any] = {"fontsize": FONT_SIZE, "frameon": False, "columnspacing": 1.2, "borderaxespad": 0.1}
LEGEND_WIDTH, ENTRY_MARGIN = 700, 4 * FONT_SIZE  # points: the most, and what an entry takes besides its text
DOT = 0.005  # of the view's width: the side of a track that has no size
ARROWHEAD = np.array([1, -0.8 + 0.7j, -0.4, -0.8 - 0.7j, 1])
SCALE_STEPS = np.outer(10.0 ** np.arange(-2, 7), (1, 2, 5)).ravel()  # m; the lengths that the scale bar may have


class Overhead:
    def __init__(self, settings: Settings, snapshots: Sequence[Snapshot], width: float | None) -> None:
        self.camera = Camera.following(snapshots, width)
        self._settings = settings
        self._sensors = [name for name in settings.sensors if any(name in shot.points for shot in snapshots)]
        self._predictor = Predictor(settings.prediction, "numpy")  # a picture has too few paths to compile for
        self._encounters = Encounters("numpy")
        self._labeller = Labeller()

    def frame(self, axes: Any) -> None:
        """Set up axes of the shape ASPECT for `draw`."""
        half = self.camera.width / 2
        axes.set(xlim=(-half, half), ylim=(-half * ASPECT, half * ASPECT), aspect="equal", xticks=[], yticks=[])

    def legend(self) -> list[Line2D]:
        def entry(label: str, colour: str, **style: Any) -> Line2D:
            return Line2D([], [], color=colour, label=label, **style)

        colours = {name: sensor_colour(self._settings.sensors, name) for name in self._sensors}
        return [
            entry("robot" if self.camera.front else "sensor", ROBOT, ls="", marker=">"),
            entry("followed", FOLLOWED),
            entry("moving", MOVING),
            entry("standing", STANDING),
            entry(f"next {self._settings.prediction.horizon:g} s", MOVING, ls="--", lw=1),
            entry("95% ellipse", MOVING, ls=":", lw=1),
            *(entry(name, colour, ls="", marker=".") for name, colour in colours.items()),
        ]

    def draw(self, axes: Any, snapshot: Snapshot) -> None:
        for name, places in snapshot.points.items():
            seen, colour = self.camera.view(snapshot, places), sensor_colour(self._settings.sensors, name)
            axes.plot(
                seen.real, seen.imag, ".", ms=2.5 if len(seen) > MANY_POINTS else 5, mew=0, color=colour, zorder=1
            )
        heading = 1 if self.camera.front else snapshot.facing
        arrow = as_pairs(ARROWHEAD * heading)
        axes.plot(-self.camera.middle.real, -self.camera.middle.imag, marker=arrow, ms=15, color=ROBOT)
        self._draw_tracks(axes, snapshot)
        scale = self._draw_scale(axes)
        self._labeller.draw(axes, self._labels(snapshot), [scale, self._robot_pixels(axes)])

    def _draw_tracks(self, axes: Any, snapshot: Snapshot) -> None:
        """Every box; and of what moves, the path and the ellipse. Only the followed path has its ellipse too."""

        def draw(lines: list[tuple[Array, Target]], **style: Any) -> None:
            segments = [as_pairs(self.camera.view(snapshot, line)) for line, _ in lines]
            colours = [_colour(track, snapshot) for _, track in lines]
            axes.add_collection(LineCollection(segments, colors=colours, **style), autolim=False)

        active = _active(snapshot)
        paths = paths_of(active, self._predictor)
        with_path = [track for track in active if track.track_id in paths]
        ellipses = [(ellipse_of(complex(one.x, one.y), one.cartesian_covariance), one) for one in active]
        ellipses += [(paths[one.track_id][1], one) for one in with_path if one.track_id == snapshot.followed]
        draw([(self._box(one), one) for one in snapshot.tracks if _colour(one, snapshot) == STANDING], lw=1)
        draw(ellipses, lw=1, ls=":")
        draw([(paths[one.track_id][0], one) for one in with_path], lw=1, ls="--")
        draw([(self._box(one), one) for one in active], lw=BOLD)

    def _labels(self, snapshot: Snapshot) -> list[Label]:
        """The followed target's first, then the nearest."""

        def rank(track: Target) -> tuple[bool, float]:
            return track.track_id != snapshot.followed, abs(complex(track.x, track.y) - snapshot.robot)

        def texts(track: Target) -> list[str]:
            short = [label_of(track), f"#{track.track_id}"]
            if track.track_id != snapshot.followed:
                return short
            return [label_of(track, self._encounters.of(track, snapshot.body)), *short]

        return [
            Label(
                track.track_id,
                texts(track),
                self.camera.view(snapshot, self._box(track)),
                _colour(track, snapshot),
            )
            for track in sorted(_active(snapshot), key=rank)
        ]

    def _box(self, track: Target) -> Array:
        return box_of(track, DOT * self.camera.width)

    def _robot_pixels(self, axes: Any) -> Bbox:
        place = axes.transData.transform((-self.camera.middle.real, -self.camera.middle.imag))
        return Bbox([place, place]).padded(8)

    def _draw_scale(self, axes: Any) -> Bbox:
        """Draw a bar in the lower left corner, and return the pixels that it takes."""
        length = SCALE_STEPS[self.camera.width / 7 >= SCALE_STEPS].max(initial=SCALE_STEPS[0])
        left, right = 0.015, 0.015 + length / self.camera.width
        axes.plot([left, right], [0.03, 0.03], "-|", color=ROBOT, lw=1, transform=axes.transAxes)
        axes.text((left + right) / 2, 0.04, f"{length:g} m", ha="center", va="bottom", transform=axes.transAxes)
        return Bbox(axes.transAxes.transform([(0, 0), (right, 0.09)]))


def columns_for(entries: Sequence[Line2D]) -> int:
    """Spread a legend evenly over as few rows as let it fit."""
    widths = np.array([text_width(str(entry.get_label())) + ENTRY_MARGIN for entry in entries])
    choices = (math.ceil(len(widths) / rows) for rows in range(1, len(widths)))
    return next((count for count in choices if sum(map(max, np.array_split(widths, count))) <= LEGEND_WIDTH), 1)


def _active(snapshot: Snapshot) -> list[Target]:
    return [track for track in snapshot.tracks if _colour(track, snapshot) != STANDING]


def _colour(track: Target, snapshot: Snapshot) -> str:
    return FOLLOWED if track.track_id == snapshot.followed else MOVING if track.moving else STANDING
