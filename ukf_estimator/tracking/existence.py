"""The life of tracks. Remembering one and reporting it are two decisions.

`evidence` is the log odds that a track is of a real object. It grows with each detection and shrinks
with each miss; the track is confirmed when it has enough, and deleted when it has none. `presence` is the
chance that the object is still there. It falls fast when a sensor should have seen it and did not, and
the track is reported only while it is above a half.
"""

from __future__ import annotations

import math

import numpy as np

from ..filters.linalg import Array
from ..settings import Auto, SensorSettings, TrackSettings

MOST_PER_HIT = 3.0  # real clutter repeats itself, so no single detection proves much
MOST_EVIDENCE = 10.0
GIVE_UP = -2.5  # for a tentative track; a confirmed one ends at 0
MISS_TIME = 0.5  # s; misses closer together have one cause, such as an occlusion, and count as one
LIFETIMES = 2.5  # of tracks.timeout, for which an object stays on average
SEEN_WHOLE = 3  # scans that tell a standing object from a piece of something larger


def credit(tracks: Array, rows: Array, fit: Array, score: Array, sensor: SensorSettings, stamp: int) -> None:
    """For a detection of these rows. `fit` is its log likelihood against clutter, and `score` its own evidence."""
    gain = np.minimum(fit + math.log(sensor.detection_probability), MOST_PER_HIT) + score
    if sensor.refines_only:
        gain[tracks["confirmed"][rows]] = 0.0
    else:
        tracks["sustained"][rows] = stamp
    tracks["evidence"][rows] = np.minimum(tracks["evidence"][rows] + gain, MOST_EVIDENCE)
    tracks["previous"][rows] = tracks["seen"][rows]
    tracks["seen"][rows], tracks["presence"][rows] = stamp, 1.0


def debit(tracks: Array, missed: Array, sensor: SensorSettings, interval: float) -> None:
    """For the tracks that a sensor `missed`, `interval` seconds after it last looked."""
    if sensor.refines_only:
        missed = missed & ~tracks["confirmed"]
    overlooked, presence = 1 - sensor.detection_probability, tracks["presence"][missed]
    tracks["evidence"][missed] += math.log(overlooked) * min(interval / MISS_TIME, 1.0)
    tracks["presence"][missed] = presence * overlooked / (1 - presence + presence * overlooked)


def age(tracks: Array, elapsed: float, rules: TrackSettings) -> None:
    tracks["presence"] *= math.exp(-elapsed / (LIFETIMES * rules.timeout))


def confirm(tracks: Array, rules: TrackSettings) -> None:
    """What stands in raw returns must also have been seen whole, or it may be a piece of wall."""
    ready = tracks["evidence"] >= rules.confirm_evidence
    if rules.min_travel:
        ready &= (abs(tracks["position"] - tracks["birthplace"]) >= rules.min_travel) & (
            tracks["has_moved"] | ~tracks["raw"]
        )
    elif isinstance(rules.min_travel, Auto):
        ready &= ~tracks["raw"] | tracks["has_moved"] | (tracks["seen_whole"] >= SEEN_WHOLE)
    tracks["confirmed"] |= ready


def is_alive(tracks: Array, stamp: int, rules: TrackSettings) -> Array:
    plausible = tracks["evidence"] >= np.where(tracks["confirmed"], 0.0, GIVE_UP)
    return plausible & (tracks["sustained"] >= stamp - round(rules.timeout * 1e9))


def is_reported(tracks: Array) -> Array:
    return tracks["confirmed"] & (tracks["presence"] > 0.5)


def probability(tracks: Array) -> Array:
    """That each track's object exists now."""
    return tracks["presence"] / (1 + np.exp(-tracks["evidence"]))
