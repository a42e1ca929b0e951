"""NIS and NEES over 200 runs of a target that moves as the calm model says."""

import numpy as np

from ukf_estimator import Tracker, load_settings
from ukf_estimator.filters.linalg import wrap
from ukf_estimator.simulation import simulator

from .common import scans_of, show

SETTLED = 40  # steps, after which the start no longer matters


def statistics(overrides, runs=200, duration=10):
    """Per run, the mean NIS of lidar and of radar, and the mean NEES of the five reported states."""
    settings, means = load_settings(None, overrides), []
    noise = settings.process_noise.acceleration_std, settings.process_noise.yaw_acceleration_std
    for seed in range(runs):
        random, tracker = np.random.default_rng(seed), Tracker(settings)
        route, values = simulator.wander(duration, random, *noise), {"lidar": [], "radar": [], "nees": []}
        for step, (scan, truth) in enumerate(zip(scans_of(simulator.measure(route, random)), route, strict=True)):
            (report,) = tracker.process(scan)
            if step >= SETTLED:
                error = np.array(report.target[2:7]) - [*truth[:2], np.hypot(*truth[2:4]), *truth[4:]]
                error[3] = wrap(error[3])
                values["nees"].append(error @ np.linalg.solve(report.target.covariance, error))
                values[scan.sensor] += report.nis
        means.append([np.mean(one) for one in values.values()])
    return np.array(means)


def describe(means):
    errors = means.std(axis=0) / np.sqrt(len(means))
    return "  ".join(f"{mean:.2f} +- {error:.2f}" for mean, error in zip(means.mean(axis=0), errors, strict=True))


def main():
    show("", "lidar NIS     radar NIS     NEES")
    show("chi-square", "2             3             5")
    show("single filter", describe(statistics({"maneuver.enabled": False})))
    show("default", describe(statistics({})))
