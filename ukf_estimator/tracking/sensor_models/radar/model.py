"""How a radar's returns are converted, start tracks, and bear witness to motion."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from ....filters import Model
from ....filters.linalg import Array
from ....loops import loop
from ....models import cartesian, layout
from ....rows import Table, blank, columns, select
from ....settings import Auto, SensorSettings
from ...chi_square import CLEAR
from ...core.association import gate
from ...core.context import Context, Memory
from ...core.estimates import DENSEST, MISS_TIME, SHORT_HALF_LIFE
from ...core.existence import LIKELY, slot_of
from ...core.sensor_model import Converted, SensorModel
from ...core.sensors import covers, is_reporting, locates
from ...geometry import angle_of, as_pairs, squared, turned, unit, wrapped
from ...road_users import CAR_SIZE, FASTEST, size_at
from ...scan import Scan
from ...tables.detections import ANY_SPEED, Detection, Pair
from ...tables.evidence import Evidence, no_evidence
from ...tables.sensor import Sensor, Setup, Traits, traits_with
from ...tables.track import MOVES, NO_DETECTION, NOBODY, Track
from ..conversion import (
    NOT_FINITE,
    ZERO_RANGE,
    Description,
    describe_objects,
    evidence_at_face_value,
    is_finite,
    log_odds_of,
    persistent_variance,
    values_of,
    without_faults,
)
from ..points import POINTS
from .extent import CLUTTER_SPEEDS, SCATTER, SIBLING_DISTANCE, assumed_box, beyond_outline, move_to_centre
from .ghosts import are_siblings, screen
from .pairing import MANY, adapt, gather, stands

SHORTEST_RANGE = 1e-4  # m; a return this near has no bearing
EXTENDED = 0.15  # share of detections with a sibling, from which they are returns and not objects
TRUSTED = 0.9  # detection_probability from which a sensor that looks and finds nothing has seen that nothing is there
WITNESS_SCORE = 1.5  # two good scans, from which Doppler bears witness to motion

OBJECTS = traits_with(POINTS, scatter=SCATTER)  # of a radar that gives one return per object
RETURNS = traits_with(
    OBJECTS,
    least_probability=LIKELY,
    most_birth_score=0.0,
    clutter_memory=0.35,  # s for which its ghosts last
    flicker_time=MISS_TIME,
    most_clutter=DENSEST,
    headroom=2.0,
    unseen_visibility=0.0,  # which things give an echo, and from which side, is past knowing
    least_clutter=0.01,  # a radar's ghosts gather round real objects, however few there are in all
    least_noise=1.0,
    most_noise=1.0,
)
LISTED_WEIGHT = 0.01  # a radar's idea of class and size is rough, so it only counts where no other sensor has one


@dataclass(frozen=True)
class RadarMemory(Memory):
    """Sums over its recent detections, which fade."""

    stamp: int = 0
    siblings: float = 0.0  # those that have another of the same object beside them
    count: float = 0.0  # all
    has_extent: bool = False  # it gives several returns per object


_FRESH = RadarMemory()
_HAS_EXTENT = attrgetter("has_extent")


class Radar(SensorModel):
    suits_kernel = True

    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return sensor.type == "radar"

    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        values, malformed = values_of(scan, (2, 3))
        detections = blank(len(values), Detection)
        faults = _convert[backend](
            values, setup, sensor.range_std, sensor.bearing_std, sensor.range_rate_std, detections
        )
        if scan.scores is not None:
            columns(detections).score[:] = evidence_at_face_value(log_odds_of(scan), sensor.score_weight)
        details: Table[Any] = detections
        if _lists_objects(scan):
            describe_objects(scan, details := blank(len(detections), Description))
            columns(detections).is_whole[:] = 1
        return without_faults(detections, malformed, details) if faults else (detections, (), details)

    def measurement_model(self, detections: Table[Detection]) -> Model:
        size = 2 + has_doppler(detections)
        origin = as_pairs(columns(detections).origin)[:, None]
        view = partial(cartesian.radar_view, origin=origin, size=size)
        slopes = partial(cartesian.radar_jacobian, origin=origin, size=size)
        return Model(view, columns(detections).noise[:, None, :size, :size], True, (1,), slopes)

    def prepare(self, context: Context) -> tuple[Table[Traits], Memory]:
        memory = _with_scan(context)
        return RETURNS if memory.has_extent else OBJECTS, memory

    def pair(self, context: Context) -> tuple[Table[Pair], Array | None]:
        sensor, detections, backend = context.settings, context.detections, context.backend
        if not context.memory.has_extent:
            pairs = gate(context, 0.0)
            adapt[backend](context.tracks, pairs, sensor.max_doppler)
            return pairs, None
        pairs, owners = gate(context, (CAR_SIZE.real + CAR_SIZE.imag) / 2), np.empty(len(detections), np.int64)
        terms = sensor.max_doppler, isinstance(sensor.min_speed, Auto)
        count = gather[backend](context.tracks, pairs, detections, owners, context.sensors, context.number, *terms)
        return pairs[:count], owners != NOBODY

    def births(self, context: Context, indices: Array) -> tuple[Array, Table[Detection]]:
        sensor, is_extended, detections = context.settings, context.memory.has_extent, context.detections
        terms = is_extended, is_extended and has_doppler(detections), isinstance(sensor.min_speed, Auto)
        indices = indices[: screen[context.backend](detections, indices, context.tracks, context.setup, *terms)]
        if len(indices):
            # Where a lidar sees something, only the Doppler of a mover can add anything.
            is_empty, is_occupied = _sights(context, columns(detections).position[indices])
            speed, variance = columns(detections).speed[indices], columns(detections).speed_variance[indices]
            indices = indices[~(is_empty | (is_occupied & (speed**2 <= CLEAR * variance)))]
        detections = select(detections, indices)
        if sensor.max_doppler and has_doppler(detections):
            indices, detections = _aliases(indices, detections, sensor.max_doppler)
        if is_extended:
            _start_behind_outline[context.backend](detections)
        return indices, detections

    def evidence(self, context: Context) -> tuple[Table[Evidence] | None, Memory]:
        if context.memory is _FRESH and context.scan.boxes is None and not any(map(_HAS_EXTENT, context.memories)):
            return None, _FRESH  # a quick way out: among bare points, its returns say no more than the filter takes
        tracks, backend, evidence = context.tracks, context.backend, no_evidence(context.tracks, context.backend)
        _weigh_tracks[backend](
            evidence, tracks, context.detections, context.sensors, context.stamp, context.memory.has_extent
        )
        if _lists_objects(context.scan):
            _describe_listed[backend](evidence, tracks, context.details)
        return evidence, context.memory


def _sights(context: Context, places: Array) -> tuple[Array, Array]:
    """The same as `Memory.sight`, for all sensors together."""
    is_empty, is_occupied = np.zeros((2, len(places)), bool)
    for memory in context.memories:
        empty, occupied = memory.sight(places, context.stamp)
        if empty is not False:
            is_empty, is_occupied = is_empty | empty, is_occupied | occupied
    return is_empty, is_occupied


def _lists_objects(scan: Scan) -> bool:
    return scan.boxes is not None and len(scan.boxes) == len(scan.detections)


def has_doppler(detections: Table[Detection]) -> bool:
    return len(detections) > 0 and columns(detections).kind.item(0) == layout.POLAR_WITH_RATE


def _with_scan(context: Context) -> Memory:
    """A full scan decides at once, so that a radar's first scans do not make a track of every post."""
    detections = context.detections
    before = context.memory if isinstance(context.memory, RadarMemory) else _FRESH
    if (before is _FRESH and len(detections) < 2) or context.settings.object_radius:
        return before
    keep = 0.5 ** (max(context.stamp - before.stamp, 0) * 1e-9 / SHORT_HALF_LIFE)
    siblings, count = keep * before.siblings, keep * before.count
    if has_doppler(detections):
        siblings, count = siblings + _count_siblings[context.backend](detections), count + len(detections)
    share = siblings / (count + 2 * MANY)
    return RadarMemory(context.stamp, siblings, count, share > EXTENDED / (2 if before.has_extent else 1))


