"""What the subcommands share."""

from __future__ import annotations

import json
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from ..analysis.summary import Summary
from ..errors import InputError
from ..recordings.files import require
from ..settings import Settings
from ..settings.parameter_files import load_settings, parse_assignment
from ..settings.presets import file_or_preset

if TYPE_CHECKING:
    from ..analysis.film import Film
    from ..analysis.plots import Plot

BAR_WIDTH = 30


def settings_from(arguments: Namespace, *assignments: str) -> Settings:
    return settings_of(arguments.params, arguments, *assignments)


def settings_of(path: Path | None, arguments: Namespace, *assignments: str) -> Settings:
    overrides = dict(map(parse_assignment, [*arguments.p, *assignments]))
    return load_settings(path and file_or_preset(path), overrides, arguments.node_name)


def picture_of(settings: Settings, path: Path) -> Film | Plot:
    """What collects a run for the picture of this name."""
    require("matplotlib", "--plot", "plot")
    from ..analysis import film, plots  # noqa: PLC0415 - matplotlib is optional, and slow to import

    return film.Film(settings) if names_a_film(path) else plots.Plot(settings, path)


def names_a_film(path: Path) -> bool:
    return path.suffix.lower() == ".gif"


def has_ros() -> bool:
    try:
        import_module("..playback.player", __package__)
    except ImportError:
        return False
    return True


def require_ros(purpose: str) -> None:
    if not has_ros():
        raise InputError(f"{purpose} needs ROS 2: source it, or install this package's [ros] extra")


def show(summary: Summary, as_json: bool) -> None:
    if as_json:
        for warning in summary.read_warnings:
            say(f"Warning: {warning}")
    print(json.dumps(summary.as_json(), indent=2) if as_json else summary.as_text())


def say(text: str) -> None:
    """Progress and remarks go to standard error, which leaves the output to the result."""
    print(text, file=sys.stderr, flush=True)


class ProgressBar:
    """Drawn on a terminal only, and wiped when done. Call it with how much is done."""

    def __init__(self, total: float) -> None:
        self._total = max(total, 1e-9)
        self._visible = sys.stderr.isatty()
        self._due = 0.0

    def __call__(self, done: float) -> None:
        if self._visible and time.monotonic() >= self._due:
            share = min(max(done / self._total, 0.0), 1.0)
            self._due = time.monotonic() + 0.1
            print(
                f"\r[{'#' * round(share * BAR_WIDTH):<{BAR_WIDTH}}] {share:4.0%}", end="", file=sys.stderr, flush=True
            )

    def __enter__(self) -> ProgressBar:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._visible:
            print("\r" + " " * (BAR_WIDTH + 8) + "\r", end="", file=sys.stderr, flush=True)


class Counting:
    """Says which of several jobs has just ended. Call it with that one's index."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._done = names, 0

    def __call__(self, index: int) -> None:
        self._done += 1
        say(f"[{self._done}/{len(self._names)}] {self._names[index]}")
