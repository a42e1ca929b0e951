"""Compiling the tracker's loops ahead of the first scan, on all cores.

A loop is compiled when it is first called, so a rehearsal tracks a little of everything. numba compiles on one core.
On the very first start, a few processes therefore rehearse side by side, and each leaves its share in numba's cache.
"""

from __future__ import annotations

import gc
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..loops import COMPILING, Loop
from ..progress import working
from ..rows import blank, rows_of
from .core.detections import Detection
from .core.noise import scale_noise
from .filtering import compiled
from .prediction.cover import covered_ground
from .scan import Scan

if TYPE_CHECKING:
    from .tracker import Tracker

MOST_WORKERS = 4  # processes; the filter alone is a quarter of the work
PATIENCE = 600  # s for each, which is enough for a small single-board computer
_SHARES = "UKF_ESTIMATOR_SHARES"  # tells a worker the folder in which the workers note what each has taken on


def rehearse(tracker: Tracker) -> None:
    """Call every loop that tracking may, those of the shared step first. The tracker has the default sensors."""
    tracker.process(Scan(1, "lidar", [(7, 0), (7, 0.1)]))
    tracker.process(Scan(2, "lidar", [(7, 0), (7, 0.1)]))
    tracker.process(Scan(3, "radar", [(7, 0, 0), (40, 2, 0)]))
    tracker.process(Scan(4, "lidar", [(7, 0), (9, 9)], boxes=[(4, 2, 2, 0)] * 2))
    tracker.process(Scan(5, "radar", [(30, 1, 5)] * 10))
    tracker.process(Scan(6, "radar", [(30, 1, 5)], boxes=[(4, 2, 2, 0)]))
    covered_ground(tracker.predictor.forecast(tracker.tracks_at(7)))
    tracker.encounter(tracker.tracks_at(7)[0])
    scale_noise[tracker.engine.backend](blank(1, Detection), 1.0)


def is_first_start() -> bool:
    """Tell whether most loops have yet to be compiled. It needs numba."""
    return 2 * sum(loop.awaits_cache() for loop in Loop.every) >= len(Loop.every)


@cache
def fill_cache() -> None:
    """Whatever the workers fail to do is done when it is first needed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 2 or _SHARES in os.environ or not is_first_start():
        return
    with working(COMPILING), suppress(OSError), tempfile.TemporaryDirectory() as shares:
        environment = os.environ | {_SHARES: shares, "PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-c", f"import {__name__} as rehearsal, os; rehearsal.work(); os._exit(0)"]
        # Only the filter gains from the slowest optimisations. The first worker has them, and it compiles the filter.
        environments = [environment] + [environment | {"NUMBA_OPT": "1"}] * (min(cores, MOST_WORKERS) - 1)
        workers = [
            subprocess.Popen([*command, str(rank)], env=one, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            for rank, one in enumerate(environments)
        ]
        try:
            for worker in workers:
                with suppress(subprocess.TimeoutExpired):
                    worker.wait(PATIENCE)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def work() -> None:
    """Rehearse, and compile the loops of each module that no other worker has come to first."""
    from .tracker import Tracker  # noqa: PLC0415 - which imports this module

    gc.disable()  # the compiler makes many objects, and this process is soon over
    _compare_options_quickly()
    for loop in Loop.every:
        loop.forms["numba"] = partial(_compile_or_pass, loop)
    rehearse(Tracker())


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
        Path(os.environ[_SHARES], module).mkdir()
    except FileExistsError:
        return False
    return True
