"""Every filter type on obj_pose, and on a stereo camera."""

import time

import numpy as np

from ukf_estimator import Tracker, load_settings
from ukf_estimator.filters import FILTER_TYPES, Model, SigmaPoints, make_filter

from .common import reference_rows, scans_of, show
from .consistency import statistics


def through_tracker(name, rows):
    tracker, start = Tracker(load_settings(None, {"filter.type": name, "filter.backend": "numpy"})), time.perf_counter()
    targets = [report.target for scan in scans_of(rows) for report in tracker.process(scan)]
    cost = (time.perf_counter() - start) / len(rows)
    errors = np.array([(t.x, t.y, t.vx, t.vy) for t in targets]) - [row.truth[:4] for row in rows]
    return np.sqrt(np.mean(errors**2, axis=0)), cost


def stereo_camera(name, trials=1_000_000):
    """The mean and the mean square of the error in depth, from one disparity (Barfoot's example)."""
    random = np.random.default_rng(0)
    depth = random.normal(20, 3, (trials, 1))
    disparity = 40 / depth + random.normal(0, 0.3, depth.shape)
    estimator = make_filter(name, sigma_points=SigmaPoints.julier(2))
    prior = estimator.start(np.full_like(depth, 20), 9)
    errors = estimator.update(prior, Model(lambda x: 40 / x, 0.09), disparity).estimate.mean - depth
    return errors.mean(), np.mean(errors**2)


def main():
    rows, costs = reference_rows(), {}
    show("through the tracker, on NumPy", "RMSE x, y, vx, vy            NEES  cost")
    for name in FILTER_TYPES:
        (rmse, first), (_, second) = through_tracker(name, rows), through_tracker(name, rows)
        costs[name] = min(first, second)
        nees = statistics({"filter.type": name, "maneuver.enabled": False}, runs=40)[:, 2].mean()
        show(name, f"{'  '.join(f'{one:.3f}' for one in rmse)}   {nees:.1f}   x{costs[name] / costs['ukf']:.1f}")
    for name in ("ekf", "iekf", "ukf_full", "iterated_ukf"):
        show(f"stereo camera, {name}", "mean error {:.3f} m, mean squared error {:.2f}".format(*stereo_camera(name)))
