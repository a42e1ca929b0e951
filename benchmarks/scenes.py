"""The road bag beside Stone Soup's tracker, and four dense radars beside the clock."""

import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import UnscentedKalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import UnscentedKalmanUpdater

from ukf_estimator import load_settings
from ukf_estimator.analysis.replay import replay
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer

from .common import CONFIG, data, megabytes, race, reports_of, show


def stone_soup(scans):
    """Nearest-neighbour association and an unscented filter on the lidar's detections."""
    model, frames = LinearGaussian(4, (0, 2), 0.2**2 * np.eye(2)), []
    for scan in scans:
        now = datetime.fromtimestamp(scan.stamp / 1e9)
        places = complex(*scan.pose[:2]) + np.exp(1j * scan.pose.yaw) * (np.array(scan.detections) @ [1, 1j])
        frames.append((now, {Detection([z.real, z.imag], timestamp=now, measurement_model=model) for z in places}))
    updater = UnscentedKalmanUpdater(model)
    predictor = UnscentedKalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(1.0)] * 2))
    tracker = MultiTargetTracker(
        initiator=SimpleMeasurementInitiator(
            GaussianState(np.zeros(4), np.diag([0, 16, 0, 16])), measurement_model=model
        ),
        deleter=UpdateTimeDeleter(frames[2][0] - frames[0][0]),
        detector=frames,
        data_associator=GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=3)),
        updater=updater,
    )
    return sum(len(tracks) for _, tracks in tracker)


def road(bag):
    reports, settings = [], load_settings(CONFIG / "road.yaml")
    replay(open_recording(bag, settings), [reports.append], Scorer(), False)
    scans, span = (
        [one.scan for one in reports if one.scan.sensor == "lidar"],
        (reports[-1].stamp - reports[0].stamp) / 1e9,
    )
    del reports
    with tempfile.TemporaryDirectory() as scratch:
        command = [
            sys.executable,
            "-m",
            "ukf_estimator",
            "replay",
            bag,
            "--params",
            "road",
            "--tracks",
            Path(scratch, "t.csv"),
        ]
        contestants = {
            "tracking": lambda: replay(open_recording(bag, settings), [], Scorer(), False),
            "command": lambda: subprocess.run(command, check=True, capture_output=True, timeout=300),
            "Stone Soup": lambda: stone_soup(scans),
        }
        times = race(contestants, rounds=3)
    show("road bag, Stone Soup on the lidar alone", f"{times['Stone Soup']:.2f} s")
    show("road bag, six sensors, read and tracked", f"{times['tracking']:.2f} s")
    show("  times real time", f"{span / times['tracking']:.1f}")
    show("  the whole command, with start-up and --tracks", f"{times['command']:.2f} s")


def barriers(bag):
    """Memory that is flat rises in the busiest stretch, and no higher when the drive is tracked again."""
    for label in ("MB after each 1,000 scans", "the same in a second run"):
        reports = enumerate(reports_of(bag, load_settings()), 1)
        sizes = [megabytes(os.getpid()) for number, _ in reports if not number % 1000]
        show(f"scenes-105, {label}", ", ".join(f"{size:.0f}" for size in sizes))
    start = time.perf_counter()
    stamps = [report.stamp for report in reports_of(bag, load_settings())]
    seconds = time.perf_counter() - start
    show("scenes-105, four radars, read and tracked", f"{seconds:.1f} s")
    show("  times real time", f"{(stamps[-1] - stamps[0]) / 1e9 / seconds:.1f}")


def main():
    if bag := data("bags/road-0103"):
        road(bag)
        barriers(bag.with_name("scenes-105"))
