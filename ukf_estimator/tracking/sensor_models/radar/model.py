"""How a radar's returns are converted, start tracks, and bear witness to motion."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from ....filters import Model
from ....filters.linalg import Array
from ....loops import loop
from ....models import cartesian, layout
from ....rows import Table, as_array, blank, columns, rows_of, select
from ....settings import Auto, SensorSettings
from ...core.association import gate
from ...core.existence import account_of
from ...core.motion import SUPPORTED
from ...core.noise import apply_noise
from ...core.scene import Draft
from ...core.sensor_model import Converted, Memory, SensorModel, sights
from ...core.sensors import covers, is_reporting
from ...geometry import angle_of, as_pairs, squared, turned, unit, wrapped
from ...road_users import CAR_SIZE, DRIVING, FASTEST, VEHICLE_AGILITY, size_at
from ...scan import Scan
from ...tables.detections import Detection, Pair
from ...tables.sensor import Sensor, Setup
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
from .extent import CLUTTER_SPEEDS, SIBLING_DISTANCE, SIBLING_RATE, assumed_box, move_to_centre
from .ghosts import screen
from .pairing import MANY, adapt, gather, stands

SHORTEST_RANGE = 1e-4  # m; a return this near has no bearing
EXTENDED = 0.15  # share of detections with a sibling, from which they are returns and not objects
SIBLING_MEMORY = 8  # scans over which that share is averaged, unless one has many detections
TRUSTED = 0.9  # detection_probability from which a sensor that looks and finds nothing has seen that nothing is there
_HAS_EXTENT = attrgetter("has_extent")
UNRESOLVED = 3.0  # m within which a radar cannot tell a second object from the stray returns of a first
VOUCHED = 1.5  # log odds of credit, or two good scans, from which Doppler bears witness to motion


@dataclass(frozen=True)
class RadarMemory(Memory):
    siblings: float = 0.0  # the share of its detections that have another of the same object beside them
    scans: int = 0  # from which that was taken
    has_extent: bool = False  # it gives several returns per object. Once that is clear, it is not looked into again.


class Radar(SensorModel):
    locates, suits_kernel = False, True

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
        listed = None
        if scan.boxes is not None and len(scan.boxes) == len(detections):
            describe_objects(scan, listed := blank(len(detections), Description))
            columns(detections).is_whole[:] = 1
        return without_faults(detections, malformed, listed) if faults else (detections, (), listed)

    def measurement_model(self, detections: Table[Detection]) -> Model:
        size = 2 + has_doppler(detections)
        origin = as_pairs(columns(detections).origin)[:, None]
        view = partial(cartesian.radar_view, origin=origin, size=size)
        slopes = partial(cartesian.radar_jacobian, origin=origin, size=size)
        return Model(view, columns(detections).noise[:, None, :size, :size], True, (1,), slopes)

    def pair(self, draft: Draft) -> Table[Pair]:
        sensor, detections = draft.observation.sensor, draft.detections
        if len(detections) > 1 and not draft.memory.has_extent and has_doppler(detections) and not sensor.object_radius:
            draft.memory = _with_siblings(draft.memory, detections)
        if not _is_extended(draft):
            draft.details = (
                None  # the draft's are the owners that `gather` finds; Description stays with the observation
            )
            apply_noise(draft)
            pairs = gate(draft, 0.0)
            adapt[draft.backend](draft.tracks, pairs, sensor.max_doppler)
            return pairs
        pairs = gate(draft, (CAR_SIZE.real + CAR_SIZE.imag) / 2)
        draft.details = owners = np.empty(len(detections), np.int64)
        terms = sensor.max_doppler, isinstance(sensor.min_speed, Auto)
        return pairs[
            : gather[draft.backend](draft.tracks, pairs, detections, owners, draft.sensors, draft.number, *terms)
        ]

    def starters(self, draft: Draft, indices: Array) -> tuple[Array, Table[Detection]]:
        sensor, is_extended = draft.observation.sensor, _is_extended(draft)
        if draft.details is not None:
            indices = indices[as_array(draft.details)[indices] == NOBODY]
        terms = is_extended, is_extended and has_doppler(draft.detections), isinstance(sensor.min_speed, Auto)
        indices = indices[
            : screen[draft.backend](draft.detections, indices, draft.tracks, draft.observation.setup, *terms)
        ]
        if len(indices):
            # Where a lidar sees something, only Doppler can add anything.
            is_empty, is_occupied = sights(draft, columns(draft.detections).position[indices])
            indices = indices[~(is_empty | (is_occupied & (not has_doppler(draft.detections))))]
        detections = select(draft.detections, indices)
        if sensor.max_doppler and has_doppler(detections):
            indices, detections = _aliases(indices, detections, sensor.max_doppler)
        if is_extended:
            _start_behind_outline[draft.backend](detections)
        return indices, detections

    def learn(self, draft: Draft) -> None:
        _learn[draft.backend](draft.tracks, draft.detections, draft.sensors, draft.stamp, draft.details is not None)
        if (listed := draft.observation.details) is not None:
            _take_descriptions[draft.backend](draft.tracks, listed)


def has_doppler(detections: Table[Detection]) -> bool:
    return len(detections) > 0 and columns(detections).kind.item(0) == layout.POLAR_WITH_RATE


def _is_extended(draft: Draft) -> bool:
    """Whether returns come from all over the objects: this radar has shown so, or another sensor has."""
    return any(map(_HAS_EXTENT, draft.memories))


def _with_siblings(memory: Memory, detections: Table[Detection]) -> RadarMemory:
    """A full scan decides at once, so that a radar's first scans do not make a track of every post."""
    before = memory if isinstance(memory, RadarMemory) else RadarMemory()
    places, rates = columns(detections).position, columns(detections).speed
    sample = slice(None, None, len(places) // MANY**2 + 1)
    alike = (abs(places[sample, None] - places) < SIBLING_DISTANCE) & (abs(rates[sample, None] - rates) < SIBLING_RATE)
    share = float(np.mean(alike.sum(axis=1) > 1))
    is_clear = len(places) >= MANY and before.scans < SIBLING_MEMORY and share > EXTENDED
    siblings = share if is_clear else before.siblings + (share - before.siblings) / SIBLING_MEMORY
    return RadarMemory(siblings, before.scans + 1, siblings > EXTENDED or _lists_scenery(detections))


def _lists_scenery(detections: Table[Detection]) -> bool:
    """Pieces of kerbs and walls are no better than returns, though a radar lists them as objects."""
    return bool(columns(detections).is_whole[0]) and sum(map(stands, rows_of(detections))) >= MANY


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
        detection.heading, detection.heading_variance, detection.speed_scale = sight, bearing_variance, 1 + 1j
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
def _learn(
    tracks: Table[Track], detections: Table[Detection], sensors: Table[Sensor], stamp: int, is_extended: bool
) -> None:
    for track in tracks:
        if track.match.detection == NO_DETECTION:
            continue
        if is_extended and (_is_overruled(track, sensors, stamp) or _is_beside_located(track, tracks)):
            track.existence.by_sensor[track.existence.slot].score = min(
                track.existence.by_sensor[track.existence.slot].score, 0.0
            )
        detection = detections[track.match.detection]
        is_witness = (
            detection.speed_variance > 0
            and not stands(detection)
            and track.existence.by_sensor[track.existence.slot].score >= VOUCHED
        )
        if (
            is_witness and track.shape.length and (track.existence.is_located or track.motion.moving)
        ):  # a lidar's miss does not stop it
            track.match.motion = MOVES
        if track.existence.is_located and track.shape.length:
            track.match.may_confirm = is_witness
        elif is_extended and not track.existence.is_located:
            track.match.may_confirm = track.motion.support >= SUPPORTED  # Doppler is all that it has to show
            _, size = assumed_box(track)
            track.centre.is_approximate = True
            # It may lie at either end, but hardly beside its object: the next lane is another's.
            track.centre.tolerance = complex(0.8 * size.real, 0.35 * size.imag + 0.05)
            if not track.shape.length:
                track.shape.axis = angle_of(track.state.velocity)
                if squared(track.state.velocity) > DRIVING**2:
                    track.motion.noise_scale[0], track.motion.noise_scale[1] = VEHICLE_AGILITY


@loop
def _take_descriptions(tracks: Table[Track], listed: Table[Description]) -> None:
    """A radar's idea of an object's class and size is rough, so it only serves where no other sensor has one."""
    for track in tracks:
        if track.match.detection == NO_DETECTION:
            continue
        one = listed[track.match.detection]
        if one.label.code and not (track.shape.label.code and track.existence.is_located):
            track.shape.label = one.label
        if one.length and not (track.existence.is_located or track.shape.axis_variance):
            if track.motion.moving:
                track.shape.axis = track.motion.course
            elif not (track.shape.length or math.isnan(one.axis)):
                track.shape.axis = one.axis
            track.shape.length, track.shape.width, track.shape.height, track.shape.z = (
                one.length,
                one.width,
                one.height,
                one.z,
            )


def _is_beside_located(track: Track, tracks: Table[Track]) -> bool:
    """Whether it is radar's alone, right beside an object of a sensor that would have told the two apart."""
    for row in range(0 if track.existence.is_located else len(tracks)):
        other = tracks[row]
        if (
            other.existence.is_located
            and other.existence.confirmed
            and squared(other.state.position - track.state.position) < UNRESOLVED**2
        ):
            return True
    return False


def _is_overruled(track: Track, sensors: Table[Sensor], stamp: int) -> bool:
    """Whether a sensor that is set to miss next to nothing finds other things, and does not believe in this one."""
    for other in sensors:
        is_trusted = other.setup.locates and other.setup.detection_probability >= TRUSTED
        if is_trusted and other.found and is_reporting(other, stamp) and covers(other.setup, track):
            account = account_of(track, other.number)
            if account == NOBODY or track.existence.by_sensor[account].score <= 0:
                return True
    return False
