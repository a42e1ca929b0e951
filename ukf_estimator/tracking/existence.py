"""The life of tracks. Remembering one and reporting it are two decisions.

`evidence` is the log odds that a track is of a real object. It grows with each detection and shrinks
with each miss; the track is confirmed when it has enough, and deleted when it has none. `presence` is the
chance that the object is still there. It falls fast when a sensor should have seen it and did not, and
the track is reported only while it is above a half.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from ..filters.linalg import Array
from ..settings import Auto, SensorSettings, TrackSettings
from .measurements import Observation
from .motion import is_supported
from .sensors import SensorState
from .tables import NO_DETECTION, select

Number = TypeVar("Number", float, Array)

MOST_PER_HIT = 3.0  # real clutter repeats itself, so no single detection proves much
RESERVE = 2.0  # evidence stops this far past confirmation, so that old merit does not outlast misses
LEAST_CEILING = 6.0
GIVE_UP = -2.5
BENEFIT_OF_DOUBT = 2.0
NOVEL_CLUTTER = 1e-4  # per m^2
MOST_SUPPORT = 20.0
MISS_TIME = 0.5  # s; misses closer together have one cause, such as an occlusion, and count as one
ECHO_TIME = 0.3  # s in which a radar's returns count as one detection
RADAR_SCAN = 0.1  # s that one scan stands for at most
LIFETIMES = 2.5  # of tracks.timeout, for which an object stays on average
UNKNOWN_SPEED = 6.0  # m/s of deviation; a detector's box is not reported with a velocity that is a mere guess
STILL_RUNNING = 2  # detections with scores; such a run outlives a miss, so that what they are worth can be learnt
LONG_RUN = 15
LIKELY = 0.5  # probability of existence, above which a confirmed track is reported
SEEN_WHOLE = 3  # scans that tell a standing object from a piece of something larger


def bounded(evidence: Array, rules: TrackSettings) -> Array:
    """However poor its scores, a track that is detected lives to see whether better ones follow."""
    return np.minimum(np.maximum(evidence, GIVE_UP), ceiling(rules))


def ceiling(rules: TrackSettings) -> float:
    return max(rules.confirm_evidence + RESERVE, LEAST_CEILING)


def chance_of_detection(tracks: Array, observation: Observation) -> Array:
    """By which a track competes for detections.

    The worth of scores is learnt from the tracks that go on, so poor scores must not keep one from going on.
    """
    evidence = tracks["evidence"]
    if observation.scan.scores is not None and isinstance(observation.sensor.score_weight, Auto):
        evidence = np.maximum(evidence, BENEFIT_OF_DOUBT)
    return observation.sensor.detection_probability / (1 + np.exp(-evidence))


def rival_clutter(tracks: Array, density: float) -> Array | float:
    """The density of clutter with which each track competes for a detection.

    In raw returns that is nearly all scenery. What has only just turned up elsewhere, at a speed that is still
    anyone's guess, would lose to it every time.
    """
    if not np.count_nonzero(tracks["is_novel"]):
        return density
    return np.where(tracks["is_novel"] & (tracks["seen"] == tracks["born"]), min(density, NOVEL_CLUTTER), density)


def credit(tracks: Array, rows: Array, fit: Array, observation: Observation, rules: TrackSettings) -> None:
    """For the detections that these rows have taken. `fit` is each one's log likelihood against clutter."""
    sensor = observation.sensor
    stamp = observation.scan.stamp
    seen = tracks["seen"][rows]
    tracks["fit"][rows] = fit
    gain = np.minimum(fit + math.log(sensor.detection_probability), MOST_PER_HIT)
    if observation.scan.scores is not None:
        gain += observation.detections["evidence"][tracks["detection"][rows]]
        tracks["scored_run"][rows] += 1
    if observation.is_extended:  # a radar's ghosts last for many scans, and a lidar that lists objects has the say
        weight = np.minimum((stamp - seen) * 1e-9, RADAR_SCAN) / ECHO_TIME
        listed = np.any([one.covers(select(tracks, rows)) for one in observation.lidars if one.lists_objects], axis=0)
        fit, gain = fit * weight * ~listed, gain * weight * ~listed
    if sensor.refines_only:
        gain[tracks["confirmed"][rows]] = 0.0
    else:
        tracks["sustained"][rows] = stamp
    tracks["gain"][rows] = gain
    tracks["evidence"][rows] = bounded(tracks["evidence"][rows] + gain, rules)
    tracks["support"][rows] = np.minimum(tracks["support"][rows] + np.maximum(fit, 0.0), MOST_SUPPORT)
    tracks["previous"][rows] = seen
    tracks["seen"][rows] = stamp
    tracks["presence"][rows] = 1.0
    tracks["run"][rows] += 1


