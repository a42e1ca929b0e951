"""The lead, beside the labelled object that lay on the way that the robot then really took."""

from collections import Counter

import numpy as np

from ukf_estimator import load_settings
from ukf_estimator.recordings.truth_tables import read_truth
from ukf_estimator.tracking.following.encounter import Encounters

from .common import data, reports_of, show

GROUPS = {
    "six KITTI drives": [f"boxes-{number:04}" for number in (1, 4, 5, 7, 8, 11)],
    "three more": [f"boxes-{number:04}" for number in (0, 13, 15)],
    "kitti-0005": ["kitti-0005"],
    "lyft-a005": ["lyft-a005"],
}
LABELLED, ON, OFF, MATCH = 40.0, 1.2, 2.0, 2.5  # m
ALARM = 2.0  # s
UNCLEAR = "unclear"


def true_lead(route, objects):
    """`route` has the robot's places from now on. Returns the lead's place, None, or UNCLEAR."""
    distances = np.append(0, abs(np.diff(route)).cumsum())
    for along in np.arange(3, min(distances[-1], LABELLED), 0.25):
        offsets = abs(objects - np.interp(along, distances, route))
        if offsets.min(initial=np.inf) < OFF:
            place = objects[offsets.argmin()]
            nearby = np.interp(along + np.arange(0, OFF, 0.25), distances, route)
            return place if abs(nearby - place).min() < ON else UNCLEAR
    return None if distances[-1] >= LABELLED else UNCLEAR


def count(bag):
    truth, encounters = read_truth(bag / "truth.csv"), Encounters("numpy")
    reports = list(reports_of(bag, load_settings(None, {"tracks.follow": "lead"})))
    route, counts, before = np.array([report.robot.position for report in reports]), Counter(), None
    for index, report in enumerate(reports):
        target, objects = report.target, truth["position"][abs(truth["stamp"] - report.stamp / 1e9) < 1e-3]
        counts.update(scans=1, changes=int((target and target.track_id) != before))
        counts["alarms"] += encounters.time_to_collision(target, report.robot) < ALARM
        before, place = target and target.track_id, complex(target.x, target.y) if target else np.inf
        lead = true_lead(route[index:], objects) if len(objects) and report.stamp > reports[0].stamp + 1e9 else UNCLEAR
        if lead is None:
            counts.update(empty=1, false=int(abs(place - route[index]) < LABELLED - MATCH))
        elif lead is not UNCLEAR:
            counts.update(leads=1, found=int(abs(place - lead) < MATCH))
    return counts


def score_lead(bags, group):
    return sum((count(bags / name) for name in GROUPS[group]), Counter())


def main():
    if bags := data("bags"):
        for group in GROUPS:
            found = score_lead(bags, group)
            shares = (
                f"{part} {found[part] / max(found[whole], 1):.3f} of {found[whole]}"
                for part, whole in (("found", "leads"), ("false", "empty"), ("alarms", "scans"))
            )
            show(group, f"{', '.join(shares)}; {found['changes']} changes")
