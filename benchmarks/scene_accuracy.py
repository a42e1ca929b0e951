"""GOSPA of the presets on the public harbour and road recordings."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ukf_estimator import load_settings
from ukf_estimator.analysis.replay import replay
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer

from .common import CONFIG, data, show

RULES = {"harbour": (20.0, 2.0, 0.0), "road": (4.0, 0.6, 1.0)}  # cutoff in m, life of a row in s, least speed in m/s
HARBOURS = ("harbour-2", "harbour-4", "harbour-13", "harbour-16")
LIDAR_ONLY = {"sensors": ["lidar"]}


def gospa(bag, preset, overrides=None):
    """The root mean square over the truth's stamps, with p = alpha = 2. Slow objects cost nothing."""
    (cutoff, life, least_speed), reports, costs = RULES[preset], [], []
    recording = open_recording(bag, load_settings(CONFIG / f"{preset}.yaml", overrides))
    replay(recording, [reports.append], Scorer(), False, lambda _: None)
    truth = np.loadtxt(bag / "truth.csv", delimiter=",", skiprows=1)
    for now in np.unique(truth[:, 0]):
        real = truth[truth[:, 0] == now, 2:]
        latest = {
            t.track_id: t for one in reports if -1e-5 <= now - one.stamp / 1e9 < life for t in one.tracks
        }.values()
        places = np.array([complex(t.x, t.y) + complex(t.vx, t.vy) * (now - t.stamp / 1e9) for t in latest])
        squares = np.minimum(np.abs((real[:, :2] @ [1, 1j])[:, None] - places), cutoff) ** 2
        counted, ghosts = (
            np.hypot(real[:, 2], real[:, 3]) >= least_speed,
            np.array([t.speed >= least_speed for t in latest]),
        )
        object_costs = np.full(len(real), cutoff**2 / 2)
        for row, column in zip(*linear_sum_assignment(squares), strict=True):
            if squares[row, column] < cutoff**2:
                object_costs[row], ghosts[column] = squares[row, column], False
        costs.append(object_costs[counted].sum() + ghosts.sum() * cutoff**2 / 2)
    return np.sqrt(np.mean(costs))


def main():
    if bags := data("bags"):
        scores = [gospa(bags / name, "harbour") for name in HARBOURS]
        show(", ".join(HARBOURS), f"{np.round(scores, 1)}, mean {np.mean(scores):.1f}")
        show("road-0103, all six sensors", f"{gospa(bags / 'road-0103', 'road'):.2f}")
        show("road-0103, lidar alone", f"{gospa(bags / 'road-0103', 'road', LIDAR_ONLY):.2f}")
