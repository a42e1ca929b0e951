"""A run seen from above, as an animated GIF."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..progress import counted, working
from ..recordings.truth import Scorer
from ..settings import Settings
from ..tracker import Report
from .camera import ASPECT
from .fonts import lettering
from .labels import plain
from .overhead import LEGEND, Overhead, columns_for
from .snapshots import PERIOD, Snapshots

WIDTH, DPI = 10.0, 100  # inches, and pixels to each
CAPTION, LEGEND_ROW = 0.32, 0.26  # inches above the view, and under it for each row of the legend
LONGEST = 30.0  # s; a longer run plays faster than it was
PALETTE = 64  # colours in a frame


class Film:
    """Collects a run, report by report, and then draws it. `width` is the view's, in metres."""

    def __init__(self, settings: Settings, width: float | None = None) -> None:
        self._settings, self._width = settings, width
        self._snapshots = Snapshots(settings)

    def add(self, report: Report) -> None:
        self._snapshots.add(report)

    def save(self, path: Path, title: str, scorer: Scorer) -> None:
        with lettering(title, self._snapshots.taken):
            self._save(path, title)

    def _save(self, path: Path, title: str) -> None:
        snapshots = self._snapshots.taken
        overhead = Overhead(self._settings, snapshots, self._width)
        canvas, axes = _stage(overhead, title)
        background = canvas.copy_from_bbox(canvas.figure.bbox)
        pictures = []
        for snapshot in counted(snapshots, "drawing the film", len(snapshots)):
            overhead.draw(axes, snapshot)
            seconds = (snapshot.stamp - snapshots[0].stamp) * 1e-9
            axes.text(0.99, 1.015, f"{seconds:.1f} s", ha="right", va="bottom", transform=axes.transAxes)
            canvas.restore_region(background)
            for artist in sorted([*axes.lines, *axes.collections, *axes.texts], key=lambda one: one.get_zorder()):
                axes.draw_artist(artist)
                artist.remove()
            pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).quantize(PALETTE))
        first, *rest = pictures
        length = min(abs(snapshots[-1].stamp - snapshots[0].stamp) * 1e-9, LONGEST)
        shown = max(length / len(pictures), PERIOD)  # s
        with working("saving the film"):
            first.save(path, "GIF", save_all=True, append_images=rest, duration=round(shown * 1e3), loop=0)


def _stage(overhead: Overhead, title: str) -> tuple[Any, Any]:
    """Draw what all frames share. Returns the canvas, and the axes of the view."""
    entries = overhead.legend()
    columns = columns_for(entries)
    below = LEGEND_ROW * math.ceil(len(entries) / columns) + 0.08
    height = CAPTION + WIDTH * ASPECT + below
    figure = Figure(figsize=(WIDTH, height), dpi=DPI)
    axes = figure.add_axes((0, below / height, 1, WIDTH * ASPECT / height))
    overhead.frame(axes)
    axes.spines[:].set_color("#dee2e6")
    figure.text(0.01, 1 - CAPTION / 2 / height, plain(title), va="center", fontweight="bold")
    figure.legend(handles=entries, loc="lower center", ncol=columns, **LEGEND)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return canvas, axes
