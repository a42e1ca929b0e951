"""The routine step: a scene of one confirmed point, which takes the scan's only detection.

Nothing is left to assign, start, delete or merge, and on one row NumPy is all overhead. So this is what
remains of `scene.advance`, in Python's own numbers. A test holds the two to the same result.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..settings import TrackSettings
from . import existence, motion
from .engine import Engine
from .geometry import mahalanobis_squared
from .measurements import Observation
from .rows import Track, rows_of, table_around
from .scene import Scene, Step
from .sensors import bit


def advance_routinely(before: Scene, observation: Observation, engine: Engine, rules: TrackSettings) -> Step | None:
    """The step, or None if anything about it is not routine."""
    scan = observation.scan
    settings = observation.sensor
    detections = observation.detections
    sensor = before.sensors.get(scan.sensor)
    if len(before.tracks) != 1 or len(detections) != 1 or sensor is None or sensor.is_extended:
        return None
    (track,) = rows_of(before.tracks)
    if not _is_plain(track, observation, rules) or not observation.kind.is_routine(observation, track):
        return None

    clutter = sensor.clutter_density(settings.clutter_density)
    tracks = table_around(track)
    gaps = np.array([(scan.stamp - track.seen) * 1e-9])
    beliefs, tracks["summary"] = engine.fuse(before.beliefs, gaps, tracks["agility"], observation.kind, detections)
    track.fit = track.log_likelihood + detections["log_volume"].item() - math.log(clutter)
    detected = settings.detection_probability / (1 + math.exp(-track.evidence))
    is_taken = track.nis <= settings.gate and track.fit + math.log(detected / (1 - detected)) > 0
    velocity = track.velocity
    if not is_taken or abs(velocity) > engine.fastest:
        return None

    _credit(track, observation, rules)
    _judge_motion(track, velocity)
    sensors = {**before.sensors, scan.sensor: sensor.after(observation, tracks, 0)}
    return Step(observation, Scene(scan.stamp, tracks, beliefs, sensors), [], 0, int(track.repairs), clutter)


def _is_plain(track: Track, observation: Observation, rules: TrackSettings) -> bool:
    """A living track and a detection that are both bare points, with no size, score or persistent error."""
    scan, sensor = observation.scan, observation.sensor
    if observation.details is not None or scan.scores is not None or sensor.object_radius or sensor.refines_only:
        return False
    is_alive = track.sustained >= scan.stamp - round(rules.timeout * 1e9)
    return bool(is_alive and track.confirmed and not (track.length or track.raw or track.echoes or track.bias))


def _credit(track: Track, observation: Observation, rules: TrackSettings) -> None:
    sensor, source = observation.sensor, bit(observation.sensor_index)
    track.detection = 0
    track.measured = observation.detections["position"].item()
    track.holders |= source
    track.seen_by |= source
    track.centred |= sensor.type == "lidar"
    track.gain = min(track.fit + math.log(sensor.detection_probability), existence.MOST_PER_HIT)
    track.evidence = min(max(track.evidence + track.gain, existence.GIVE_UP), existence.ceiling(rules))
    track.support = min(track.support + max(track.fit, 0.0), existence.MOST_SUPPORT)
    track.previous = track.seen
    track.seen = track.sustained = observation.scan.stamp
    track.presence = 1.0
    track.run += 1


def _judge_motion(track: Track, velocity: complex) -> None:
    is_clear = abs(velocity) > motion.SURELY_MOVING or (
        mahalanobis_squared(velocity, track.var_vx, track.cov_vxy, track.var_vy)
        > (motion.STOPPED if track.moving else motion.STARTED)
    )
    track.moving = is_clear and track.support >= motion.SUPPORTED
    position = track.position
    direction = velocity if track.moving else position - track.waypoint
    if track.moving or abs(direction) ** 2 > motion.CREPT * (track.var_x + track.var_y):
        track.course, track.waypoint = cmath.phase(direction), position
