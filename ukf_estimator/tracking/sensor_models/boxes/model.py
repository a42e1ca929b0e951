"""How a detector's boxes are weighed, paired with tracks and learnt from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ....detection.scan import Scan
from ....filters.linalg import Array
from ....geometry import Displacement, squared, unit, west_to_east
from ....loops import loop
from ....road_users import DRIVING, FASTEST, RIDER_LENGTH, SHORTEST_CAR, SLOWEST, SMALLEST_VEHICLE
from ....rows import Table, blank, columns, copied, select
from ....settings import Auto, SensorSettings
from ...core.association import gate, is_foreign
from ...core.context import Context, Memory
from ...core.estimates import MISS_TIME, RUN
from ...core.existence import EVEN_SCORE
from ...core.motion import SUPPORTED
from ...core.sensor_model import Converted
from ...tables.detections import Detection, Pair
from ...tables.evidence import Evidence, no_evidence
from ...tables.sensor import Sensor, Setup, Traits, traits_with
from ...tables.track import NO_DETECTION, NOBODY, Track
from ..conversion import BAD_BOX, describe_objects, evidence_at_face_value, log_odds_of, without_faults
from ..points import POINTS, Points, points_of
from .box import Box, adapt_to_shape, allow_for_outlier, measure_shape, set_box_noise
from .heading import heading_error
from .range_scale import correct_range, learn_range_scale
from .scores import FIRST_BOXES, NO_CALIBRATION, Calibration, for_classes, learn_scores, weigh_scores
from .traffic import guess_velocity, is_duplicate, is_occluded

# A detector's errors repeat, so a low NIS does not mean little noise.
BOXES = traits_with(POINTS, least_noise=1.0, flicker_time=MISS_TIME)
SCORED = traits_with(BOXES, most_birth_score=0.0)  # scores tell new objects from clutter best
CALIBRATED = traits_with(
    SCORED,
    clutter_repeats=0.8,  # a bush is boxed in scan after scan, so it is the score that tells
    clutter_memory=0.2,
    base_score=EVEN_SCORE,
    least_score=EVEN_SCORE - 1.5,
    least_probability=0.1,
    headroom=1.8,  # of the boxes that score well for long, one in ten is false all the same
)

# What speaks for a box, besides its score, in log odds
UNDER_WAY = 1.0  # its track has been seen to move, and false boxes repeat only on things that stand
FAR = 35.0  # m from which a vehicle has too few returns to score well
PER_METRE = 0.1  # its allowance beyond that, up to twice that range
OVER_A_BOX = 0.5  # visibility behind another box, once a miss has shown that the sensor does not see over that
LIKENESS = 3.0  # weight, in association, of a poor box's being unlike a track of good ones, and the reverse


@dataclass(frozen=True)
class DetectorMemory(Memory):
    calibration: Table[Calibration] = field(default_factory=lambda: NO_CALIBRATION)
    range_error: float = 0.0  # the share by which its ranges are too short
    range_weight: float = 0.0  # the detections that this rests on
    has_extent: bool = False

    def settled(self) -> Memory:
        return replace(self, calibration=NO_CALIBRATION)


_FRESH = DetectorMemory()


class Boxes(Points):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return scan.scores is not None or scan.boxes is not None or scan.classes is not None

    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        detections, malformed, may_have_faults = points_of(scan, sensor, setup, backend)
        boxes, detection = blank(len(detections), Box), columns(detections)
        columns(boxes).score[:] = log_odds_of(scan)
        if scan.scores is not None:  # a detector misjudges one object in the same way scan after scan
            with np.errstate(all="ignore"):  # bad covariances are refused below
                detection.bias_variance[:] += (detection.var_x + detection.var_y) / 2
        if bad := describe_objects(scan, boxes):
            detection.kind[bad], may_have_faults = BAD_BOX, True
        return without_faults(detections, malformed, boxes) if may_have_faults else (detections, (), boxes)

    def pose_error(self, context: Context) -> Displacement | None:
        """A sensor that stands has none."""
        pose, detections = context.scan.pose, context.detections
        if len(detections) <= RUN or not math.hypot(pose.vx, pose.vy) > SLOWEST:
            return None
        origin, (order, east) = complex(pose.x, pose.y), west_to_east(columns(detections).x)
        angle, slip = heading_error[context.backend](context.tracks, detections, order, east, context.setup)
        return Displacement(unit(angle), origin * (1 - unit(angle)) + slip) if angle else None

    def prepare(self, context: Context) -> tuple[Table[Traits], Memory]:
        plain = BOXES if context.scan.scores is None else SCORED
        return CALIBRATED if _learns_scores(context) else plain, context.memory

    def calibrate(self, context: Context) -> tuple[Table[Detection], Table[Box], Memory]:
        detections, boxes = copied(context.detections), copied(context.details)
        memory, backend = _memory(context), context.backend
        calibration, error, weight = memory.calibration, memory.range_error, memory.range_weight
        if learns_scores := _learns_scores(context):
            calibration = for_classes(calibration, boxes)
            weigh_scores[backend](calibration, boxes, context.sensors, context.number)
        elif context.scan.scores is not None:
            columns(boxes).log_odds[:] = evidence_at_face_value(columns(boxes).score, context.settings.score_weight)
        factor = context.noise_factor * columns(context.setup).learns_noise.item(0)
        if context.number:
            error, weight = learn_range_scale[backend](
                error, weight, detections, context.tracks, context.sensors, context.number
            )
        _calibrate[backend](detections, boxes, factor, error, learns_scores)
        return detections, boxes, DetectorMemory(calibration, error, weight, _has_shapes(context.scan))

    def pair(self, context: Context) -> tuple[Table[Pair], None]:
        pairs = gate(context, 0.0)  # wide enough for outliers
        _adapt[context.backend](pairs, context.tracks, context.details, context.setup, _learns_scores(context))
        return pairs, None

    def births(self, context: Context, indices: Array) -> tuple[Array, Table[Detection]]:
        starters = select(context.detections, indices)
        terms = context.sensors, context.number, _learns_scores(context)
        count = _screen[context.backend](starters, indices, context.detections, context.details, *terms)
        return indices[:count], starters[:count]

    def evidence(self, context: Context) -> tuple[Table[Evidence], Memory]:
        memory, backend, boxes = _memory(context), context.backend, copied(context.details)
        evidence = no_evidence(context.tracks, backend)
        has_runs = _weigh_tracks[backend](
            evidence, context.tracks, context.detections, boxes, context.sensors, context.number
        )
        if has_runs and _learns_scores(context):
            memory = replace(memory, calibration=copied(memory.calibration))
            learn_scores[backend](memory.calibration, boxes)
        return evidence, memory


def _memory(context: Context) -> DetectorMemory:
    return memory if isinstance(memory := context.memory, DetectorMemory) else _FRESH


def _learns_scores(context: Context) -> bool:
    return isinstance(context.settings.score_weight, Auto) and context.scan.scores is not None


def _has_shapes(scan: Scan) -> bool:
    return scan.boxes is not None or scan.classes is not None


@loop
def _calibrate(
    detections: Table[Detection], boxes: Table[Box], factor: float, range_error: float, learns_scores: bool
) -> None:
    for index in range(len(boxes)):
        detection, box = detections[index], boxes[index]
        sight = detection.position - detection.origin
        set_box_noise(detection, box, factor)
        if range_error:
            correct_range(detection, range_error)
        detection.score = box.log_odds
        if learns_scores and box.length >= SHORTEST_CAR:
            detection.score += PER_METRE * min(max(math.sqrt(squared(sight)) - FAR, 0.0), FAR)


@loop
def _adapt(
    pairs: Table[Pair], tracks: Table[Track], boxes: Table[Box], setups: Table[Setup], learns_scores: bool
) -> None:
    for pair in pairs:
        track, box, detection = tracks[pair.track], boxes[pair.detection], pair.adapted
        adapt_to_shape(detection, box, track.shape, track.match)
        if track.existence.confirmed and setups[0].learns_noise:
            allow_for_outlier(detection, track.state)
        if learns_scores and not math.isnan(box.score):
            if track.existence.slot != NOBODY:
                usual = track.existence.by_sensor[track.existence.slot].mean_detection_score
                ours, theirs = math.tanh(usual / 2), math.tanh(detection.score / 2)  # from -1 if false to 1 if real
                detection.feature_log_ratio += LIKENESS * math.log(
                    (1 + 0.9 * ours * theirs) / (1 + 0.9 * (ours**2 + theirs**2) / 2)
                )
            detection.score += UNDER_WAY * _is_under_way(track)


def _is_under_way(track: Track) -> bool:
    """Whether it has been seen to move. Walkers are so close together that only an unbroken run tells that."""
    has_run = track.existence.slot != NOBODY and track.existence.by_sensor[track.existence.slot].streak > 1
    return track.motion.moving and (has_run or (track.existence.hits > 1 and track.shape.length >= SMALLEST_VEHICLE))


@loop
def _screen(
    starters: Table[Detection],
    indices: Array,
    detections: Table[Detection],
    boxes: Table[Box],
    sensors: Table[Sensor],
    number: int,
    learns_scores: bool,
) -> int:
    """Move the starters that are no duplicates to the start of their tables, with a velocity. Returns their count.

    The quicker a detector is, the more false boxes it offers, and the less it costs to wait for the next.
    """
    count, rate_penalty = 0, math.log(min(sensors[number].usual_interval / MISS_TIME, 1.0) or 1.0)
    for index in indices:
        if not is_duplicate(index, detections, boxes):
            starters[count], indices[count] = detections[index], index
            starters[count].score += (rate_penalty + FIRST_BOXES) * learns_scores
            guess_velocity(starters[count], boxes[index])
            count += 1
    return count


@loop
def _weigh_tracks(
    table: Table[Evidence],
    tracks: Table[Track],
    detections: Table[Detection],
    boxes: Table[Box],
    sensors: Table[Sensor],
    number: int,
) -> bool:
    """Also notes which boxes continue a run. Returns whether the detector has been at work long enough for any to."""
    sensor = sensors[number]
    run = max((RUN - 0.5) * sensor.usual_interval, MISS_TIME)
    for row in range(len(tracks)):
        evidence, track = table[row], tracks[row]
        if track.match.detection != NO_DETECTION:
            box, own = boxes[track.match.detection], track.existence.by_sensor[track.existence.slot]
            box.continues |= own.run >= run and not track.birth.is_new
            # Farther, in an unbroken run, than a box slides about on something that stands
            is_far = abs(track.state.position - track.birth.position) > max(track.shape.length, RIDER_LENGTH)
            box.travels |= track.motion.moving and own.streak > RUN and is_far
            measure_shape(evidence.shape, detections[track.match.detection], box, track.shape)
            _judge_by_size(evidence, track, track.shape.length or box.length, own.streak)
        elif track.match.visibility and not track.existence.ended and not is_foreign(track.birth, number):
            evidence.is_occluded = is_occluded(track, detections, boxes, sensor.setup.origin)
            slot = track.existence.slot
            if evidence.is_occluded and slot != NOBODY and track.existence.by_sensor[slot].misses:
                evidence.visibility = OVER_A_BOX
    return (sensor.scans - 1) * sensor.usual_interval > run


def _judge_by_size(evidence: Evidence, track: Track, length: float, streak: int) -> None:
    if length:
        state, evidence.is_whole = track.state, True
        if length >= SMALLEST_VEHICLE:  # its size and heading vouch for its chain of boxes; walkers all look alike
            evidence.least_support = SUPPORTED
        # A few cars that are parked in a row look like one that is too fast for the road.
        is_credible = squared(state.velocity) < FASTEST**2 or streak > RUN
        evidence.may_confirm = is_credible and state.var_vx + state.var_vy <= DRIVING**2
