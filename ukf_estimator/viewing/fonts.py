"""Names in any script. Matplotlib's own font has no Chinese, for one, so the system's fonts help out."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import matplotlib
from matplotlib import font_manager

from ..terminal import say
from .snapshots import Snapshot


@contextmanager
def lettering(title: str, snapshots: Iterable[Snapshot]) -> Iterator[None]:
    """Draw with the fonts that the title and the tracks' classes need. Say once what none of them has."""
    names = {track.class_name for snapshot in snapshots for track in snapshot.tracks}
    usual = font_manager.findfont(font_manager.FontProperties())
    missing = _lacked_by(usual, {letter for letter in "".join([title, *names]) if not letter.isspace()})
    families = list(matplotlib.rcParams["font.family"])
    for font in font_manager.fontManager.ttflist if missing else ():
        with suppress(OSError, RuntimeError):  # it has been removed, or cannot be scaled
            if "Last Resort" not in font.name and (left := _lacked_by(font.fname, missing)) != missing:
                missing, families = left, [*families, font.name]
    if missing:
        say(f"Note: no installed font has {''.join(sorted(missing))[:40]}, so the picture shows boxes for them")
    with matplotlib.rc_context({"font.family": families}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _lacked_by(file: Any, letters: set[str]) -> set[str]:
    font = font_manager.get_font(file)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
