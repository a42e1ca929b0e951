"""One figure of a whole run."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..errors import InputError
from ..progress import working
from ..recordings.truth import Scorer
from ..settings import Settings
from ..tracker import Report
from . import charts
from .camera import ASPECT, Camera
from .fonts import lettering
from .history import History, Series
from .labels import plain
from .overhead import LEGEND, Overhead, columns_for
from .palette import FAINT
from .route import Route
from .snapshots import Snapshot, Snapshots

SIZE, DPI = (16, 10), 100  # inches, and pixels to each
TRAVEL = 0.05  # of the view's width, that a track goes to make a moment busy

# Where the panels are, in shares of the figure: left, bottom, width and height. Labels are placed by their pixels, so
# the layout is fixed.
LEFT, WIDTH, BOTTOM = 0.055, 0.575, 0.09  # of the views from above
OVERHEAD = LEFT, 0.48, WIDTH, WIDTH * ASPECT * SIZE[0] / SIZE[1]
ROUTE, LONE_ROUTE = (LEFT, BOTTOM, WIDTH, 0.32), (LEFT, BOTTOM, WIDTH, 0.85)
CHARTS = {"left": 0.69, "right": 0.99, "bottom": 0.06, "top": 0.94, "hspace": 0.4}


class Plot:
    """Collects a run, report by report, and then draws it. `width` is that of the view from above, in metres."""

    def __init__(self, settings: Settings, path: Path, width: float | None = None) -> None:
        if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise InputError(f"{path}: a picture's name ends in .png, .svg, .pdf or .gif")
        self._settings, self._width = settings, width
        self._history, self._snapshots = History(settings), Snapshots(settings)

    def add(self, report: Report) -> None:
        self._history.add(report)
        self._snapshots.add(report)

    def save(self, path: Path, title: str, scorer: Scorer) -> None:
        with working("drawing the plot"), lettering(title, self._snapshots.taken):
            self.figure(title, scorer).savefig(path)

    def figure(self, title: str, scorer: Scorer) -> Figure:
        """On the left are the busiest moment and the map of the whole run, and on the right the charts over time."""
        figure = Figure(figsize=SIZE, dpi=DPI)
        figure.suptitle(plain(title), x=0.01, y=0.99, ha="left", fontweight="bold")
        start, end = self._history.span
        states = zip(scorer.stamps, scorer.states, strict=True)
        truth = Series.of([(stamp, *state) for stamp, state in states if start <= stamp <= end], start)
        snapshots = self._snapshots.taken
        has_scene = self._width or any(len(shot.tracks) > 1 or _has_boxes(shot) for shot in snapshots)
        if has_scene:
            self._draw_busiest(figure.add_axes(OVERHEAD), start)
        axes = figure.add_axes(ROUTE if has_scene else LONE_ROUTE)
        Route(self._history, snapshots, truth).draw(axes)
        axes.set_title("the whole run", fontsize=10)
        axes.legend(
            loc="lower center",
            bbox_to_anchor=(LEFT + WIDTH / 2, 0),
            bbox_transform=figure.transFigure,
            ncol=9,
            **LEGEND,
        )
        self._draw_charts(figure, truth, scorer)
        return figure

    def _draw_busiest(self, axes: Any, start: int) -> None:
        overhead = Overhead(self._settings, self._snapshots.taken, self._width)
        snapshot = _busiest(self._snapshots.taken, overhead.camera, self._history)
        overhead.frame(axes)
        overhead.draw(axes, snapshot)
        axes.set_title(f"the busiest moment, at {(snapshot.stamp - start) * 1e-9:.1f} s", fontsize=10)
        entries = overhead.legend()
        axes.legend(handles=entries, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=columns_for(entries), **LEGEND)

    def _draw_charts(self, figure: Figure, truth: Series, scorer: Scorer) -> None:
        history, (start, _) = self._history, self._history.span
        rows = 2 + 4 * bool(history.followed) + bool(scorer.errors)
        counts, nis, *others = every = figure.subplots(rows, sharex=True, gridspec_kw=CHARTS)
        charts.draw_counts(counts, history, start)
        charts.draw_nis(nis, history, start)
        if history.followed:
            charts.draw_motion(others[:3], history.followed, truth, start)
            charts.draw_encounter(others[3], history, start)
        if scorer.errors:
            charts.draw_errors(others[-1], Series.of(scorer.errors, start).thinned())
        every[-1].set_xlabel("time [s]")
        for axes in every:
            axes.grid(alpha=FAINT)
            axes.spines[["top", "right"]].set_visible(False)


def _has_boxes(snapshot: Snapshot) -> bool:
    return any(track.length for track in snapshot.tracks)


def _busiest(snapshots: Sequence[Snapshot], camera: Camera, history: History) -> Snapshot:
    """Of the snapshots with the most tracks in view that get somewhere, the middle one."""
    travellers = {number for number, way in history.trails.items() if abs(way[-1] - way[0]) > TRAVEL * camera.width}

    def count(snapshot: Snapshot) -> int:
        places = [complex(one.x, one.y) for one in snapshot.tracks if one.moving and one.track_id in travellers]
        seen = camera.view(snapshot, np.array(places))
        return int(np.sum(np.maximum(abs(seen.real), abs(seen.imag) / ASPECT) < camera.width / 2))

    counts = np.array(list(map(count, snapshots)))
    (busiest,) = (counts == counts.max()).nonzero()
    return snapshots[busiest[len(busiest) // 2]]
