"""Crowds of walkers at 2.5 Hz with no parameters, as a planner meets the tracks."""

import numpy as np

from ukf_estimator import load_settings
from ukf_estimator.analysis.scores import Rules, figures, tally
from ukf_estimator.recordings.truth_tables import read_truth

from .common import data, reports_of, show, tracked
from .fusion_accuracy import frames

CROWDS = ("paths-eth", "paths-hotel", "paths-univ3")
RULES = Rules(cutoff=1.0, min_speed=0.5)
NOISE, MISSED = 0.1, 0.1  # m, and share of the detections, for the spoilt run
FORMAT = "recall {recall:.2f}, false {false_per_frame:.2f}, {id_switches} switches among {walkers} walkers"


def spoilt(scans):
    random = np.random.default_rng(0)
    for scan in scans:
        places = random.normal(np.reshape(scan.detections, (-1, 2)), NOISE)
        yield scan._replace(detections=places[random.random(len(places)) > MISSED])


def score_crowd(bag, spoil=iter):
    scans = spoil(one.scan for one in reports_of(bag, load_settings()))
    reports = list(tracked(scans, load_settings()))
    found = figures([tally([frame for _, frame in frames(bag, reports)], RULES)])
    return found | {"walkers": len(np.unique(read_truth(bag / "truth.csv")["id"]))}


def main():
    if bags := data("bags"):
        for name in CROWDS:
            show(name, FORMAT.format(**score_crowd(bags / name)))
            show(f"{name}, with noise and misses", FORMAT.format(**score_crowd(bags / name, spoilt)))
