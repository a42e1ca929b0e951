"""What a scene remembers of each sensor: its pace, and how much clutter it has."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..settings import Auto
from .measurements import Lookout, Observation
from .scores import RUN, Curves, learn_curves, weigh_scores
from .sweep import Sweep
from .tables import NO_DETECTION, stack

MEMORY = 30  # scans over which clutter is averaged
SMALLEST_SIDE = 5.0  # m of the area over which it is taken to spread
SIBLING_MEMORY = 8  # scans
EXTENDED = 0.15  # share of detections with a sibling, from which they are returns and not objects
MANY = 10  # detections, from which one scan tells that
DENSEST = 0.02  # per m^2; more is crowded into a few places, and assuming it everywhere would let no track form
SURPRISE, SURPRISED = 2.77, 0.25  # a NIS, and the share of honest ones that are larger
NOISE_STEP, FEW_BOXES, NOISIEST = 0.15, 4, 8.0  # per scan of at least so many boxes; and the factor's limit
SILENT = 1.5  # periods after which a sensor no longer speaks for the tracks that it saw


class SensorState(NamedTuple):
    number: int
    stamp: int  # of its latest scan
    lookout: Lookout
    period: float = 0.0  # s between scans
    scans: int = 0
    strays: float = 0.0  # detections per scan that no track took
    area: float = 0.0  # m^2 over which detections spread, weighed by their strays
    siblings: float = 0.0  # the share of its detections that have another of the same object beside them
    scores: Curves = {}  # noqa: RUF012 - never changed
    box_noise: float = 1.0  # the factor by which its boxes are noisier than a good detector's
    sweep: Sweep | None = None  # the latest, if it gives raw returns

    @property
    def is_extended(self) -> bool:
        """Whether it gives several returns per object. Once that is clear, it is not looked into again."""
        return self.siblings > EXTENDED

    @property
    def measured_clutter(self) -> float:
        return min(self.strays**2 / self.area, DENSEST) if self.area else 0.0

    def is_reporting(self, stamp: int) -> bool:
        """Until its pace is known, a sensor gets a second."""
        return (stamp - self.stamp) * 1e-9 <= (SILENT * self.period or 1.0)

    def clutter_density(self, setting: float) -> float:
        """False detections per scan and square metre."""
        return max(self.measured_clutter, setting) if isinstance(setting, Auto) else setting

    def weighed(self, observation: Observation, sensors: Mapping[str, SensorState]) -> Observation:
        """With what the scene has learnt of the sensor."""
        if self.is_extended or (self.scans < SIBLING_MEMORY and _is_clearly_extended(observation)):
            lidars = (
                one.lookout
                for one in sensors.values()
                if one.lookout.sensor.type == "lidar" and one.is_reporting(observation.scan.stamp)
            )
            observation = observation._replace(is_extended=True, lidars=tuple(lidars))
        if observation.scan.scores is None and observation.details is None:
            return observation
        observation = observation._replace(detections=stack(observation.detections))
        if observation.scan.scores is not None:
            weigh_scores(self.scores, observation)
        observation.kind.weigh(observation, self.box_noise)
        return observation

    def after(self, observation: Observation, tracks: Array, unassociated: int) -> SensorState:
        """One detection in a scan is the target itself or an outlier, so it is never counted as clutter."""
        stamp, detections = observation.scan.stamp, observation.detections
        strays = max(min(unassociated, len(detections) - 1), 0)
        share = 1 / min(self.scans + 1, MEMORY)
        area = strays * spread_area(detections["position"]) if strays else 0.0
        siblings = observation.kind.siblings(observation) if len(detections) > 1 and not self.is_extended else None
        memory = 1 if observation.is_extended else SIBLING_MEMORY
        return SensorState(
            self.number,
            stamp,
            observation.lookout,
            max((stamp - self.stamp) * 1e-9, self.period * 0.8),
            self.scans + 1,
            self.strays + share * (strays - self.strays),
            self.area + share * (area - self.area),
            self.siblings if siblings is None else self.siblings + (siblings - self.siblings) / memory,
            self._scores_after(observation, tracks),
            self.box_noise if observation.scan.boxes is None else _box_noise_after(self.box_noise, tracks),
            observation.scan.sweep,
        )

    def _scores_after(self, observation: Observation, tracks: Array) -> Curves:
        if observation.scan.scores is None or self.scans <= RUN:
            return self.scores
        continued = np.zeros(len(observation.detections))
        continued[tracks["detection"][(tracks["detection"] != NO_DETECTION) & (tracks["scored_run"] >= RUN)]] = 1.0
        return learn_curves(self.scores, observation, continued)


def _box_noise_after(factor: float, tracks: Array) -> float:
    """Larger if too many established tracks were surprised by their boxes, and else smaller."""
    nis = tracks["nis"][(tracks["detection"] != NO_DETECTION) & (tracks["run"] > RUN)]
    excess = (np.count_nonzero(nis > SURPRISE) - SURPRISED * len(nis)) / max(len(nis), FEW_BOXES)
    return min(max(factor * math.exp(NOISE_STEP * excess), 1.0), NOISIEST)


def _is_clearly_extended(observation: Observation) -> bool:
    """From one scan, so that a radar's first scans do not make a track of every post."""
    return len(observation.detections) >= MANY and (observation.kind.siblings(observation) or 0.0) > EXTENDED


def reporting_sensors(sensors: Mapping[str, SensorState], stamp: int) -> int:
    """A bit for each sensor that has not fallen silent."""
    return sum(bit(one.number) for one in sensors.values() if one.is_reporting(stamp))


def bit(index: int) -> int:
    """In a signed 64-bit column."""
    return 1 << index if index < 63 else -(1 << 63)


def spread_area(places: Array) -> float:
    """Of the even spread with the same covariance, so that a long road or one far stray does not inflate it."""
    offsets = places - places.mean()
    total, uneven = np.mean(abs(offsets) ** 2), abs(np.mean(offsets**2))
    return math.prod(max(math.sqrt(6 * max(total + sign * uneven, 0.0)), SMALLEST_SIDE) for sign in (1, -1))
