"""What `replay` says of sound recordings, and of one into which a fault is put."""

import math
import re

import yaml

from ukf_estimator import load_settings
from ukf_estimator.analysis.replay import replay
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer

from .box_accuracy import DRIVES
from .common import CONFIG, data, show
from .crowd_accuracy import CROWDS
from .fusion_accuracy import MOTORWAY, TOWNS, score_fusion
from .scene_accuracy import HARBOURS

SOUND = (
    *(*TOWNS, MOTORWAY, "radar-0655", "radar-0796", "kitti-0005", "lyft-a005"),
    *(*CROWDS, "paths-av2a", "paths-av2b", *(f"boxes-{name}" for name in DRIVES)),
)
RADARS = ("radar_front", "radar_left", "radar_right", "radar_rear_left", "radar_rear_right")
FAULTS = {"pose_correction": [0.0, 0.0, math.radians(8)], "time_offset": 0.3, "doppler_sign": -1}


def summary_of(bag, settings):
    return replay(open_recording(bag, settings), [], Scorer(), False)


def advice_on(bag, fault):
    """The values that the warnings say to set, by parameter."""
    settings = load_settings(None, open_recording(bag, load_settings()).assumed | fault)
    found = (re.search(r"set (\S+) to (\S+|\[.*\])$", warning) for warning in summary_of(bag, settings).warnings)
    return {match[1]: yaml.safe_load(match[2]) for match in found if match}


def main():
    if not (bags := data("bags")):
        return
    runs = [(name, load_settings()) for name in SOUND]
    runs += [(name, load_settings(CONFIG / "harbour.yaml")) for name in HARBOURS]
    warnings = [f"{name}: {one}" for name, settings in runs for one in summary_of(bags / name, settings).warnings]
    show(f"warnings on {len(runs)} sound recordings", "\n".join([str(len(warnings)), *warnings]))
    bag = bags / TOWNS[0]
    for name in RADARS:
        for key, value in FAULTS.items():
            advice = advice_on(bag, fault := {f"{name}.{key}": value})
            before, after = (score_fusion(bag, "all", changes)["gospa"] for changes in (fault, fault | advice))
            show(f"{name}.{key} is wrong", f"GOSPA {before:.2f}, and {after:.2f} with {advice}")
