"""Frames of a detector's boxes per second, beside norfair."""

from ukf_estimator import load_settings

from .box_accuracy import DRIVES, run_norfair
from .common import CONFIG, data, race, reports_of, show, tracked


def main():
    if not (bags := data("bags")):
        return
    preset = load_settings(CONFIG / "detector.yaml")
    drives = [[one.scan for one in reports_of(bags / f"boxes-{name}", preset)] for name in DRIVES]
    contestants = {
        "ours": lambda: [[report.tracks for report in tracked(scans, preset)] for scans in drives],
        "norfair": lambda: [run_norfair(scans) for scans in drives],
    }
    times = race(contestants)
    for name, seconds in times.items():
        show(f"frames per second, {name}", f"{sum(map(len, drives)) / seconds:.0f}")
    show("times as fast as norfair", f"{times['norfair'] / times['ours']:.2f}")
