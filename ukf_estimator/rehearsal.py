"""A loop is compiled when it is first called. So a rehearsal tracks a little of everything before the first scan."""

from __future__ import annotations

import gc
import os
import sys
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .compiling import SHARES
from .loops import Loop
from .rows import blank, rows_of
from .settings.definitions import FilterSettings
from .settings.parameter_files import load_settings
from .tracker import Tracker
from .tracking.core.estimates import RUN
from .tracking.core.noise import scale_noise
from .tracking.filtering import compiled
from .tracking.prediction.cover import covered_ground
from .tracking.scan import Scan
from .tracking.tables.detections import Detection
from .units import SECOND


def rehearse(options: FilterSettings) -> Tracker:
    """Call every loop that tracking may, those of the shared step first."""
    points, box = [(7, 0), (7, 0.1)], [(4, 2, 2, 0)]
    scans = [
        *[Scan(0, "lidar", points)] * (RUN + 1),
        Scan(0, "radar", [(7, 0, 0), (40, 2, 0)]),
        *[Scan(0, "other", [(-90, 90)], boxes=box, scores=[0.9])] * (RUN + 1),
        Scan(0, "radar", [(30, 1, 5)] * 10),
        Scan(0, "radar", [(30, 1, 5)], boxes=box),
    ]
    tracker = Tracker(replace(load_settings(None, {"sensors": ["lidar", "radar", "other"]}), filter=options))
    for number, scan in enumerate(scans):
        tracks = tracker.process(scan._replace(stamp=number * SECOND // 2))[0].tracks
    covered_ground(tracker.predictor.forecast(tracks))
    tracker.encounter(tracker.tracks_at(len(scans) * SECOND // 2)[0])
    scale_noise[tracker.engine.backend](blank(1, Detection), 1.0)
    return tracker


def work() -> None:
    """Rehearse, and compile the loops of each module that no other worker has come to first."""
    gc.disable()  # the compiler makes many objects, and this process is soon over
    _compare_options_quickly()
    for loop in Loop.every:
        loop.forms["numba"] = partial(_compile_or_pass, loop)
    rehearse(FilterSettings())


def _compare_options_quickly() -> None:
    """numba spends a sixth of its time on comparing its options. It is enough to compare those that were set."""
    options: Any = import_module("numba.core.targetconfig").TargetConfig
    if hasattr(options(), "_values"):
        options.__eq__, options.__hash__ = lambda one, other: one._values == other._values, lambda _: 0


def _compile_or_pass(loop: Loop, *arguments: Any) -> Any:
    if _take_on(loop.function.__module__):
        return loop.compile_and_call(*arguments)
    return loop.function(*(rows_of(one) if getattr(one, "ndim", 0) and one.dtype.names else one for one in arguments))


@cache
def _take_on(module: str) -> bool:
    if module == compiled.__name__:
        return sys.argv[1] == "0"
    try:
        Path(os.environ[SHARES], module).mkdir()
    except FileExistsError:
        return False
    return True
