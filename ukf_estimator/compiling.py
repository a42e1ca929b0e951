"""Filling numba's cache on the very first start, on all cores.

numba compiles on one core. So a few processes rehearse side by side, and each leaves its share in the cache.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache

from .loops import COMPILING, Loop
from .progress import working

MOST_WORKERS = 4  # processes; the filter alone is a quarter of the work
PATIENCE = 600  # s for each, which is enough for a small single-board computer
SHARES = "UKF_ESTIMATOR_SHARES"  # tells a worker the folder in which the workers note what each has taken on


def is_first_start() -> bool:
    """Tell whether most loops have yet to be compiled. It needs numba."""
    return 2 * sum(loop.awaits_cache() for loop in Loop.every) >= len(Loop.every)


@cache
def fill_cache() -> None:
    """Whatever the workers fail to do is done when it is first needed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 2 or SHARES in os.environ or not is_first_start():
        return
    with working(COMPILING), suppress(OSError), tempfile.TemporaryDirectory() as shares:
        environment = os.environ | {SHARES: shares, "PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-m", f"{__package__}.compile_worker"]
        # Few loops gain from the slowest optimisations, and only the first worker has them.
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
