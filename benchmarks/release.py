"""Today's code beside release 1.2, which is taken from git."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .common import data, show

RELEASE = "9479212"
ROOT = Path(__file__).parents[1]
ROUNDS = 3

# Each program prints its seconds, and uses only what both versions have.
FIRST_START = """
import time
start = time.perf_counter()
from ukf_estimator import Settings
from ukf_estimator.warm_up import warm_up
warm_up(Settings())
print(time.perf_counter() - start)
"""
REPLAY = """
import sys, timeit
from pathlib import Path
from ukf_estimator import load_settings
from ukf_estimator.analysis.replay import replay
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
bag, settings = Path(sys.argv[1]), load_settings(*sys.argv[2:])
run = lambda: replay(open_recording(bag, settings), [], Scorer(), False)
print(min(timeit.repeat(run, "import gc; gc.enable()", number=1, repeat=2)))
"""
TUNE = """
import subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, "-m", "ukf_estimator", "tune", sys.argv[1]], capture_output=True, check=True)
print(time.perf_counter() - start)
"""


def seconds(folder, cache, program, *arguments):
    environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return float(
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True, timeout=600).stdout
    )


def compare(label, old, caches, *program):
    """The two take turns, once with each of numba's caches."""
    rounds = [[seconds(folder, cache, *program) for folder in (ROOT, old)] for cache in caches]
    ours, theirs = map(min, zip(*rounds, strict=True))
    show(label, f"{ours:.2f} s, x{ours / theirs:.2f} release 1.2's {theirs:.2f} s")


def main():
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False, timeout=60)
    if archive.returncode:
        print(f"(commit {RELEASE} is not in this copy's history)")
        return
    with tempfile.TemporaryDirectory() as scratch:
        old, caches = Path(scratch), [Path(scratch, f"cache-{number}") for number in range(ROUNDS)]
        subprocess.run(["tar", "-x"], cwd=old, input=archive.stdout, check=True, timeout=60)
        compare("the first start, which compiles", old, caches, FIRST_START)
        compare("a later start", old, caches, FIRST_START)
        if bags := data("bags"):
            compare("road-0103, 1.2's preset", old, caches, REPLAY, bags / "road-0103", old / "config/road.yaml")
            for name in ("road-0103", "kitti-0005"):
                compare(f"{name}, no parameters", old, caches, REPLAY, bags / name)
            for label in ("the first tune, which compiles", "a later tune"):
                compare(f"road-0103, {label}", old, caches[:2], TUNE, bags / "road-0103")
