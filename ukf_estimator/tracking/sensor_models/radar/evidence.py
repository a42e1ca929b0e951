"""What a radar's scan says of each track besides its position: whether it is real, whether it moves, and its size."""

from __future__ import annotations

import math

from ....filters.linalg import Array
from ....geometry import angle_of, squared
from ....loops import loop
from ....road_users import SMALLEST_VEHICLE, WALKING
from ....rows import Table
from ...core.existence import slot_of
from ...core.sensors import covers, is_reporting, locates
from ...tables.detections import Detection, Pair
from ...tables.evidence import Evidence
from ...tables.sensor import Sensor
from ...tables.track import MOVES, NO_DETECTION, NOBODY, Existence, Track
from .extent import assumed_box, beyond_outline, grown
from .multipath import is_image
from .returns import SIBLING_DISTANCE, TRUSTED, Return, stands, unseen_score
from .static_map import Cell

WALKER_ECHO = 0.3  # how often a walker gives a return, as against a vehicle
IMAGE_SCORE = -3.5  # a little more than a hit can add, so that an image fades, and a car outlasts a chance likeness
WITNESS_SCORE = 1.5  # two good scans, from which Doppler bears witness to motion
LISTED_WEIGHT = 0.01  # a radar's idea of class and size is rough, so it only counts where no other sensor has one


@loop
def score_pairs(
    pairs: Table[Pair],
    returns: Table[Return],
    tracks: Table[Track],
    sensors: Table[Sensor],
    number: int,
    keys: Array,
    cells: Table[Cell],
) -> None:
    """Lower the score of returns that may be mirror images, or whose object a lidar should have detected."""
    for pair in pairs:
        track, detection = tracks[pair.track], pair.adapted
        if not track.existence.is_located and is_image(detection, tracks, sensors[number], keys, cells):
            detection.score += IMAGE_SCORE
        if not _was_located(track.existence, sensors):
            detection.score += unseen_score(returns[pair.detection], sensors[number])


def _was_located(existence: Existence, sensors: Table[Sensor]) -> bool:
    was_located = False
    for evidence in existence.by_sensor:
        was_located |= evidence.sensor != NOBODY and locates(sensors[evidence.sensor])
    return was_located


@loop
def weigh_tracks(
    table: Table[Evidence],
    tracks: Table[Track],
    detections: Table[Detection],
    returns: Table[Return],
    sensors: Table[Sensor],
    stamp: int,
    is_extended: bool,
) -> None:
    for row in range(len(tracks)):
        evidence, track = table[row], tracks[row]
        if track.match.detection == NO_DETECTION:
            if is_extended and _is_on_foot(track):
                evidence.visibility *= WALKER_ECHO
            continue
        detection = detections[track.match.detection]
        if is_extended and (_is_overruled(track, sensors, stamp) or _is_beside_located(track, detection, tracks)):
            evidence.max_score = 0.0
        _bear_witness(evidence, track, detection, is_extended)
        if is_extended:
            _measure_extent(evidence, track, returns[track.match.detection])
        else:
            evidence.is_approximate, evidence.tolerance = False, 0j


def _is_on_foot(track: Track) -> bool:
    return track.existence.confirmed and track.motion.has_moved and assumed_box(track)[1].real < SMALLEST_VEHICLE


def _bear_witness(evidence: Evidence, track: Track, detection: Detection, is_extended: bool) -> None:
    """Doppler shows that a track moves. Without that, a radar confirms no box that a lidar is still weighing."""
    is_located = track.existence.is_located
    score = min(track.existence.by_sensor[track.existence.slot].score, evidence.max_score)
    is_witness = detection.speed_variance > 0 and not stands(detection) and score >= WITNESS_SCORE
    has_size = track.shape.length > 0 or (is_extended and not is_located)  # a bare point goes by its filter
    if is_witness and has_size and (is_located or track.motion.moving):  # a lidar's miss does not stop it
        evidence.motion = MOVES
    if is_located and track.shape.length:
        evidence.may_confirm = is_witness


def _measure_extent(evidence: Evidence, track: Track, lead: Return) -> None:
    heading, size = assumed_box(track)
    if not track.shape.length:
        evidence.shape.axis = angle_of(heading)
        if lead.growth and track.motion.moving and track.motion.top_speed > WALKING:  # or two walkers grow into one
            evidence.shape.spread = grown(size, lead.growth)
    if not track.existence.is_located:
        evidence.is_approximate = not track.shape.axis_variance  # a detector's box places its returns well
        # It may lie past either end, but not beside its object: the next lane is another's.
        evidence.tolerance = complex(size.real / 2 + size.imag, size.imag / 2)


@loop
def describe_listed(table: Table[Evidence], tracks: Table[Track], listed: Table[Return]) -> None:
    for row in range(len(tracks)):
        measured, track = table[row].shape, tracks[row]
        if track.match.detection == NO_DETECTION:
            continue
        one = listed[track.match.detection]
        measured.label, measured.votes = one.label, LISTED_WEIGHT
        has_other_size = track.existence.is_located or track.shape.axis_variance or track.surface.outlines
        if one.length and not has_other_size:
            measured.axis = track.motion.course if track.motion.moving else math.nan if track.shape.length else one.axis
            measured.length, measured.width, measured.height, measured.z = one.length, one.width, one.height, one.z
            measured.length_weight = measured.width_weight = measured.height_weight = 1.0


def _is_beside_located(track: Track, detection: Detection, tracks: Table[Track]) -> bool:
    """Whether its returns may as well be those of a neighbour, for which a sensor of finer resolution vouches."""
    for row in range(0 if track.existence.is_located and track.existence.confirmed else len(tracks)):
        other = tracks[row]
        is_vouched_for = other.existence.is_located and other.existence.confirmed
        if is_vouched_for and squared(beyond_outline(detection.position, other)) < SIBLING_DISTANCE**2:
            return True
    return False


def _is_overruled(track: Track, sensors: Table[Sensor], stamp: int) -> bool:
    """Whether a sensor that is set to miss next to nothing finds other things, and does not believe in this one."""
    for other in sensors:
        is_trusted = locates(other) and other.setup.detection_probability >= TRUSTED
        if is_trusted and other.detections and is_reporting(other, stamp) and covers(other.setup, track.state):
            slot = slot_of(track.existence, other.number)
            if slot == NOBODY or track.existence.by_sensor[slot].score <= other.traits.base_score:
                return True
    return False
