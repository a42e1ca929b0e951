"""Crowds of walkers at 2.5 Hz with no parameters, as a planner meets the tracks."""

import numpy as np

from ukf_estimator import Pipeline, load_settings
from ukf_estimator.analysis.frames import Listing, Rules
from ukf_estimator.analysis.scores import figures
from ukf_estimator.recordings.truth_tables import read_truth

from .common import data, reports_of, show, tallied, tracked

CROWDS = ("paths-eth", "paths-hotel", "paths-univ3")
RULES = Rules(cutoff=1.0, min_speed=0.5, rate=10.0, skip=1.0)
NOISE, MISSED = 0.1, 0.1  # m, and share of the detections, for the spoilt run
FORMAT = (
    "HOTA {hota:.1f}, recall {recall:.2f}, {false_per_frame:.2f} false per frame, "
    "{id_switches} id switches among {walkers} walkers"
)


def spoilt(scans):
    random = np.random.default_rng(0)
    for scan in scans:
        places = random.normal(np.reshape(scan.detections, (-1, 2)), NOISE)
        yield scan._replace(detections=places[random.random(len(places)) > MISSED])


def smoothed(scans, settings):
    return Pipeline(settings).smooth(scans)


def tally_crowd(bag, spoil=iter, track=tracked):
    scans = spoil(one.scan for one in reports_of(bag, load_settings()))
    return tallied(bag, map(Listing.of, track(scans, load_settings())), RULES)


def score_crowd(*bags, **options):
    walkers = sum(len(np.unique(read_truth(bag / "truth.csv")["id"])) for bag in bags)
    return figures(tally_crowd(bag, **options) for bag in bags) | {"walkers": walkers}


def main():
    if bags := data("bags"):
        for label, spoil in (("exact", iter), ("with noise and misses", spoilt)):
            for track in (tracked, smoothed):
                found = score_crowd(*(bags / name for name in CROWDS), spoil=spoil, track=track)
                show(f"the crowds pooled, {label}, {track.__name__}", FORMAT.format(**found))
