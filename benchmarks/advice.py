"""What `replay` says of sound recordings, and of one into which a fault is put."""

import math
import re
from itertools import chain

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
OTHER_DRIVES = "radar-0655", "radar-0796", "classes-megvii-0061"  # with gentler changes of speed
FAULTS = {"pose_correction": [0.0, 0.0, math.radians(8)], "time_offset": 0.3, "doppler_sign": -1}


def summary_of(bag, settings, watchers=()):
    return replay(open_recording(bag, settings), [], Scorer(), False, watchers)


def warnings_on(bag, settings):
    """Those of the summary, and those that the node would log on the way."""
    passing = []
    final = summary_of(bag, settings, [lambda moment: passing.extend(moment.new_warnings)]).warnings
    return [f"{bag.name}: {one}" for one in final], [f"{bag.name}: {one}" for one in passing]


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
    found = [warnings_on(bags / name, settings) for name, settings in runs]
    for when, lists in zip(("at the end of", "during"), zip(*found, strict=True), strict=True):
        warnings = list(chain.from_iterable(lists))
        show(f"warnings {when} {len(runs)} sound recordings", "\n".join([str(len(warnings)), *warnings]))
    bag = bags / TOWNS[0]
    for name in RADARS:
        for key, value in FAULTS.items():
            advice = advice_on(bag, fault := {f"{name}.{key}": value})
            before, after = (score_fusion(bag, "all", changes)["gospa"] for changes in (fault, fault | advice))
            show(f"{name}.{key} is wrong", f"GOSPA {before:.2f}, and {after:.2f} with {advice}")
    for drive in OTHER_DRIVES:
        late = dict.fromkeys((f"{name}.time_offset" for name in RADARS), FAULTS["time_offset"])
        named = sum(name in advice_on(bags / drive, {name: value}) for name, value in late.items())
        show(f"{drive}: late radars that are named", f"{named} of {len(late)}")
