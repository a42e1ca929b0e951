"""Raw lidar on real streets, with no parameters."""

import numpy as np

from ukf_estimator import load_settings
from ukf_estimator.analysis.replay import run
from ukf_estimator.analysis.scores import Frame, Rules, closest_pairs, figures, rows_of, tally
from ukf_estimator.pipeline import Pipeline
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.recordings.truth_tables import read_truth
from ukf_estimator.sensing.transform import Transform

from .common import columns, data, joined, show

CUTOFF, FEWEST_POINTS = 2.5, 5
OBJECT_MOVES, TRACK_MOVES = 1.0, 1.5  # m/s; the labels of parked cars drift


class Jittery(Pipeline):
    """Each cloud's pose is off by 5 cm and 0.3 degrees, at random."""

    random = np.random.default_rng(0)

    def detect(self, name, returns, overdue):
        error = Transform.of_mount(self.random.normal(0, (0.05, 0.05, np.radians(0.3))).tolist())
        points = error.matrix @ returns.points + np.c_[list(error.translation)]
        return super().detect(name, returns._replace(points=points), overdue)


class Thinned(Pipeline):
    """Every fourth ring. The clouds list ring after ring, each once round."""

    def submit(self, name, returns, receipt):
        x, y, z = returns.points
        turns = np.diff(np.arctan2(y, x) % (2 * np.pi), prepend=0) < -np.pi
        if 16 < turns.sum() < 130:
            ring = np.cumsum(turns)
        else:  # column after column: tell the rings by their elevation
            elevation = np.arctan2(z, np.hypot(x, y))
            ring = np.searchsorted(np.quantile(elevation, np.linspace(0, 1, 64, endpoint=False)), elevation)
        return super().submit(name, returns._replace(points=returns.points[:, ring % 4 == 0]), receipt)


def score_street(bag, pipeline=Pipeline):
    """Of the moving objects in the labelled sector that have enough points. `false` counts moving tracks per scan."""
    recording = open_recording(bag, load_settings())
    tracks = joined(map(rows_of, run(recording, pipeline(recording.settings), Scorer(), lambda _: None)))
    truth, views = read_truth(bag / "truth.csv"), columns(bag / "view.csv")
    speed = abs(truth["velocity"])
    parked = [
        one for one in set(truth["id"][np.isin(truth["class"], ("Car", "Van", "Truck"))])
        if np.median(speed[truth["id"] == one]) < 0.5 and speed[truth["id"] == one].max() < 3
    ]  # fmt: skip
    counts = (
        (speed >= OBJECT_MOVES)
        & ~np.isin(truth["id"], parked)
        & (columns(bag / "truth.csv")["points"] >= FEWEST_POINTS)
    )
    frames, false = [], 0
    for view in views:
        now, live = abs(truth["stamp"] - view["stamp"]) < 1e-3, tracks[abs(tracks["stamp"] - view["stamp"]) < 1e-3]
        wanted, movers = truth[now & counts & _in_sector(truth, view)], truth[now & (speed >= OBJECT_MOVES / 2)]
        frames.append(Frame(wanted, live[closest_pairs(Frame(wanted, live), CUTOFF)[1]]))
        fast = live[(abs(live["velocity"]) > TRACK_MOVES) & _in_sector(live, view)]
        false += np.sum(abs(fast["position"][:, None] - movers["position"]).min(axis=1, initial=np.inf) >= CUTOFF)
    found = figures([tally(frames, Rules(CUTOFF))])
    errors = {"position": found["position_rmse"], "velocity": found["velocity_rmse"]}
    return {"recall": found["recall"], "false": false / len(views), **errors, "in ellipse": found["coverage"]}


def _in_sector(rows, view):
    seen = (rows["position"] - complex(view["x"], view["y"])) * np.exp(-1j * view["yaw"])
    return (abs(seen) <= view["range"]) & (view["right"] <= np.angle(seen)) & (np.angle(seen) <= view["left"])


def main():
    if bags := data("bags"):
        for name in ("kitti-0005", "lyft-a005"):
            for label, pipeline in {"": Pipeline, "a quarter of the rings": Thinned, "pose jitter": Jittery}.items():
                found = score_street(bags / name, pipeline)
                show(f"{name} {label}", ", ".join(f"{key} {value:.2f}" for key, value in found.items()))
