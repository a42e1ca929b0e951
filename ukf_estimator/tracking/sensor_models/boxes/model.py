"""How a detector's boxes are weighed, paired with tracks and learnt from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ....filters.linalg import Array
from ....loops import loop
from ....rows import Table, blank, columns, copied, select
from ....settings import Auto, SensorSettings
from ...core.association import gate, is_guest
from ...core.estimates import RUN
from ...core.motion import SUPPORTED
from ...core.noise import apply_noise
from ...core.scene import Draft
from ...core.sensor_model import Converted, Memory
from ...geometry import squared, turned, unit
from ...road_users import DRIVING, FASTEST, RIDER_LENGTH, SMALLEST_VEHICLE, VEHICLE_AGILITY
from ...scan import UNAVAILABLE, Scan
from ...tables.detections import Detection, Pair
from ...tables.sensor import Sensor, Setup
from ...tables.track import MOVES, NO_DETECTION, NOBODY, Track
from ..conversion import BAD_BOX, describe_objects, evidence_at_face_value, log_odds_of, without_faults
from ..points import Points, points_of, set_noise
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

    def pair(self, draft: Draft) -> Table[Pair]:
        """The detections are first weighed by what has been learnt of the detector."""
        assert draft.details is not None
        scan, sensor, sensors, number = draft.observation.scan, draft.observation.sensor, draft.sensors, draft.number
        apply_noise(draft)
        draft.detections, draft.details = detections, boxes = copied(draft.detections), copied(draft.details)
        learns_scores = isinstance(sensor.score_weight, Auto) and scan.scores is not None
        if learns_scores:
            weigh_scores(_memory(draft).curves, detections, boxes, columns(sensors).usual_interval.item(number))
        else:
            columns(detections).score[:] = columns(boxes).merit[:] = evidence_at_face_value(
                columns(boxes).score[:], sensor.score_weight
            )
        _set_traits[draft.backend](sensors, number, scan.scores is not None, learns_scores, _has_shapes(scan))
        learns_noise = columns(draft.observation.setup).learns_noise.item(0)
        _set_noise[draft.backend](detections, boxes, draft.noise * learns_noise)
        pairs = gate(draft)
        _compare[draft.backend](draft.tracks, pairs, boxes, learns_scores)
        return pairs

    def starters(self, draft: Draft, indices: Array) -> tuple[Array, Table[Detection]]:
        assert draft.details is not None
        detections = select(draft.detections, indices)
        count = _screen[draft.backend](detections, indices, draft.detections, draft.details, draft.tracks)
        return indices[:count], detections[:count]

    def learn(self, draft: Draft) -> None:
        assert draft.details is not None
        scan, memory = draft.observation.scan, _memory(draft)
        _learn[draft.backend](draft.tracks, draft.detections, draft.details, draft.sensors, draft.number)
        has_runs = scan.scores is not None and columns(draft.sensors).scans[draft.number] > RUN
        curves = learn_curves(memory.curves, draft.details) if has_runs else memory.curves
        draft.memory = DetectorMemory(curves, _has_shapes(scan))


def _memory(draft: Draft) -> DetectorMemory:
    return draft.memory if isinstance(draft.memory, DetectorMemory) else DetectorMemory()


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
def _set_traits(sensors: Table[Sensor], number: int, has_scores: bool, learns_scores: bool, has_shapes: bool) -> None:
    sensor = sensors[number]
    sensor.repeats_errors = True
    sensor.prompt = has_shapes  # without shapes, what is hidden cannot be told
    if has_scores:  # they tell new objects from clutter better than any average does
        sensor.newcomer = 0.0
    if learns_scores:  # they are judged by the tracks that go on, so a poor track must be able to
        sensor.least_evidence = 0.0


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
    tracks: Table[Track], detections: Table[Detection], boxes: Table[Box], sensors: Table[Sensor], number: int
) -> None:
    sensor = sensors[number]
    for track in tracks:
        if track.match.detection != NO_DETECTION:
            box = boxes[track.match.detection]
            track.box.run += track.existence.hits > 1 and not math.isnan(box.score)
            box.continues |= track.box.run >= RUN and not track.birth.is_new
            box.travels |= _has_travelled(track)
            _learn_from_box(track, box, sensor.stamp)
        elif track.match.visibility and not track.existence.ended and not is_guest(track, number):
            track.match.is_occluded = is_hidden(track, detections, boxes, sensor.setup.origin)
            track.match.visibility = (
                OVER_A_BOX if track.match.is_occluded else VEHICLE_IN_VIEW if _is_driving(track) else 1.0
            )
            if (
                track.centre.is_approximate
                and track.existence.slot != NOBODY
                and track.existence.by_sensor[track.existence.slot].score < 0
            ):
                shape.forget(track)  # it lives by another sensor, and its boxes may have been of something else
            track.box.run //= 2  # or a detector that blinks is never believed
        track.existence.is_spared = track.box.run >= RUN - 1 or track.existence.confirmed


def _is_driving(track: Track) -> bool:
    return track.motion.moving and track.shape.length >= SMALLEST_VEHICLE and track.existence.hits > RUN


def _has_travelled(track: Track) -> bool:
    """Whether it has come farther, in an unbroken run, than a box slides about on something that stands."""
    is_far = abs(track.state.position - track.birth.position) > max(track.shape.length, RIDER_LENGTH)
    return track.motion.moving and track.existence.by_sensor[track.existence.slot].streak > RUN and is_far


def _learn_from_box(track: Track, box: Box, stamp: int) -> None:
    elapsed = (stamp - track.box.stamp) * 1e-9
    if shape.learn_class(track, box):
        if not math.isnan(box.axis):
            if box.orientation == UNAVAILABLE:
                shape.lay_along(track, box)
            else:
                shape.learn_axis(track, box, elapsed)
        shape.learn_size(track, box)
    if track.shape.size_weight:
        is_vehicle = track.shape.length >= SMALLEST_VEHICLE
        track.motion.noise_scale[0], track.motion.noise_scale[1] = VEHICLE_AGILITY if is_vehicle else (1.0, 1.0)
        track.shape.is_whole = True
        if is_vehicle:  # its size and heading vouch for the chain of detections, while walkers all look alike
            track.motion.support = max(track.motion.support, SUPPORTED)
        # A few cars that are parked in a row look like one that is too fast for the road.
        is_credible = (
            squared(track.state.velocity) < FASTEST**2 or track.existence.by_sensor[track.existence.slot].streak > RUN
        )
        is_guess = track.state.var_vx + track.state.var_vy > DRIVING**2
        track.match.may_confirm = is_credible and not is_guess
        if shape.creeps(track, elapsed):
            track.match.motion = MOVES
    track.box.merit += (box.merit - track.box.merit) / (RUN if track.box.stamp else 1)
    track.box.stamp, track.box.place = stamp, track.match.measured
