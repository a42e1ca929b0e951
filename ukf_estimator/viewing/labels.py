"""Placing labels so that none hides another, or leaves the picture."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from ..filters.linalg import Array

FONT_SIZE = 9  # points
LINE_HEIGHT = 1.2  # font sizes
PADDING = 3  # points beside a text
GAP = 2.0  # pixels between a label and its object
ABOVE, BELOW = (0, 1), (0, -1)
SIDES = (ABOVE, BELOW, (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))  # of its object, the best first


class Label(NamedTuple):
    key: int
    texts: Sequence[str]  # the one that is wanted, then shorter ones
    outline: Array  # points x + iy of its object, in the axes' data
    colour: str


class Labeller:
    """Remembers which labels were below their objects, so that they do not hop from one frame of a film to the next."""

    def __init__(self) -> None:
        self._below: set[int] = set()

    def draw(self, axes: Any, labels: Iterable[Label], keep_clear: Iterable[Bbox] = ()) -> None:
        """The first labels have the first choice. One that fits nowhere is left out. The axes must be laid out."""
        objects = [(one, _pixels_of(axes, one.outline)) for one in labels]
        objects = [(one, box) for one, box in objects if axes.bbox.overlaps(box)]
        taken = [*keep_clear, *(box for _, box in objects)]
        for label, box in objects:
            if found := self._free_place(axes, label, box, taken):
                text, place = found
                taken.append(place)
                x, y = axes.transData.inverted().transform(place.get_points().mean(axis=0))
                backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
                style = {"fontsize": FONT_SIZE, "ha": "center", "va": "center", "bbox": backing, "in_layout": False}
                axes.text(x, y, plain(text), color=label.colour, **style)

    def _free_place(self, axes: Any, label: Label, box: Bbox, taken: list[Bbox]) -> tuple[str, Bbox] | None:
        for text in label.texts:
            size = np.array([text_width(text) + PADDING, LINE_HEIGHT * FONT_SIZE]) * axes.figure.dpi / 72
            for side in (BELOW if label.key in self._below else ABOVE, *SIDES):
                middle = box.get_points().mean(axis=0) + np.multiply(side, (box.size + size) / 2 + GAP)
                place = Bbox([middle - size / 2, middle + size / 2])
                if place.count_overlaps(taken) == 0 and axes.bbox.count_contains(place.corners()) == 4:
                    (self._below.add if side == BELOW else self._below.discard)(label.key)
                    return text, place
        return None


def plain(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


@lru_cache(maxsize=4096)
def text_width(text: str) -> float:
    """In points."""
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=FONT_SIZE), ismath=False)[0]


def _pixels_of(axes: Any, places: Array) -> Bbox:
    pixels = axes.transData.transform(np.column_stack([places.real, places.imag]))
    return Bbox([pixels.min(axis=0), pixels.max(axis=0)])
