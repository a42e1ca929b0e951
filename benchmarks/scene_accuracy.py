"""The presets on the public harbour and road recordings, by `evaluate`'s scores."""

from ukf_estimator import load_settings
from ukf_estimator.analysis.evaluation import Task, evaluate
from ukf_estimator.analysis.frames import Rules
from ukf_estimator.analysis.scores import figures

from .common import data, show

RULES = {"harbour": Rules(cutoff=20.0, stale=2.0), "road": Rules(cutoff=4.0, stale=0.6, min_speed=1.0)}
HARBOURS = ("harbour-2", "harbour-4", "harbour-13", "harbour-16")
NO_LIDAR = {"lidar.enabled": False}
FORMAT = (
    "GOSPA {gospa:.2f} m, recall {recall:.2f}, {false_per_frame:.2f} false per frame, "
    "velocity RMSE {velocity_rmse:.2f} m/s, {coverage:.0%} in ellipse"
)


def tally_of(bag, rules, preset=None, overrides=None):
    return evaluate(bag, load_settings(preset, overrides), Task(RULES[rules], uses_view=False)).tally


def score(bag, preset, overrides=None):
    return figures([tally_of(bag, preset, preset, overrides)])


def main():
    if not (bags := data("bags")):
        return
    for label, tallies in {
        "the harbours pooled": [tally_of(bags / name, "harbour", "harbour") for name in HARBOURS],
        "the harbours pooled, with no parameters": [tally_of(bags / name, "harbour") for name in HARBOURS],
        "road-0103": [tally_of(bags / "road-0103", "road", "road")],
        "road-0103, with no parameters": [tally_of(bags / "road-0103", "road")],
    }.items():
        show(label, FORMAT.format(**figures(tallies)))
