"""What the subcommands share."""

from __future__ import annotations

import json
from argparse import Namespace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..analysis.summary import Summary
from ..errors import InputError
from ..recordings.base import InputOptions
from ..recordings.files import require
from ..settings import Settings
from ..settings.parameter_files import load_with_pending, parse_assignment, with_pending
from ..terminal import print_result, say
from ..warm_up import must_compile, warm_up

if TYPE_CHECKING:
    from ..viewing.film import Film
    from ..viewing.plot import Plot


def settings_from(arguments: Namespace) -> Settings:
    return with_pending(recording_settings(arguments.params, arguments))


def recording_settings(path: Path | None, arguments: Namespace, *assignments: str) -> Settings:
    """Settings for `open_recording`, which applies the values for sensors that only a bag can name."""
    overrides = dict(map(parse_assignment, [*arguments.p, *assignments]))
    return load_with_pending(path, overrides, arguments.node_name)


def input_options(arguments: Namespace) -> InputOptions:
    return InputOptions(arguments.time_unit, arguments.period, arguments.poses)


def compile_first(settings: Settings, arguments: Namespace) -> None:
    """On the very first run, compile here. Otherwise each local worker would do all of it, and say nothing."""
    if len(arguments.inputs) > 1 and not arguments.scheduler and must_compile(settings):
        warm_up(settings)


def picture_of(settings: Settings, path: Path, width: float | None) -> Film | Plot:
    """What collects a run for the picture of this name."""
    require("matplotlib", "--plot", "plot")
    from ..viewing import film, plot  # noqa: PLC0415 - matplotlib is optional, and slow to import

    return film.Film(settings, width) if names_a_film(path) else plot.Plot(settings, path, width)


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
    print_result(json.dumps(summary.as_json(), indent=2) if as_json else summary.as_text())
