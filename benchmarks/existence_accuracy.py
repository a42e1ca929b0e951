"""Of the tracks that are given a probability of existence, the share that match a labelled object."""

from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from ukf_estimator import load_settings
from ukf_estimator.recordings.truth_tables import read_truth

from .common import data, reports_of, show, tracked
from .crowd_accuracy import CROWDS, spoilt
from .fusion_accuracy import TOWNS, reports_with

EDGES = (0.5, 0.6, 0.8, 1.0)
SAME_MOMENT = 0.03  # s between a report and the labels that judge it
LABELLED = 40.0  # m from the sensor within which all objects in town have a label


def judged(bag, reports, cutoff, reach=np.inf):
    """Yield the existence of each reported track, and whether it matches an object within the cutoff."""
    truth = read_truth(bag / "truth.csv")
    for report in reports:
        objects = truth["position"][abs(truth["stamp"] - report.stamp * 1e-9) < SAME_MOMENT]
        places = np.array([complex(track.x, track.y) for track in report.tracks])
        if len(objects) and len(places):
            apart = np.minimum(abs(objects[:, None] - places), cutoff)
            real = {
                column for row, column in zip(*linear_sum_assignment(apart), strict=True) if apart[row, column] < cutoff
            }
            is_labelled = abs(places - complex(*report.scan.pose[:2])) < reach
            yield from ((report.tracks[k].existence, k in real) for k in is_labelled.nonzero()[0])


def calibration(bags, kind):
    """For each range of existence: the rows in it, their mean existence, and the share that is real."""
    if kind == "town":
        runs = (judged(bags / name, reports_with(bags / name, "lidar"), 2.0, LABELLED) for name in TOWNS)
    else:
        scans = {name: spoilt(one.scan for one in reports_of(bags / name, load_settings())) for name in CROWDS}
        runs = (judged(bags / name, tracked(one, load_settings()), 1.0) for name, one in scans.items())
    rows = np.array([row for run in runs for row in run])
    bins = (rows[(rows[:, 0] > low) & (rows[:, 0] <= high)] for low, high in pairwise(EDGES))
    return [(len(one), *(one.mean(axis=0) if len(one) else (np.nan, np.nan))) for one in bins]


def main():
    if bags := data("bags"):
        for kind in ("town", "noisy crowds"):
            for (low, high), (count, mean, real) in zip(pairwise(EDGES), calibration(bags, kind), strict=True):
                show(f"{kind}, existence {low} to {high}", f"{count} rows, mean {mean:.2f}, real {real:.2f}")
