"""Crowds of walkers at 2.5 Hz with no parameters, as a planner meets the tracks."""

import numpy as np

from ukf_estimator import load_settings
from ukf_estimator.analysis.frames import Listing, Rules
from ukf_estimator.recordings.truth_tables import read_truth

from .common import data, reports_of, scored, show, tracked

CROWDS = ("paths-eth", "paths-hotel", "paths-univ3")
RULES = Rules(cutoff=1.0, min_speed=0.5, rate=10.0, skip=1.0)
NOISE, MISSED = 0.1, 0.1  # m, and share of the detections, for the spoilt run
FORMAT = "recall {recall:.2f}, {false_per_frame:.2f} false per frame, {id_switches} id switches among {walkers} walkers"


def spoilt(scans):
    random = np.random.default_rng(0)
    for scan in scans:
        places = random.normal(np.reshape(scan.detections, (-1, 2)), NOISE)
        yield scan._replace(detections=places[random.random(len(places)) > MISSED])


def score_crowd(bag, spoil=iter):
    scans = spoil(one.scan for one in reports_of(bag, load_settings()))
    found = scored(bag, map(Listing.of, tracked(scans, load_settings())), RULES)
    return found | {"walkers": len(np.unique(read_truth(bag / "truth.csv")["id"]))}


def main():
    if bags := data("bags"):
        for name in CROWDS:
            show(name, FORMAT.format(**score_crowd(bags / name)))
            show(f"{name}, with noise and misses", FORMAT.format(**score_crowd(bags / name, spoilt)))
