"""Traffic with no parameters, as a planner meets the tracks: all sensors, the lidar alone, the radars alone."""

from bisect import bisect_right

import numpy as np

from ukf_estimator import load_settings
from ukf_estimator.analysis.replay import run
from ukf_estimator.analysis.scores import Frame, Rules, closest_pairs, figures, rows_of, tally
from ukf_estimator.pipeline import Pipeline
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.recordings.truth_tables import read_truth
from ukf_estimator.settings.parameters import changed

from .common import columns, data, show

MOTORWAY = "motorway-night"
TOWNS = ("road-0103", "classes-centerpoint-0103", "classes-megvii-0061", "classes-megvii-0655")
SENSORS = {"all": lambda name: True, "lidar": lambda name: name == "lidar", "radars": lambda name: name != "lidar"}
RULES = Rules(cutoff=4.0, min_speed=1.0)
LONGEST_GAP = 0.7  # s between two labelled moments
ONCOMING = -10.0  # m/s along the robot's heading, under which the motorway's truth labels nothing
FORMAT = (
    "GOSPA {gospa:.2f}, recall {recall:.2f}, false {false_per_frame:.2f}, {velocity_rmse:.2f} m/s, "
    "{id_switches} switches"
)


def reports_with(bag, sensors, changes=None):
    class Chosen(Pipeline):
        def receive(self, name, message, receipt):
            return super().receive(name, message, receipt) if SENSORS[sensors](name) else []

    recording = open_recording(bag, load_settings())
    pipeline = Chosen(changed(recording.settings, changes or {}))
    return sorted(run(recording, pipeline, Scorer(), lambda _: None), key=lambda one: one.stamp)


def truth_at(truth, now):
    """Between the two nearest labelled moments. An object that only one of them has is to be ignored."""
    stamps = truth["stamp"]
    early, late = stamps[stamps <= now].max(), stamps[stamps > now].min()
    before, after = truth[stamps == early], truth[stamps == late]
    _, old, new = np.intersect1d(before["id"], after["id"], return_indices=True)
    lasting, passing = before[old], np.concatenate([np.delete(before, old), np.delete(after, new)])
    for column in ("position", "velocity"):
        lasting[column] += (after[new][column] - lasting[column]) * (now - early) / (late - early)
    passing["position"] += passing["velocity"] * (now - passing["stamp"])
    passing["ignore"] = True
    return np.concatenate([lasting, passing])


def is_labelled(rows, view, one_way):
    is_near = abs(rows["position"] - complex(view["x"], view["y"])) <= view["range"]
    return is_near & ~(one_way & ((rows["velocity"] * np.exp(-1j * view["yaw"])).real < ONCOMING))


def frames(bag, reports):
    """Ten a second after the first, wherever there are labels: the newest report, carried forward."""
    truth, stamps = read_truth(bag / "truth.csv"), [one.stamp / 1e9 for one in reports]
    labelled = np.unique(truth["stamp"])
    for now in np.arange(labelled[0] + 1.05, labelled[-1], 0.1):
        if np.ptp(labelled[bisect_right(labelled, now) - 1 :][:2]) < LONGEST_GAP:
            live = rows_of(reports[max(bisect_right(stamps, now) - 1, 0)])
            live["position"] += live["velocity"] * (now - live["stamp"])
            yield now, Frame(truth_at(truth, now), live)


def frames_in_view(bag, reports):
    views, one_way = columns(bag / "view.csv"), bag.name == MOTORWAY
    for now, (real, live) in frames(bag, reports):
        view = views[abs(views["stamp"] - now).argmin()]
        real["ignore"] |= ~is_labelled(real, view, one_way)
        kept = is_labelled(live, view, one_way)
        kept[closest_pairs(Frame(real, live), RULES.cutoff)[1]] = True
        yield Frame(real, live[kept])


def score_fusion(bag, sensors, changes=None):
    return figures([tally(list(frames_in_view(bag, reports_with(bag, sensors, changes))), RULES)])


def main():
    if bags := data("bags"):
        for name in (MOTORWAY, *TOWNS):
            for sensors in SENSORS:
                show(f"{name}, {sensors}", FORMAT.format(**score_fusion(bags / name, sensors)))
