"""Timing, data and printing."""

import os
import time
from pathlib import Path

import numpy as np

from ukf_estimator import Scan, Tracker
from ukf_estimator.analysis.frames import scored_frames
from ukf_estimator.analysis.replay import run
from ukf_estimator.analysis.scores import figures, tally
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.logs import read_log
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.recordings.truth_tables import read_truth, read_views
from ukf_estimator.simulation import simulator

CONFIG = Path(__file__).parents[1] / "config"
OBJ_POSE = "logs/obj_pose-laser-radar-synthetic-input.txt"


def data(name):
    """A public data file, or None with a remark."""
    if folder := os.environ.get("UKF_ESTIMATOR_DATA"):
        return Path(folder, name)
    print(f"(UKF_ESTIMATOR_DATA is not set, so {name} is not used)")
    return None


def simulated_rows(duration, seed=0):
    random = np.random.default_rng(seed)
    return simulator.measure(simulator.weave(duration, random), random)


def reference_rows():
    """obj_pose, or failing that a simulated log of the same length."""
    path = data(OBJ_POSE)
    return list(read_log(path, None, []) if path else simulated_rows(25))


def scans_of(rows):
    return (Scan(row.stamp, row.kind, (row.values,)) for row in rows)


def reports_of(bag, settings):
    recording = open_recording(bag, settings)
    return run(recording, MessagePipeline(recording.settings), Scorer())


def tracked(scans, settings):
    tracker = Tracker(settings)
    return (report for scan in scans for report in tracker.process(scan, scan.stamp))


def tallied(bag, listings, rules, uses_view=True):
    """The sums from which `figures` makes those of one recording, or of several pooled."""
    truth, view = read_truth(bag / "truth.csv", rules.min_points), bag / "view.csv"
    views = read_views(view) if uses_view and view.exists() else None
    return tally(scored_frames(truth, list(listings), views, rules), rules)


def scored(*arguments, **options):
    """The figures that `evaluate` would give for these tracks."""
    return figures([tallied(*arguments, **options)])


def columns(path):
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8"))


def race(contestants, rounds=5):
    """The best time of each function. They take turns, so that a busy moment hits all alike."""
    best = dict.fromkeys(contestants, np.inf)
    for _ in range(rounds):
        for name, function in contestants.items():
            start = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def megabytes(process_id):
    """Resident memory, on Linux."""
    return int(Path(f"/proc/{process_id}/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def show(label, figure):
    print(f"{label:<58} {figure}", flush=True)


def agree(label, ours, theirs, tolerance):
    """A ratio means nothing unless both sides compute the same thing."""
    gap = np.abs(np.asarray(ours) - np.asarray(theirs)).max()
    show(f"largest difference, {label}", f"{gap:.1e}")
    if not gap <= tolerance:
        raise SystemExit(f"{label}: the results differ by more than {tolerance}")
