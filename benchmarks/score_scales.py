"""The same boxes with their scores put on other scales, in the same order. The lidar alone, with no parameters."""

import numpy as np
from scipy.special import expit, logit

from ukf_estimator import load_settings
from ukf_estimator.analysis.frames import Listing

from .common import data, scored, show, tracked
from .fusion_accuracy import RULES, TOWNS, reports_with

SCALES = {
    "as they are": lambda scores: scores,
    "cubed": lambda scores: scores**3,
    "times 0.3": lambda scores: 0.3 * scores,
    "from 0.9 to 1": lambda scores: 0.9 + 0.1 * scores,
    "log odds times 3": lambda scores: expit(3 * logit(scores)),
    "times 0.05": lambda scores: 0.05 * scores,
}


def gospa(bag, scans, scale):
    rescaled = (scan._replace(scores=scale(np.array(scan.scores)).tolist()) for scan in scans)
    return scored(bag, map(Listing.of, tracked(rescaled, load_settings())), RULES)["gospa"]


def main():
    if bags := data("bags"):
        scans = {bags / name: [one.scan for one in reports_with(bags / name, "lidar")] for name in TOWNS}
        for label, scale in SCALES.items():
            show(f"scores {label}", "GOSPA in m: " + ", ".join(f"{gospa(*run, scale):.2f}" for run in scans.items()))