@loop
def _count_siblings(detections: Table[Detection]) -> float:
    """The detections that are no whole objects, by a sample. Those that stand among many are posts and kerbs."""
    stride, found, standing = len(detections) // MANY**2 + 1, 0, 0
    for index in range(0, len(detections), stride):
        standing += stands(detections[index])
        for other in range(len(detections)):
            if other != index and are_siblings(detections[index], detections[other]):
                found += 1
                break
    return float(stride * max(found, standing * (stride * standing >= MANY)))


@loop
def _convert(
    values: Array,
    setups: Table[Setup],
    range_std: float,
    bearing_std: float,
    rate_std: float,
    detections: Table[Detection],
) -> int:
    setup, faults = setups[0], 0
    for index in range(len(detections)):
        detection, measurement = detections[index], detections[index].measurement
        if not is_finite(values, index, setup) or values[index, 0] < SHORTEST_RANGE:
            detection.kind = ZERO_RANGE if is_finite(values, index, setup) else NOT_FINITE
            faults += 1
            continue
        distance, bearing = values[index, 0] + setup.object_radius, wrapped(values[index, 1] + setup.yaw, math.tau)
        # Which part of an object reflects is a matter of chance, in range and across it.
        extent, jitter, sight = persistent_variance(setup), bearing_std**2, unit(bearing)
        along, bearing_variance = range_std**2 + extent, jitter + extent / distance**2
        detection.kind, detection.log_volume, detection.bias_variance = layout.POLAR, -math.log(distance), extent
        detection.origin, detection.position = setup.origin, setup.origin + sight * distance
        detection.var_x, detection.cov_xy, detection.var_y = turned(
            along, bearing_variance * (distance**2 + along), sight
        )
        detection.heading, detection.heading_variance, detection.speed_std = sight, bearing_variance, ANY_SPEED
        measurement[layout.VALUES], measurement[layout.VALUES + 1] = distance, bearing
        measurement[layout.NOISE], measurement[layout.NOISE + 4] = along, bearing_variance
        if values.shape[1] == 3:
            # The sensor's own motion is taken out along the measured line of sight, so that a standing
            # object reads zero wherever its centre lies. The bearing's noise comes along with that.
            own = setup.velocity * sight.conjugate()
            detection.kind, detection.log_volume = layout.POLAR_WITH_RATE, math.log(CLUTTER_SPEEDS / distance)
            detection.speed = measurement[layout.VALUES + 2] = values[index, 2] + own.real
            detection.speed_variance = rate_std**2 + setup.velocity_std**2 + own.imag**2 * jitter
            measurement[layout.NOISE + 5] = measurement[layout.NOISE + 7] = own.imag * jitter
            measurement[layout.NOISE + 8] = detection.speed_variance
    return faults


