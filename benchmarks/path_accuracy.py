"""Predicted paths after 3 s with no parameters, beside the same tracks carried on at constant velocity."""

import numpy as np

from ukf_estimator import Tracker, load_settings
from ukf_estimator.checks.consistency import BOUND_95
from ukf_estimator.recordings.truth_tables import read_truth

from .common import data, reports_of, show

LABELS = ("paths-av2a", "paths-av2b", "paths-hotel", "paths-eth", "paths-univ3")
SENSORS = (
    *("boxes-0001", "boxes-0008", "boxes-0015", "boxes-0016"),
    *("road-0103", "classes-megvii-0061", "kitti-0005", "lyft-a005"),
)
HORIZON = 3.0  # s
NEAR, MOVES, SAME_MOMENT = 1.0, 0.5, 1e-3  # m, m/s and s
FORMAT = "{error:.2f} m, {ratio:.3f} of constant velocity's; {inside:.1%} in the ellipse; {predicted:.1%} have a path"


def futures(truth, report):
    """Each track that is on a moving object, with where that will be after the horizon."""
    now = report.stamp / 1e9
    present = truth[abs(truth["stamp"] - now) < SAME_MOMENT]
    for track in report.tracks if len(present) else ():
        apart = abs(present["position"] - complex(track.x, track.y))
        own = present[apart.argmin()]
        life = truth[truth["id"] == own["id"]]
        if apart.min() <= NEAR and abs(own["velocity"]) >= MOVES and life["stamp"][-1] >= now + HORIZON:
            later = np.interp(now + HORIZON, life["stamp"], life["position"])
            yield track, np.array([later.real, later.imag])


def score_paths(bag):
    truth, tracker = read_truth(bag / "truth.csv"), Tracker()
    truth = truth[truth["stamp"].argsort(kind="stable")]
    cases = [case for report in reports_of(bag, load_settings()) for case in futures(truth, report)]
    rows = []
    for track, later in cases:
        for path in tracker.predict([track]):
            miss = later - path.positions[-1]
            plain = later - [track.x + HORIZON * track.vx, track.y + HORIZON * track.vy]
            is_inside = miss @ np.linalg.solve(path.covariances[-1], miss) < BOUND_95[2]
            rows.append((np.hypot(*miss), np.hypot(*plain), is_inside))
    error, plain, inside = np.mean(rows, axis=0)
    return {"error": error, "ratio": error / plain, "inside": inside, "predicted": len(rows) / len(cases)}


def main():
    if bags := data("bags"):
        for name in (*LABELS, *SENSORS):
            show(name, FORMAT.format(**score_paths(bags / name)))
