"""A radar's sensor model, as the step calls it. The modules beside this one do the work."""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import Any, cast

import numpy as np

from ....detection.scan import Scan
from ....filters import Model
from ....filters.linalg import Array
from ....geometry import as_pairs
from ....models import cartesian
from ....road_users import CAR_SIZE
from ....rows import Table, blank, columns, copied, select
from ....settings import Auto, SensorSettings
from ...chi_square import CLEAR
from ...core.association import gate
from ...core.context import Context, Memory
from ...core.estimates import DENSEST, MISS_TIME
from ...core.existence import LIKELY
from ...core.sensor_model import Converted, SensorModel
from ...tables.detections import Detection, Pair
from ...tables.evidence import Evidence, no_evidence
from ...tables.sensor import Sensor, Setup, Traits, traits_with
from ...tables.track import NOBODY
from ..conversion import describe_objects, evidence_at_face_value, log_odds_of, values_of, without_faults
from ..points import POINTS
from .births import aliases, as_objects, screen
from .evidence import describe_listed, score_pairs, weigh_tracks
from .extent import SCATTER
from .memory import FRESH, RadarMemory, with_scan
from .pairing import adapt
from .partition import gather
from .returns import Return, convert_returns, has_doppler
from .static_map import Cell
from .static_returns import assess

OBJECTS = traits_with(POINTS, scatter=SCATTER)  # of a radar that gives one return per object
RETURNS = traits_with(
    OBJECTS,
    least_probability=LIKELY,
    most_birth_score=0.0,
    clutter_memory=0.35,  # s for which its ghosts last
    flicker_time=MISS_TIME,
    most_clutter=DENSEST,
    unseen_visibility=0.0,  # which things give an echo, and from which side, is past knowing
    least_clutter=0.01,  # a radar's ghosts gather round real objects, however few there are in all
    least_noise=1.0,
    most_noise=1.0,
)
_HAS_EXTENT = attrgetter("has_extent")


class Radar(SensorModel):
    suits_kernel = True

    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return sensor.type == "radar"

    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        values, malformed = values_of(scan, (2, 3))
        detections = blank(len(values), Detection)
        noise = sensor.range_std, sensor.bearing_std, sensor.range_rate_std
        faults = convert_returns[backend](values, setup, *noise, sensor.max_doppler, detections)
        if scan.scores is not None:
            columns(detections).score[:] = evidence_at_face_value(log_odds_of(scan), sensor.score_weight)
        details = blank(len(detections), Return)
        if _lists_objects(scan):
            describe_objects(scan, details)
            columns(detections).is_whole[:] = 1
        return without_faults(detections, malformed, details) if faults else (detections, (), details)

    def measurement_model(self, detections: Table[Detection]) -> Model:
        size = 2 + has_doppler(detections)
        origin = as_pairs(columns(detections).origin)[:, None]
        view = partial(cartesian.radar_view, origin=origin, size=size)
        slopes = partial(cartesian.radar_jacobian, origin=origin, size=size)
        return Model(view, columns(detections).noise[:, None, :size, :size], True, (1,), slopes)

    def prepare(self, context: Context) -> tuple[Table[Traits], Memory]:
        memory = with_scan(context)
        return RETURNS if memory.has_extent else OBJECTS, memory

    def calibrate(self, context: Context) -> tuple[Table[Detection], Table[Any], Memory]:
        """Returns get tables of their own, which the later stages fill in."""
        memory = _memory(context)
        if not memory.has_extent:
            return context.detections, context.details, memory
        detections, returns = copied(context.detections), copied(context.details)
        robot = context.scan.robot or context.scan.pose
        assess[context.backend](detections, returns, *_surroundings(context), robot.x, robot.y, memory.maps)
        return detections, returns, memory

    def pair(self, context: Context) -> tuple[Table[Pair], Array | None]:
        sensor, tracks, returns, backend = context.settings, context.tracks, context.details, context.backend
        if not context.memory.has_extent:
            pairs = gate(context, 0.0)
            adapt[backend](tracks, pairs, sensor.max_doppler)
            return pairs, None
        pairs = gate(context, (CAR_SIZE.real + CAR_SIZE.imag) / 2)
        terms = context.sensors, context.number, sensor.max_doppler, isinstance(sensor.min_speed, Auto)
        pairs = pairs[: gather[backend](tracks, pairs, context.detections, returns, *terms)]
        if len(pairs):
            score_pairs[backend](pairs, returns, tracks, *_surroundings(context))
        return pairs, columns(returns).track != NOBODY

    def births(self, context: Context, indices: Array) -> tuple[Array, Table[Detection]]:
        sensor, detections, returns = context.settings, context.detections, context.details
        is_extended, backend = context.memory.has_extent, context.backend
        terms = is_extended, is_extended and has_doppler(detections), isinstance(sensor.min_speed, Auto)
        count = screen[backend](detections, returns, indices, context.tracks, *_surroundings(context), *terms)
        if not count:
            return indices[:0], detections[:0]
        indices = _in_keeping_with_lidars(context, indices[:count])
        detections = select(detections, indices)
        if sensor.max_doppler and has_doppler(detections):
            indices, detections = aliases(indices, detections, returns, sensor.max_doppler)
        if is_extended:
            as_objects[backend](detections, returns, indices, context.sensors, context.number)
        return indices, detections

    def evidence(self, context: Context) -> tuple[Table[Evidence] | None, Memory]:
        memory = _memory(context)
        if memory is FRESH and context.scan.boxes is None and not any(map(_HAS_EXTENT, context.memories)):
            return None, FRESH  # a quick way out: among bare points, its returns say no more than the filter takes
        tracks, detections, returns, backend = context.tracks, context.detections, context.details, context.backend
        evidence = no_evidence(tracks, backend)
        weigh_tracks[backend](evidence, tracks, detections, returns, context.sensors, context.stamp, memory.has_extent)
        if _lists_objects(context.scan):
            describe_listed[backend](evidence, tracks, returns)
        if memory.maps:
            memory = memory.with_map(memory.static_map.updated(context.stamp, detections, returns, backend))
        return evidence, memory


def _memory(context: Context) -> RadarMemory:
    return cast("RadarMemory", context.memory)  # since `prepare`


def _surroundings(context: Context) -> tuple[Table[Sensor], int, Array, Table[Cell]]:
    """The sensors, this one's number and the map, as loops take them."""
    _, _, keys, cells = _memory(context).static_map
    return context.sensors, context.number, keys, cells


def _in_keeping_with_lidars(context: Context, indices: Array) -> Array:
    """Nothing is where a raw lidar sees free space. Where it sees something, only a mover's Doppler adds to that."""
    detection = columns(context.detections)
    places, is_refuted = detection.position[indices], np.zeros(len(indices), bool)
    for memory in context.memories:
        is_empty, is_occupied = memory.sight(places, context.stamp)
        if is_empty is not False:
            is_static = detection.speed[indices] ** 2 <= CLEAR * detection.speed_variance[indices]
            is_refuted |= is_empty | (is_occupied & is_static)
    return indices[~is_refuted]


def _lists_objects(scan: Scan) -> bool:
    return scan.boxes is not None and len(scan.boxes) == len(scan.detections)
