"""Traffic with no parameters, as a planner meets the tracks: all sensors, the lidar alone, the radars alone."""

from ukf_estimator import load_settings
from ukf_estimator.analysis.frames import Listing, Rules
from ukf_estimator.analysis.scores import figures
from ukf_estimator.recordings.recording import open_recording

from .common import data, reports_of, show, tallied

MOTORWAY = "motorway-night"
TOWNS = ("road-0103", "classes-centerpoint-0103", "classes-megvii-0061", "classes-megvii-0655")
MORE_TOWNS = ("classes-megvii-0757", "classes-megvii-1100")
BARRIERS = "scenes-105"
RADARS_ONLY = ("radar-0655", "radar-0757", "radar-0796", "radar-1100", BARRIERS)
SENSORS = {"all": {}, "lidar": {"sensors": ["lidar"]}, "radars": {"lidar.enabled": False}}
RULES = Rules(cutoff=4.0, min_speed=1.0, rate=10.0, skip=1.0)
FORMAT = (
    "GOSPA {gospa:.2f} m, recall {recall:.2f}, {false_per_frame:.2f} false per frame, "
    "velocity RMSE {velocity_rmse:.2f} m/s, {id_switches} id switches, {coverage:.0%} in ellipse"
)


def reports_with(bag, sensors, changes=None):
    """What the bag leads `replay` to assume is kept, so that `changes` can be of any of its sensors."""
    assumed = open_recording(bag, load_settings()).assumed if changes else {}
    return reports_of(bag, load_settings(None, assumed | SENSORS[sensors] | (changes or {})))


def tally_fusion(bag, sensors, changes=None):
    listings = map(Listing.of, reports_with(bag, sensors, changes))
    return tallied(bag, listings, RULES._replace(one_way=bag.name == MOTORWAY))


def score_fusion(bag, sensors, changes=None):
    return figures([tally_fusion(bag, sensors, changes)])


def main():
    if bags := data("bags"):
        for sensors in SENSORS:
            tallies = {name: tally_fusion(bags / name, sensors) for name in (*TOWNS, *MORE_TOWNS)}
            show(f"the town pooled, {sensors}", FORMAT.format(**figures(tallies.values())))
            for name, one in (tallies | {MOTORWAY: tally_fusion(bags / MOTORWAY, sensors)}).items():
                show(f"{name}, {sensors}", FORMAT.format(**figures([one])))
        for name in RADARS_ONLY:
            show(name, FORMAT.format(**score_fusion(bags / name, "all")))
