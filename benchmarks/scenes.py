"""A dense cloud beside scikit-learn's DBSCAN, and the road bag beside Stone Soup's tracker."""

import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
from sklearn.cluster import DBSCAN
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
from ukf_estimator.detection.detector import Detector
from ukf_estimator.recordings.bag_types import blank, typestore
from ukf_estimator.recordings.readings import message_of
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.sensing.locator import AT_ORIGIN
from ukf_estimator.sensing.returns import Returns, decode
from ukf_estimator.sensing.wire import parse_cloud

from .common import CONFIG, STREET, agree, data, race, show, street_cloud


def cloud():
    points, sensor = street_cloud(np.random.default_rng(0)), load_settings(None, STREET).sensor["lidar"]
    message, detector = message_of(Returns(0, "", points), blank, ""), Detector("lidar", sensor)
    serialised = bytes(typestore().serialize_cdr(message, message.__msgtype__))
    cropped = points[:2, (points[2] >= sensor.min_height) & (points[2] <= sensor.max_height)].T

    def ours():
        return detector.detect(decode(parse_cloud(serialised), sensor), AT_ORIGIN, sensor).detections

    def dbscan():
        labels = DBSCAN(eps=sensor.cluster_distance, min_samples=sensor.min_points).fit_predict(cropped)
        clusters = [cropped[labels == label] for label in range(labels.max() + 1)]
        return [one.mean(axis=0).tolist() for one in clusters if np.ptp(one, axis=0).max() < sensor.max_size]

    agree("our detections and DBSCAN's, in metres", sorted(ours()), sorted(dbscan()), 1e-6)
    times = race({"ours": ours, "DBSCAN": dbscan})
    show("130,000 points, message to detections", f"{times['ours'] * 1e3:.1f} ms")
    show(f"DBSCAN on the {len(cropped)} cropped points", f"{times['DBSCAN'] * 1e3:.0f} ms")
    show(
        "times as fast as DBSCAN",
        f"{times['DBSCAN'] / times['ours']:.0f}",
        "at least 5",
        times["DBSCAN"] > 5 * times["ours"],
    )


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
    replay(open_recording(bag, settings), [reports.append], Scorer(), False, lambda _: None)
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
            "tracking": lambda: replay(open_recording(bag, settings), [], Scorer(), False, lambda _: None),
            "command": lambda: subprocess.run(command, check=True, capture_output=True, timeout=300),
            "Stone Soup": lambda: stone_soup(scans),
        }
        times = race(contestants, rounds=3)
    show("road bag, Stone Soup on the lidar alone", f"{times['Stone Soup']:.2f} s")
    show(
        "road bag, six sensors, read and tracked",
        f"{times['tracking']:.2f} s",
        "faster",
        times["tracking"] < times["Stone Soup"],
    )
    show("  times real time", f"{span / times['tracking']:.1f}", "at least 10", span > 10 * times["tracking"])
    show("  the whole command, with start-up and --tracks", f"{times['command']:.2f} s")


def main():
    cloud()
    if bag := data("bags/road-0103"):
        road(bag)
