"""How the outlines in a sweep are paired with tracks, and what the sweep tells of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....detection.scan import Scan
from ....detection.sweep import BACK, BLIND, FRONT, LEFT, RIGHT, Outline, Sight, View
from ....filters.linalg import Array
from ....geometry import Displacement, turned, unit
from ....loops import loop
from ....rows import Table, blank, columns, select
from ....settings import Auto, SensorSettings
from ...core.association import gate
from ...core.context import Context, Memory
from ...core.estimates import DENSEST, MISS_TIME, SUREST
from ...core.sensor_model import Converted
from ...tables.detections import ANY_SPEED, Detection, Pair
from ...tables.evidence import Evidence, no_evidence
from ...tables.sensor import Setup, Traits, traits_with
from ..points import POINTS, Points, set_noise, set_position
from .evidence import least_seen_for, sights_of, weigh_tracks
from .pairing import FRESH, adapt, end_variance
from .shape import UNSEEN_END_STD

OUTLINES = traits_with(
    POINTS,
    learning_weight=0.0,
    least_probability=1.0,
    most_birth_score=0.0,
    most_clutter=DENSEST,
    flicker_time=MISS_TIME,
    wander=0.6,
    least_noise=1.0,
    most_noise=1.0,
)


@dataclass(frozen=True)
class SweepMemory(Memory):
    stamp: int
    view: View
    level: float  # z at which most obstacles are
    has_extent = sees_scenery = True

    def sight(self, places: Array, stamp: int) -> tuple[Array | bool, Array | bool]:
        if stamp - self.stamp > FRESH:
            return False, False
        sight = self.view.look(places, np.full(len(places), self.level))
        return sight == Sight.EMPTY, sight == Sight.OCCUPIED

    def settled(self) -> Memory:
        return replace(self, view=BLIND)


class Outlines(Points):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return scan.sweep is not None

    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        assert scan.sweep
        outlines = scan.sweep.outlines
        detections = blank(len(outlines), Detection)
        _convert[backend](detections, outlines, setup, _position_std(sensor))
        return detections, (), outlines

    def pose_error(self, context: Context) -> Displacement | None:
        assert context.scan.sweep
        jump, drift = context.scan.sweep.jump, context.scan.sweep.drift
        return drift @ jump if drift and jump else drift or jump

    def prepare(self, context: Context) -> tuple[Table[Traits], Memory]:
        assert context.scan.sweep
        return OUTLINES, SweepMemory(context.stamp, context.scan.sweep.view, context.scan.sweep.level)

    def pair(self, context: Context) -> tuple[Table[Pair], None]:
        pairs, std = gate(context, 0.0), _position_std(context.settings)
        return pairs[: adapt[context.backend](pairs, context.tracks, context.details, std, context.stamp)], None

    def births(self, context: Context, indices: Array) -> tuple[Array, Table[Detection]]:
        """What has stayed is in the occupancy grid, and needs no track unless that could come to be reported."""
        outline = columns(context.details)
        if _least_seen(context):
            indices = indices[((outline.stayed < 1) | outline.is_distinct).take(indices)]
        return indices, select(context.detections, indices)

    def evidence(self, context: Context) -> tuple[Table[Evidence], Memory]:
        assert context.scan.sweep
        tracks, pose, table = context.tracks, context.scan.pose, no_evidence(context.tracks, context.backend)
        sights = sights_of(tracks, context.scan.sweep, complex(pose.x, pose.y))
        terms = context.details, sights, context.sensors, context.number, _least_seen(context)
        weigh_tracks[context.backend](table, tracks, *terms)
        return table, context.memory


def _position_std(sensor: SensorSettings) -> float:
    return 0.0 if isinstance(sensor.position_std, Auto) else sensor.position_std


def _least_seen(context: Context) -> float:
    min_travel = context.track_settings.min_travel
    return least_seen_for(min_travel, isinstance(min_travel, Auto))


@loop
def _convert(detections: Table[Detection], outlines: Table[Outline], setups: Table[Setup], position_std: float) -> None:
    """An outline that has stayed starts a track that stands, and one that has appeared a track that moves."""
    for index in range(len(outlines)):
        detection, outline = detections[index], outlines[index]
        variance, trust = end_variance(outline, setups[0].origin, position_std), outline.trust
        along = variance + UNSEEN_END_STD**2 * (trust[FRONT] + trust[BACK] == 0)
        across = variance + UNSEEN_END_STD**2 * (trust[LEFT] + trust[RIGHT] == 0)
        xx, xy, yy = turned(along, across, unit(outline.axis))
        set_position(detection, outline.position)
        set_noise(detection, xx, xy, yy)
        detection.origin, detection.heading = setups[0].origin, 1 + 0j
        detection.speed_std = ANY_SPEED * (1 - 0.8 * outline.stayed)
        detection.standing = 0.5 + (SUREST - 0.5) * (outline.stayed - outline.appeared)
