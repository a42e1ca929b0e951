"""How a detector's boxes are weighed, paired with tracks and learnt from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ....filters.linalg import Array
from ....loops import loop
from ....rows import Table, blank, columns, copied, select
from ....settings import Auto, SensorSettings
from ...core.association import gate, is_foreign
from ...core.context import Context, Memory
from ...core.estimates import RUN
from ...core.existence import MISS_TIME
from ...core.motion import SUPPORTED
from ...core.sensor_model import Converted
from ...geometry import squared, turned, unit
from ...road_users import DRIVING, FASTEST, RIDER_LENGTH, SMALLEST_VEHICLE, VEHICLE_AGILITY
from ...scan import Scan
from ...tables.detections import Detection, Pair
from ...tables.evidence import Evidence, no_evidence
from ...tables.sensor import Sensor, Setup, Traits, traits_with
from ...tables.track import MOVES, NO_DETECTION, NOBODY, Track
from ..conversion import BAD_BOX, describe_objects, evidence_at_face_value, log_odds_of, without_faults
from ..points import POINTS, Points, points_of, set_noise
from . import shape
from .scores import REPETITION, Curves, learn_curves, likeness, weigh_scores
from .shape import Box
from .traffic import guess_velocity, is_duplicate, is_hidden, is_on_a_vehicle

CENTRE_STD, CENTRE_STD_PER_SIZE = 0.03, 0.01  # m, and share of its size, by which a good detector's sure box is off
SURE = 20.0  # log odds: the merit of a sure box. Its noise is three times as large at a merit of 0.
SIZE_STD = 0.25  # of the logarithm of a size, between detections of one object
WRONG_CLASS = -4.0  # log odds; a detector confuses classes in one box of fifty
OVER_A_BOX = 0.8  # share of the chance of detection that is left behind another box, which a lidar often sees over
VEHICLE_IN_VIEW = 0.9  # the same in plain view, from which a vehicle does not just vanish; so it outlasts one miss


@dataclass(frozen=True)
class DetectorMemory(Memory):
    curves: Curves = field(default_factory=dict)
    has_extent: bool = False


class Boxes(Points):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return scan.scores is not None or scan.boxes is not None or scan.classes is not None

    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        detections, malformed, may_have_faults = points_of(scan, sensor, setup, backend)
        boxes = blank(len(detections), Box)
        columns(boxes).score[:] = log_odds_of(scan)
        if scan.scores is not None:  # a detector misjudges one object in the same way scan after scan
            with np.errstate(all="ignore"):  # bad covariances are refused below
                columns(detections).bias_variance[:] += (columns(detections).var_x + columns(detections).var_y) / 2
        if bad := describe_objects(scan, boxes):
            columns(detections).kind[bad], may_have_faults = BAD_BOX, True
        return without_faults(detections, malformed, boxes) if may_have_faults else (detections, (), boxes)

    def prepare(self, context: Context) -> tuple[Table[Traits], Memory]:
        return _traits(
            context.scan.scores is not None, _learns_scores(context), _has_shapes(context.scan)
        ), context.memory

    def calibrate(self, context: Context) -> tuple[Table[Detection], Table[Box]]:
        detections, boxes = copied(context.detections), copied(context.details)
        if _learns_scores(context):
            interval = columns(context.sensors).usual_interval.item(context.number)
            weigh_scores(_memory(context).curves, detections, boxes, interval)
        else:
            worth = evidence_at_face_value(columns(boxes).score, context.settings.score_weight)
            columns(detections).score[:] = columns(boxes).merit[:] = worth
        _set_noise[context.backend](
            detections, boxes, context.noise_factor * columns(context.setup).learns_noise.item(0)
        )
        return detections, boxes

    def pair(self, context: Context) -> tuple[Table[Pair], None]:
        pairs = gate(context)
        _compare[context.backend](context.tracks, pairs, context.details, _learns_scores(context))
        return pairs, None

    def births(self, context: Context, indices: Array) -> tuple[Array, Table[Detection]]:
        detections = select(context.detections, indices)
        count = _screen[context.backend](detections, indices, context.detections, context.details, context.tracks)
        return indices[:count], detections[:count]

    def evidence(self, context: Context) -> tuple[Table[Evidence], Memory]:
        scan, memory, evidence = context.scan, _memory(context), no_evidence(context.tracks, context.backend)
        boxes = copied(context.details)
        _learn[context.backend](evidence, context.tracks, context.detections, boxes, context.sensors, context.number)
        has_runs = scan.scores is not None and columns(context.sensors).scans[context.number] > RUN
        return evidence, DetectorMemory(
            learn_curves(memory.curves, boxes) if has_runs else memory.curves, _has_shapes(scan)
        )


def _learns_scores(context: Context) -> bool:
    return isinstance(context.settings.score_weight, Auto) and context.scan.scores is not None


@cache
def _traits(has_scores: bool, learns_scores: bool, has_shapes: bool) -> Table[Traits]:
    traits = traits_with(POINTS, least_noise=1.0, tentative_miss_time=MISS_TIME)  # its errors repeat from scan to scan
    if has_shapes:  # without them, what is hidden cannot be told
        traits = traits_with(traits, miss_time=0.0)
    if has_scores:  # they tell new objects from clutter better than any average does
        traits = traits_with(traits, max_birth_score=0.0)
    if learns_scores:  # they are judged by the tracks that go on, so a poor track must be able to
        traits = traits_with(traits, least_score=0.0)
    return traits


def _memory(context: Context) -> DetectorMemory:
    return context.memory if isinstance(context.memory, DetectorMemory) else DetectorMemory()


def _has_shapes(scan: Scan) -> bool:
    return scan.boxes is not None or scan.classes is not None


@loop
def _set_noise(detections: Table[Detection], boxes: Table[Box], factor: float) -> None:
    """A large box's centre is less well known along its length, and a doubtful one's every way.

    With a `factor` of 0, the detections keep the noise that the user has given.
    """
    for index in range(len(boxes)):
        box = boxes[index]
        box.doubt = 3 - 2 * min(max(box.merit / SURE, -1.0), 1.0)
        if factor and box.length:
            has_axis = not math.isnan(box.axis)
            along = (CENTRE_STD + CENTRE_STD_PER_SIZE * box.length) * box.doubt * factor
            across = (CENTRE_STD + CENTRE_STD_PER_SIZE * box.width) * box.doubt * factor if has_axis else along
            xx, xy, yy = turned(along * along, across * across, unit(box.axis if has_axis else 0.0))
            set_noise(detections[index], xx, xy, yy)


@loop
def _compare(tracks: Table[Track], pairs: Table[Pair], boxes: Table[Box], learns_scores: bool) -> None:
    for pair in pairs:
        track, box = tracks[pair.track], boxes[pair.detection]
        pair.adapted.feature_log_ratio = -2 * math.log(1 + (shape.size_ratio(track.shape, box) / SIZE_STD) ** 2)
        pair.adapted.feature_log_ratio -= shape.skid(track, box, pair.adapted)
        if box.label.code and track.shape.label.code and box.label.code != track.shape.label.code:
            pair.adapted.feature_log_ratio += WRONG_CLASS
        if learns_scores and not math.isnan(box.score):
            pair.adapted.feature_log_ratio += likeness(track, box) if track.box.stamp else 0.0
            pair.adapted.score += REPETITION * _is_under_way(track)  # false boxes repeat only on things that stand


def _is_under_way(track: Track) -> bool:
    """Whether it has been seen to move. Walkers are so close together that only an unbroken run tells that."""
    has_run = track.existence.slot != NOBODY and track.existence.by_sensor[track.existence.slot].streak > 1
    return track.motion.moving and (has_run or (track.existence.hits > 1 and track.shape.length >= SMALLEST_VEHICLE))


@loop
def _screen(
    starters: Table[Detection], indices: Array, detections: Table[Detection], boxes: Table[Box], tracks: Table[Track]
) -> int:
    """Move the starters that are no duplicates to the start of their tables, with a velocity. Returns their count."""
    count = 0
    for index in indices:
        if not is_duplicate(index, detections, boxes) and not is_on_a_vehicle(detections[index], boxes[index], tracks):
            starters[count], indices[count] = detections[index], index
            guess_velocity(starters[count], boxes[index])
            count += 1
    return count


@loop
def _learn(
    table: Table[Evidence],
    tracks: Table[Track],
    detections: Table[Detection],
    boxes: Table[Box],
    sensors: Table[Sensor],
    number: int,
) -> None:
    sensor = sensors[number]
    for row in range(len(tracks)):
        evidence, track = table[row], tracks[row]
        if track.match.detection != NO_DETECTION:
            box = boxes[track.match.detection]
            evidence.box.run += track.existence.hits > 1 and not math.isnan(box.score)
            box.continues |= evidence.box.run >= RUN and not track.birth.is_new
            box.travels |= _has_travelled(track)
            _learn_from_box(evidence, track, box, sensor.stamp)
        elif track.match.visibility and not track.existence.ended and not is_foreign(track.birth, number):
            evidence.is_occluded = is_hidden(track, detections, boxes, sensor.setup.origin)
            evidence.visibility = OVER_A_BOX if evidence.is_occluded else VEHICLE_IN_VIEW if _is_driving(track) else 1.0
            slot = track.existence.slot
            # It lives by another sensor, and its boxes may have been of something else.
            evidence.forgets_shape = (
                track.centre.is_approximate and slot != NOBODY and track.existence.by_sensor[slot].score < 0
            )
            evidence.box.run //= 2  # or a detector that blinks is never believed
        evidence.is_spared = evidence.box.run >= RUN - 1 or track.existence.confirmed


def _is_driving(track: Track) -> bool:
    return track.motion.moving and track.shape.length >= SMALLEST_VEHICLE and track.existence.hits > RUN


def _has_travelled(track: Track) -> bool:
    """Whether it has come farther, in an unbroken run, than a box slides about on something that stands."""
    is_far = abs(track.state.position - track.birth.position) > max(track.shape.length, RIDER_LENGTH)
    return track.motion.moving and track.existence.by_sensor[track.existence.slot].streak > RUN and is_far


def _learn_from_box(evidence: Evidence, track: Track, box: Box, stamp: int) -> None:
    history, state = evidence.box, track.state
    shape.measure_shape(evidence.shape, box, track.shape)
    if length := track.shape.length or box.length:
        is_vehicle = length >= SMALLEST_VEHICLE
        evidence.noise_scale[0], evidence.noise_scale[1] = VEHICLE_AGILITY if is_vehicle else (1.0, 1.0)
        evidence.is_whole = True
        if is_vehicle:  # its size and heading vouch for the chain of detections, while walkers all look alike
            evidence.least_support = SUPPORTED
        # A few cars that are parked in a row look like one that is too fast for the road.
        is_credible = (
            squared(state.velocity) < FASTEST**2 or track.existence.by_sensor[track.existence.slot].streak > RUN
        )
        evidence.may_confirm = is_credible and state.var_vx + state.var_vy <= DRIVING**2
        if shape.creeps(history, track, (stamp - history.stamp) * 1e-9):
            evidence.motion = MOVES
    history.merit += (box.merit - history.merit) / (RUN if history.stamp else 1)
    history.stamp, history.place = stamp, track.match.measured