def debit(tracks: Array, visibility: Array, observation: Observation, interval: float) -> None:
    """For misses, `interval` seconds after the sensor last looked. `visibility` is 0 where none counts."""
    if observation.sensor.refines_only:
        visibility = visibility * ~tracks["confirmed"]
    overlooked = 1 - observation.sensor.detection_probability * visibility
    presence = tracks["presence"]
    loss = np.log(overlooked) * min(interval / MISS_TIME, 1.0)
    if observation.details is None and not observation.is_extended:  # among bare points, it may just be hidden
        overlooked = np.exp(loss)
    tracks["evidence"] += loss
    tracks["gain"] += loss
    tracks["presence"] = presence * overlooked / (1 - presence + presence * overlooked)


def age(tracks: Array, elapsed: float, rules: TrackSettings) -> None:
    """Unseen, what has only just been found to move is not believed for much longer than that took."""
    lifetime = np.where(tracks["raw"] & tracks["moving"], LIFETIMES * tracks["proven_for"] + 0.1, np.inf)
    tracks["presence"] *= np.exp(-elapsed / np.minimum(lifetime, LIFETIMES * rules.timeout))


def confirm(tracks: Array, rules: TrackSettings) -> None:
    """What stands in raw returns must also have been seen whole, or it may be a piece of wall."""
    ready = (tracks["evidence"] >= rules.confirm_evidence) & ~tracks["confirmed"]
    if not np.count_nonzero(ready):
        return
    if rules.min_travel:
        ready &= (abs(tracks["position"] - tracks["birthplace"]) >= rules.min_travel) & (
            tracks["has_moved"] | ~tracks["raw"]
        )
    elif isinstance(rules.min_travel, Auto):
        ready &= ~tracks["raw"] | tracks["has_moved"] | (tracks["seen_whole"] >= SEEN_WHOLE)
    ready &= (tracks["size_weight"] == 0) | (tracks["var_vx"] + tracks["var_vy"] < UNKNOWN_SPEED**2)
    ready &= ~tracks["echoes"] | tracks["centred"] | is_supported(tracks)  # Doppler is all that it has to show
    tracks["confirmed"] |= ready


def doubt_speeds(tracks: Array, fastest: float) -> None:
    """A speed far beyond what the settings expect is not reported until a long run of detections bears it out."""
    _withhold(tracks, (abs(tracks["velocity"]) > fastest) & (tracks["run"] < LONG_RUN))


def leave_out_distant(tracks: Array, observation: Observation, sensors: Mapping[str, SensorState]) -> None:
    """What has gone beyond the `max_range` of every sensor is outside the area of interest."""
    if observation.sensor.max_range < SensorSettings.max_range:
        pose = observation.scan.pose
        reach = max([observation.sensor.max_range, *(one.lookout.sensor.max_range for one in sensors.values())])
        gone = (abs(tracks["position"] - complex(pose.x, pose.y)) > reach) & (tracks["detection"] == NO_DETECTION)
        _withhold(tracks, gone)


def _withhold(tracks: Array, which: Array) -> None:
    if np.count_nonzero(which):
        tracks["presence"][which] = np.minimum(tracks["presence"][which], LIKELY)


def is_alive(tracks: Array, stamp: int, rules: TrackSettings) -> Array:
    plausible = (tracks["evidence"] >= GIVE_UP) | (tracks["scored_run"] >= STILL_RUNNING)
    return plausible & (tracks["sustained"] >= stamp - round(rules.timeout * 1e9))


def is_reported(tracks: Array) -> Array:
    return tracks["confirmed"] & (probability(tracks["presence"], tracks["evidence"]) > LIKELY)


def probability(presence: Number, evidence: Number) -> Number:
    """That a track's object exists now; for one track or for columns."""
    return presence / (1 + math.e**-evidence)
