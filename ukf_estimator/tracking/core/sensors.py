"""What a scene knows of each sensor: where it setups, its pace, and how much clutter it has."""

from __future__ import annotations

import math
import struct

from ...rows import Table, unpacked
from ...settings import Auto, SensorSettings
from ..geometry import angle_of, squared, unit
from ..scan import SensorPose
from ..tables.detections import Detection
from ..tables.sensor import Sensor, Setup, Traits
from ..tables.track import State
from .estimates import TOWN_PACE, expect
from .noise import noise_factor

CLUTTER_MEMORY = 30  # scans over which clutter is averaged: enough to smooth it, and seconds at any usual rate
SMALLEST_SIDE = 5.0  # m of the area over which it is taken to spread, so that two strays together are no crowd
DENSEST = 0.02  # per m^2; more is crowded into a few places, and assuming it everywhere would let no track form
SILENT = 1.5  # periods after which a sensor has skipped a scan, and no longer speaks for its tracks
_SETUP = struct.Struct("14d4?4x")


def setup_of(pose: SensorPose, sensor: SensorSettings, has_noise: bool) -> Table[Setup]:
    """One row of Setup. `has_noise` is whether the detections come with covariances of their own."""
    noise = sensor.gate, sensor.detection_probability, sensor.clutter_density
    view = sensor.min_range, sensor.max_range, sensor.field_of_view, sensor.min_speed, sensor.object_radius
    learns = isinstance(sensor.clutter_density, Auto), isinstance(sensor.detection_probability, Auto)
    flags = *learns, sensor.learns_noise and not has_noise, sensor.refines_only
    return unpacked(bytearray(_SETUP.pack(*pose, *noise, *view, *flags)), Setup)


def begin_scan(sensor: Sensor, setup: Setup, traits: Traits, stamp: int, number: int) -> None:
    sensor.interval = (stamp - sensor.stamp) * 1e-9 if sensor.scans else 0.0
    if sensor.usual_interval:
        sensor.usual_interval *= min(max(sensor.interval / sensor.usual_interval, 0.5), 2.0) ** 0.25
    else:
        sensor.usual_interval = sensor.interval
    sensor.setup, sensor.traits = setup, traits
    sensor.stamp, sensor.number = stamp, number
    sensor.clutter = sensor.true_clutter = setup.clutter_density
    if setup.learns_clutter:
        sensor.true_clutter = max(sensor.measured_clutter, setup.clutter_density)
        sensor.clutter = max(
            min(sensor.measured_clutter, sensor.bearable_clutter), setup.clutter_density, traits.least_clutter
        )
    sensor.noise = noise_factor(sensor)
    expect(sensor)


def end_scan(sensor: Sensor, detections: Table[Detection], strays: int) -> None:
    """One detection in a scan is the target itself or an outlier, so it is never counted as clutter."""
    strays = max(min(strays, len(detections) - 1), 0)
    sensor.scans, sensor.found, sensor.last_strays = sensor.scans + 1, len(detections), strays
    share = 1 / min(sensor.scans, CLUTTER_MEMORY)
    sensor.period = max(sensor.interval, 0.8 * sensor.period)
    sensor.strays += share * (strays - sensor.strays)
    sensor.area += share * ((strays * spread_area(detections) if strays else 0.0) - sensor.area)
    sensor.measured_clutter = sensor.strays * sensor.strays / sensor.area if sensor.area > 0 else 0.0
    if sensor.traits.sees_parts:
        sensor.measured_clutter, sensor.bearable_clutter = min(sensor.measured_clutter, DENSEST), DENSEST
    elif sensor.measured_clutter and len(detections):
        sensor.bearable_clutter = min(_bearable_clutter(sensor, detections), DENSEST)


def _bearable_clutter(sensor: Sensor, detections: Table[Detection]) -> float:
    """The density at which a candidate can still win its second detection, however slow or noisy the sensor is.

    Objects that have no track yet look like clutter too, and would otherwise never get one.
    """
    variance = TOWN_PACE * sensor.usual_interval**2
    for detection in detections:
        variance += (detection.var_x + detection.var_y) / len(detections)
    return sensor.detection_probability / (2 * math.tau * variance)


def spread_area(detections: Table[Detection]) -> float:
    """Of the even spread with the same covariance, so that a long road or one far stray does not inflate it."""
    share, first = 1 / len(detections), detections[0].position
    mean, square, power = 0j, 0j, 0.0
    for detection in detections:
        offset = detection.position - first
        mean += share * offset
        square += share * offset * offset
        power += share * squared(offset)
    total, uneven = max(power - squared(mean), 0.0), abs(square - mean * mean)
    long, short = math.sqrt(6 * (total + uneven)), math.sqrt(6 * max(total - uneven, 0.0))
    return max(long, SMALLEST_SIDE) * max(short, SMALLEST_SIDE)


def is_reporting(sensor: Sensor, stamp: int) -> bool:
    """Until its pace is known, a sensor gets a second."""
    return (stamp - sensor.stamp) * 1e-9 <= (SILENT * sensor.period if sensor.period else 1.0)


def covers(setup: Setup, state: State) -> bool:
    """Whether a track is in a sensor's range and field of view, and fast enough to be kept."""
    offset = state.position - setup.origin
    distance = math.sqrt(squared(offset))
    if not setup.min_range <= distance <= setup.max_range:
        return False
    if setup.field_of_view < math.tau and abs(angle_of(offset * unit(-setup.yaw))) > setup.field_of_view / 2:
        return False
    return abs((state.velocity * offset.conjugate()).real) >= setup.min_speed * distance
