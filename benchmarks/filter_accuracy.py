"""Every filter type on obj_pose, on a stereo camera, and in three noise scenarios."""

import time

import numpy as np

from ukf_estimator import Tracker, load_settings
from ukf_estimator.filters import FILTER_TYPES, Model, SigmaPoints, make_filter

from .common import reference_rows, scans_of, show
from .consistency import statistics

SCENARIOS = {  # variances of position noise, velocity noise and the sensor
    "accurate sensors": (0.01, 0.005, 0.05),
    "noisy sensors": (0.01, 0.005, 0.5),
    "stress": (0.2, 0.1, 1.0),
}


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


def wobble(state, dt=0.1):
    x, y, vx, vy = np.moveaxis(state, -1, 0)
    return np.stack([x + vx * dt + 0.1 * np.sin(y), y + vy * dt * np.cos(x), vx, vy], axis=-1)


def scenario(name, variances, runs=500, steps=100):
    """RMSE of position and of velocity, and the mean NEES. Every filter gets the same runs."""
    random, process = np.random.default_rng(0), np.repeat(variances[:2], 2)
    motion, sensor = Model(wobble, np.diag(process)), Model(lambda state: state[..., :2], variances[2] * np.eye(2))
    estimator, errors, nees = make_filter(name), [], []
    estimate = estimator.start(np.tile([0.0, 0.0, 1.0, 1.0], (runs, 1)), 0.1 * np.eye(4))
    truth = random.normal(estimate.mean, 0.1**0.5)
    for _ in range(steps):
        truth = random.normal(wobble(truth), process**0.5)
        measured = random.normal(truth[:, :2], variances[2] ** 0.5)
        estimate = estimator.update(estimator.predict(estimate, motion), sensor, measured).estimate
        errors.append(error := estimate.mean - truth)
        nees.append(np.einsum("ri,rij,rj->r", error, np.linalg.inv(estimate.covariance), error))
    return *np.sqrt(np.mean(np.square(errors), axis=(0, 1)).reshape(2, 2).sum(axis=1)), np.mean(nees)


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
    for title, variances in SCENARIOS.items():
        for name in ("ukf_additive", "ukf", "ukf_full", "sr_ukf"):
            show(f"{title}, {name}", "position {:.4f}  velocity {:.4f}  NEES {:.2f}".format(*scenario(name, variances)))