def _aliases(indices: Array, detections: Table[Detection], max_doppler: float) -> tuple[Array, Table[Detection]]:
    """Each return as every speed that it could stand for. The wrong ones soon lose their tracks."""
    turns = np.arange(-2, 3) * 2 * max_doppler
    rows, turn = np.nonzero((abs(columns(detections).speed[:, None] + turns) < FASTEST) | (turns == 0))
    detections = select(detections, rows)
    columns(detections).speed[:] += turns[turn]
    columns(detections).score[:] -= turns[turn] != 0
    return indices[rows], detections


@loop
def _start_behind_outline(detections: Table[Detection]) -> None:
    """What a return's speed suggests is there is taken to be seen end on."""
    for detection in detections:
        shift = move_to_centre(detection, detection.heading, detection.heading, size_at(abs(detection.speed)))
        detection.var_x += squared(shift) / 4
        detection.var_y += squared(shift) / 4


@loop
def _weigh_tracks(
    table: Table[Evidence],
    tracks: Table[Track],
    detections: Table[Detection],
    sensors: Table[Sensor],
    stamp: int,
    is_extended: bool,
) -> None:
    for row in range(len(tracks)):
        evidence, track = table[row], tracks[row]
        if track.match.detection == NO_DETECTION:
            continue
        if is_extended and (_is_overruled(track, sensors, stamp) or _is_beside_located(track, tracks)):
            evidence.max_score = 0.0
        detection, is_located = detections[track.match.detection], track.existence.is_located
        score = min(track.existence.by_sensor[track.existence.slot].score, evidence.max_score)
        is_witness = detection.speed_variance > 0 and not stands(detection) and score >= WITNESS_SCORE
        has_size = track.shape.length > 0 or (is_extended and not is_located)  # a bare point goes by its filter
        if is_witness and has_size and (is_located or track.motion.moving):  # a lidar's miss does not stop it
            evidence.motion = MOVES
        if not is_extended:
            evidence.is_approximate, evidence.tolerance = False, 0j
        if is_located and track.shape.length:
            evidence.may_confirm = is_witness
        elif is_extended and not is_located:
            _, size = assumed_box(track)
            evidence.is_approximate = not track.shape.axis_variance  # a detector's box places its returns well
            # It may lie at either end, but hardly beside its object: the next lane is another's.
            evidence.tolerance = complex(0.8 * size.real, 0.4 * size.imag)
            if not track.shape.length:
                evidence.shape.axis = angle_of(track.state.velocity)


@loop
def _describe_listed(table: Table[Evidence], tracks: Table[Track], listed: Table[Description]) -> None:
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


def _is_beside_located(track: Track, tracks: Table[Track]) -> bool:
    """Whether its returns may as well be those of a neighbour, for which a sensor of finer resolution vouches."""
    for row in range(0 if track.existence.is_located and track.existence.confirmed else len(tracks)):
        other = tracks[row]
        is_vouched_for = other.existence.is_located and other.existence.confirmed
        if is_vouched_for and squared(beyond_outline(track.state.position, other)) < SIBLING_DISTANCE**2:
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
