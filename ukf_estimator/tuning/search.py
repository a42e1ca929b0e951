"""A coarse search for a sensor's yaw and delay, where it is so far off that it shares no track with the first.

Each sensor then has tracks of its own, and the search lays the one's detections over the other's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..detection.scan import LONGEST_GAP
from ..filters.linalg import Array
from ..rows import columns
from ..settings import SensorSettings
from ..tracking.core.step import Step
from ..tracking.tables.track import NO_DETECTION

# A detection that a confirmed track took, and the pose of its sensor. Vectors are x + iy in the world.
SEEN = np.dtype([("time", "f8"), ("place", "c16"), ("velocity", "c16"), ("origin", "c16"), ("yaw", "f8")])
YAWS = np.radians(np.arange(-180, 180))
DELAYS = np.arange(-40, 41) / 20  # s
SAMPLE = 150  # detections per recording that are tried
LEAST_TOLERANCE = 0.5  # m
FAR = 3.0  # tolerances, beyond which two detections have nothing in common
FEWEST = 15.0  # detections that must be matched,
LEAST_SHARE = 0.25  # and their share of those tried
GAIN = 1.5  # the factor by which more must be matched than as the sensor is
AS_GOOD = 0.9  # share of the best match, with which a yaw alone or a delay alone will do


class Offset(NamedTuple):
    yaw: float  # rad to add to the sensor's pose
    delay: float  # s by which its stamps are late


class Views(NamedTuple):
    """One recording by two sensors: tables of SEEN in order of time."""

    first: Array
    other: Array


def seen_in(steps: Sequence[Step]) -> Array:
    """Return the table of SEEN for one sensor's steps."""
    tables = [np.zeros(0, SEEN)]
    for step in steps:
        tracks, pose = step.scene.tracks, step.observation.scan.pose
        taken = (columns(tracks).match.detection != NO_DETECTION) & columns(tracks).existence.confirmed
        table = np.zeros(taken.sum(), SEEN)
        table["place"] = columns(tracks).match.measured[taken]
        table["velocity"] = columns(tracks).state.velocity[taken]
        table["time"] = step.scene.stamp * 1e-9
        table["origin"] = complex(pose.x, pose.y)
        table["yaw"] = pose.yaw
        tables.append(table)
    seen = np.concatenate(tables)
    return seen[np.argsort(seen["time"], kind="stable")]


def gross_offset(recordings: Sequence[Views], first: SensorSettings, other: SensorSettings) -> Offset | None:
    """Return the offset of the `other` sensor, if one matches far more detections than none does."""
    recordings = [views for views in recordings if len(views.first) and len(views.other)]
    tried = sum(len(_sample(views.other)) for views in recordings)
    tolerance = max(math.hypot(_precision(first), _precision(other)), LEAST_TOLERANCE)
    spread = other.bearing_std if other.type == "radar" else 0.0
    matched = np.zeros((len(DELAYS), len(YAWS)))
    for views in recordings:
        matched += [_matched(views, delay, tolerance, spread) for delay in DELAYS]
    on_time, straight = DELAYS[:, None] == 0, YAWS == 0
    if matched.max() < max(FEWEST, LEAST_SHARE * tried, GAIN * matched[on_time & straight].item()):
        return None
    simple = matched * (on_time | straight)
    best = simple if simple.max() >= AS_GOOD * matched.max() else matched
    row, column = np.unravel_index(best.argmax(), best.shape)
    return Offset(float(YAWS[column]), float(DELAYS[row]))


def _precision(sensor: SensorSettings) -> float:
    return sensor.range_std if sensor.type == "radar" else sensor.position_std


def _sample(seen: Array) -> Array:
    return seen[:: len(seen) // SAMPLE + 1]


def _matched(views: Views, delay: float, tolerance: float, spread: float) -> Array:
    """Count softly, for each of the YAWS, the other sensor's detections that fall on one of the first's.

    `tolerance` is in metres; `spread` is that of the other's bearings, in radians.
    """
    ours = _sample(views.other)
    times = ours["time"] - delay
    origins = np.interp(times, views.other["time"], views.other["origin"])
    yaws = np.interp(times, views.other["time"], np.unwrap(views.other["yaw"]))
    index, theirs = _carried_to(times, views.first)
    here = ((ours["place"] - ours["origin"]) * np.exp(-1j * ours["yaw"]))[index]
    there = (theirs - origins[index]) * np.exp(-1j * yaws[index])
    near = abs(abs(there) - abs(here)) < FAR * tolerance
    index, here, there = index[near], here[near, None], there[near, None]
    if not len(index):
        return np.zeros(len(YAWS))
    turn = (np.angle(there * here.conj()) - YAWS + np.pi) % math.tau - np.pi
    along = (abs(there) - abs(here)) / tolerance
    across = turn * abs(here) / np.hypot(tolerance, max(spread, YAWS[1] - YAWS[0]) * abs(here))
    closest = np.minimum.reduceat(along**2 + across**2, np.unique(index, return_index=True)[1])
    return np.exp(-closest / 2).sum(axis=0)


def _carried_to(times: Array, seen: Array) -> tuple[Array, Array]:
    """Carry the latest scan's detections to each time. Returns the index of the time, and the place, of each."""
    ends = np.searchsorted(seen["time"], times, side="right")
    latest = seen["time"][np.maximum(ends - 1, 0)]
    starts = np.where(times - latest < LONGEST_GAP, np.searchsorted(seen["time"], latest), ends)
    index = np.repeat(np.arange(len(times)), ends - starts)
    rows = seen[np.concatenate(list(map(np.arange, starts, ends)))]
    return index, rows["place"] + rows["velocity"] * (times[index] - rows["time"])
