"""The presets on the public harbour and road recordings, by `evaluate`'s scores."""

from itertools import count

from ukf_estimator import load_settings
from ukf_estimator.analysis.evaluation import Task, evaluate
from ukf_estimator.analysis.frames import Listing, Rules
from ukf_estimator.analysis.scores import figures

from .common import CONFIG, data, reports_of, scored, show, tracked

RULES = {"harbour": Rules(cutoff=20.0, stale=2.0), "road": Rules(cutoff=4.0, stale=0.6, min_speed=1.0)}
HARBOURS = ("harbour-2", "harbour-4", "harbour-13", "harbour-16")
LIDAR_ONLY, NO_LIDAR = {"sensors": ["lidar"]}, {"lidar.enabled": False}
FORMAT = (
    "GOSPA {gospa:.2f} m, recall {recall:.2f}, {false_per_frame:.2f} false per frame, "
    "velocity RMSE {velocity_rmse:.2f} m/s, {coverage:.0%} in ellipse"
)


def score(bag, preset, overrides=None):
    task = Task(RULES[preset], uses_view=False)
    return figures([evaluate(bag, load_settings(CONFIG / f"{preset}.yaml", overrides), task).tally])


def score_defaults(bag):
    task = Task(RULES["harbour" if bag.name in HARBOURS else "road"], uses_view=False)
    return figures([evaluate(bag, load_settings(), task).tally])


def score_with_dropouts(bag):
    """With lidar messages 6 to 9 of every ten left out."""
    settings, number = load_settings(CONFIG / "road.yaml"), count()
    scans = [one.scan for one in reports_of(bag, settings) if one.scan.sensor != "lidar" or next(number) % 10 < 6]
    return scored(bag, map(Listing.of, tracked(scans, settings)), RULES["road"], uses_view=False)


def main():
    if not (bags := data("bags")):
        return
    runs = [(name, "harbour", "", None) for name in HARBOURS]
    runs += [("road-0103", "road", "all sensors", None), ("road-0103", "road", "lidar alone", LIDAR_ONLY)]
    runs += [(name, "road", "radars alone", NO_LIDAR) for name in ("road-0103", "radar-0655", "radar-0796")]
    for name, preset, label, overrides in runs:
        show(f"{name} {label}", FORMAT.format(**score(bags / name, preset, overrides)))
    for name in ("road-0103", "radar-0655", "radar-0796", *HARBOURS):
        show(f"{name} with no parameters", FORMAT.format(**score_defaults(bags / name)))
    show("road-0103 with the lidar blind 40% of the time", FORMAT.format(**score_with_dropouts(bags / "road-0103")))
    for name in ("road-0103", "radar-0655", "radar-0796", *HARBOURS):
        empty = scored(bags / name, [], RULES["harbour" if name in HARBOURS else "road"], uses_view=False)
        show(f"{name} with no tracks at all", f"GOSPA {empty['gospa']:.1f} m")
