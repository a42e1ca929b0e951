"""What the subcommands share."""

from __future__ import annotations

import json
import sys
import time
from argparse import Namespace
from importlib import import_module
from pathlib import Path
from types import TracebackType

from ..analysis.summary import Summary
from ..errors import InputError
from ..settings import Settings
from ..settings.parameter_files import load_settings, parse_assignment

BAR_WIDTH = 30


def shipped_config(name: str) -> Path:
    """A file of config/, in a checkout or wherever pip or colcon installed it."""
    package = Path(__file__).resolve().parents[1]
    roots = [package.parent, *(parent / "share" / package.name for parent in (*package.parents, Path(sys.prefix)))]
    files = [root / "config" / f"{name}.yaml" for root in roots]
    return next((file for file in files if file.is_file()), Path(name))


def settings_from(arguments: Namespace, *assignments: str) -> Settings:
    path = arguments.params
    if path and not path.is_file() and not path.suffix and len(path.parts) == 1:
        path = shipped_config(path.name)
        if not path.exists():
            presets = sorted(file.stem for file in shipped_config("default").parent.glob("*.yaml"))
            raise InputError(f"{path}: no such file, and no such preset; there are {', '.join(presets)}")
    return load_settings(path, dict(map(parse_assignment, [*arguments.p, *assignments])))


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
        self._total, self._visible, self._due = max(total, 1e-9), sys.stderr.isatty(), 0.0

    def __call__(self, done: float) -> None:
        if self._visible and time.monotonic() >= self._due:
            share, self._due = min(max(done / self._total, 0.0), 1.0), time.monotonic() + 0.1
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
