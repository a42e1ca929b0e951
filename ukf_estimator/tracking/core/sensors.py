"""Where each sensor looks, and how often."""

from __future__ import annotations

import math
import struct

from ...detection.scan import SensorPose
from ...geometry import angle_of, squared, unit, wrapped
from ...road_users import SLOWEST
from ...rows import Table, unpacked
from ...settings import Auto, SensorSettings
from ..tables.sensor import SECTORS, Sensor, Setup, Traits
from ..tables.track import State

SILENT = 1.5  # periods after which a sensor has skipped a scan, and no longer speaks for its tracks
PERIOD_DECAY = 0.8  # per scan, by which a long interval is forgotten
BASELINE = 0.55  # s of poses that tell the robot's motion; less is noisy, and more lags in a bend
_SETUP = struct.Struct("14d4?4x")


def setup_of(pose: SensorPose, sensor: SensorSettings, has_noise: bool) -> Table[Setup]:
    """One row. `has_noise` is whether the detections come with covariances of their own."""
    noise = sensor.gate, sensor.detection_probability, sensor.clutter_density
    view = sensor.min_range, sensor.max_range, sensor.field_of_view, sensor.min_speed, sensor.object_radius
    learns = isinstance(sensor.clutter_density, Auto), isinstance(sensor.detection_probability, Auto)
    flags = *learns, sensor.learns_noise and not has_noise, sensor.refines_only
    return unpacked(bytearray(_SETUP.pack(*pose, *noise, *view, *flags)), Setup)


def begin_scan(sensor: Sensor, setup: Setup, traits: Traits, stamp: int, number: int) -> None:
    sensor.interval = (stamp - sensor.stamp) * 1e-9 if sensor.scans else 0.0
    sensor.period = max(sensor.interval, PERIOD_DECAY * sensor.period)
    if sensor.usual_interval:
        sensor.usual_interval *= math.sqrt(math.sqrt(min(max(sensor.interval / sensor.usual_interval, 0.5), 2.0)))
    else:
        sensor.usual_interval = sensor.interval
    _follow_path(sensor, setup)
    sensor.setup, sensor.traits, sensor.stamp, sensor.number = setup, traits, stamp, number
    sensor.scans += 1


def _follow_path(sensor: Sensor, setup: Setup) -> None:
    speed = math.sqrt(squared(setup.velocity))
    if speed > SLOWEST:
        turn = wrapped(setup.yaw - sensor.setup.yaw, math.tau) * (sensor.interval > 0)
        sensor.curvature += (turn / speed - sensor.curvature * sensor.interval) / max(sensor.interval, BASELINE)
        sensor.course = setup.velocity * (1 / speed)


def locates(sensor: Sensor) -> bool:
    """Whether its detections tell where an object's centre is."""
    return not sensor.traits.scatter


def is_reporting(sensor: Sensor, stamp: int) -> bool:
    """Until its pace is known, a sensor gets a second."""
    return sensor.scans > 0 and (stamp - sensor.stamp) * 1e-9 <= (SILENT * sensor.period if sensor.period else 1.0)


def covers(setup: Setup, state: State) -> bool:
    """Whether a track is in a sensor's range and field of view, and fast enough to be kept."""
    offset = state.position - setup.origin
    distance = math.sqrt(squared(offset))
    if not setup.min_range <= distance <= setup.max_range:
        return False
    if setup.field_of_view < math.tau and abs(angle_of(offset * unit(-setup.yaw))) > setup.field_of_view / 2:
        return False
    return abs((state.velocity * offset.conjugate()).real) >= setup.min_speed * distance


def sector_of(position: complex, setup: Setup) -> int:
    """Counted from straight ahead, to the left."""
    return math.floor((angle_of(position - setup.origin) - setup.yaw) * SECTORS / math.tau + 0.5) % SECTORS


def chance_of_detection(sensor: Sensor, position: complex, stamp: int) -> float:
    """0 unless it is detecting objects now, and has lately had them so far out in that direction."""
    if not (sensor.detections and is_reporting(sensor, stamp)):
        return 0.0
    reach = sensor.tally.reach[sector_of(position, sensor.setup)]
    return sensor.estimates.detection_probability * (squared(position - sensor.setup.origin) < reach**2)


def is_in_range(sensors: Table[Sensor], position: complex, stamp: int) -> bool:
    """Of any sensor, wherever each has got to by now."""
    for sensor in sensors:
        origin = sensor.setup.origin + sensor.setup.velocity * ((stamp - sensor.stamp) * 1e-9)
        if sensor.scans and squared(position - origin) <= sensor.setup.max_range**2:
            return True
    return False
