"""What the tracker asks of a kind of measurement."""

from __future__ import annotations

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import UnusableMessageError
from ...filters import Model
from ...filters.linalg import Array
from ...settings import SensorSettings
from ..rows import Track
from ..scan import LARGEST_VALUE, Scan, SensorPose
from ..sweep import Sweep
from ..tables import DETECTION, select, table_of

INITIAL_YAW_RATE_STD = 0.3  # rad/s
SUREST_SCORE = 1 - 1e-7
_UNSET = (0.0,) * ((DETECTION.itemsize - DETECTION.fields["velocity"][1]) // 8)  # type: ignore[index]


class Converted(NamedTuple):
    detections: Array  # of DETECTION
    refused: list[UnusableMessageError]
    details: Array | None = None  # whatever else the kind keeps per detection


class Lookout(NamedTuple):
    """Where a sensor last looked from."""

    pose: SensorPose
    sensor: SensorSettings
    lists_objects: bool  # it gave finished detections, and at least one

    def covers(self, tracks: Array) -> Array:
        """Whether each track is in its range and field of view, and fast enough to be kept."""
        pose, sensor = self.pose, self.sensor
        offset = tracks["position"] - complex(pose.x, pose.y)
        distance = abs(offset)
        in_view = (distance >= sensor.min_range) & (distance <= sensor.max_range)
        if sensor.field_of_view < math.tau:
            in_view &= abs(np.angle(offset * np.exp(-1j * pose.yaw))) <= sensor.field_of_view / 2
        if sensor.min_speed:
            in_view &= abs((tracks["velocity"] * offset.conj()).real) >= sensor.min_speed * distance
        return in_view


class Observation(NamedTuple):
    """A scan in the world frame, fixed with the settings in force when it arrived."""

    scan: Scan
    sensor: SensorSettings
    sensor_index: int
    kind: Kind
    detections: Array
    refused: list[UnusableMessageError]
    details: Array | None
    is_extended: bool = False  # the sensor gives several returns per object
    is_further: bool = False  # its detections are tried on tracks that have had one of the scan already
    lidars: tuple[Lookout, ...] = ()  # those that are reporting, beside such a sensor

    @property
    def lookout(self) -> Lookout:
        return Lookout(self.scan.pose, self.sensor, self.scan.sweep is None and len(self.detections) > 0)

    def keys(self, indices: Array) -> list[int]:
        """A number for each of these detections that no other detection has, and that a rewind gives again."""
        stamp, name = self.scan.stamp, zlib.crc32(self.scan.sensor.encode())
        places = self.detections["position"][indices].tolist()
        return [hash((stamp, name, place, k)) for place, k in zip(places, indices.tolist(), strict=True)]


class Surroundings(NamedTuple):
    """What is known when a detection is about to start a track."""

    stamp: int
    tracks: Array
    sweeps: list[tuple[int, Sweep]]  # each raw lidar's latest, with its stamp


class Prior(NamedTuple):
    """A new track's state under each mode of motion."""

    mean: Array  # (detections, modes, 5)
    covariance: Array  # (detections, modes, 5, 5)
    log_likelihood: Array  # (detections, modes): how well the mode explains the detection

    @classmethod
    def at_rest(cls, count: int, speed_variances: Array) -> Prior:
        """At the origin with no uncertainty of position: that is for the kind to fill in."""
        modes = len(speed_variances)
        covariance = np.zeros((count, modes, 5, 5))
        covariance[..., 2, 2] = covariance[..., 3, 3] = speed_variances
        covariance[..., 4, 4] = INITIAL_YAW_RATE_STD**2
        return cls(np.zeros((count, modes, 5)), covariance, np.zeros((count, modes)))


class Kind(ABC):
    """The first four methods make a kind. The others serve those that know of an object's extent."""

    @abstractmethod
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        """Whether the scan is of this kind."""

    @abstractmethod
    def convert(self, scan: Scan, sensor: SensorSettings) -> Converted:
        """The scan's detections in the world frame, and why any were refused."""

    @abstractmethod
    def model(self, detections: Array) -> Model:
        """What a state (..., 5) predicts for each of these detections, and their noise (n, 1, m, m)."""

    @abstractmethod
    def prior(self, detections: Array, speed_variances: Array) -> Prior:
        """How each detection starts a track, given each mode's variance of velocity along an axis."""

    def bulk(self, observation: Observation) -> Array | float:
        """How large each detection is: from 0 for a point, to 1 for a car or more."""
        return 0.0

    def weigh(self, observation: Observation, noise_factor: float) -> None:
        """Set the detections' noise, if it depends on their `merit` and on a factor learnt for the sensor."""
        return

    def siblings(self, observation: Observation) -> float | None:
        """The share of the detections that have another of the same object beside them, if that can be told."""
        return None

    def starters(self, observation: Observation, indices: Array, surroundings: Surroundings) -> tuple[Array, Array]:
        """Those of the detections with these indices that may start a track: their indices, and copies of them."""
        return indices, select(observation.detections, indices)

    def reach(self, observation: Observation, tracks: Array, by_noise: Array) -> Array:
        """How far from each track's centre a detection of it can lie, given how far noise alone can take it."""
        return by_noise

    def pair(self, observation: Observation, tracks: Array, indices: Array, detections: Array) -> bool:
        """Adapt copies of the detections with these indices to the tracks on which they are tried, row by row.

        An `affinity` of minus infinity rules a pair out. Returns whether anything was changed.
        """
        return False

    def is_routine(self, observation: Observation, track: Track) -> bool:
        """Whether `pair` and `learn` have nothing to do for a lone detection of a track that is a bare point.

        Only a kind that the kernel knows may say so.
        """
        return False

    def learns(self, observation: Observation, tracks: Array) -> bool:
        """Whether `learn` may have anything to say of these tracks."""
        return observation.details is not None

    def learn(self, observation: Observation, tracks: Array, predicted: Array) -> Array | None:
        """Fill in what their detections say of tracks besides motion. May return how far each centre shifts.

        `predicted` has the tracks' positions before the update.
        """
        return None

    def visibility(self, observation: Observation, tracks: Array) -> Array:
        """From 0 for a track that was hidden, out of view or too slow to be kept, to 1 for one in plain view."""
        return observation.lookout.covers(tracks)


def one_by_one(
    scan: Scan, sensor: SensorSettings, row: Callable[[Scan, int, SensorSettings], Sequence[float]]
) -> Converted:
    """Convert with a function that gives one detection's `detection_row`, or raises UnusableMessageError."""
    rows, refused = [], []
    for index in range(len(scan.detections)):
        try:
            rows.append(row(scan, index, sensor))
        except UnusableMessageError as error:
            refused.append(error)
    return Converted(table_of(rows, DETECTION), refused)


def detection_row(
    kind: int,
    values: Sequence[float],
    noise: Sequence[float],
    origin: complex,
    position: complex,
    variance: float,
    log_volume: float,
    score: float,
    bias: float,
) -> Sequence[float]:
    """The numbers of one DETECTION. There are 3 `values` and 9 of `noise`, padded with zeros."""
    return (
        kind,
        *values,
        *noise,
        origin.real,
        origin.imag,
        position.real,
        position.imag,
        variance,
        log_volume,
        score,
        0.0,
        0.0,
        bias,
        *_UNSET,
    )


def checked_values(scan: Scan, index: int, sizes: tuple[int, ...]) -> Sequence[float]:
    values = list(map(float, scan.detections[index]))  # NumPy's float32 would spread to the sums
    if len(values) not in sizes or len(values) != len(scan.detections[0]):
        raise UnusableMessageError("malformed", f"a detection of this sensor cannot have {len(values)} values")
    if not math.hypot(*values, *scan.pose) < LARGEST_VALUE:
        raise UnusableMessageError("not_finite", "a detection or the sensor's pose is not finite, or absurdly large")
    return values


def score_of(scan: Scan, index: int) -> float:
    """As log odds. NaN if there is none, or if it is no probability."""
    if scan.scores is None or (score := scan.scores[index]) is None or not 0 <= score <= 1:
        return math.nan
    score = min(max(float(score), 1 - SUREST_SCORE), SUREST_SCORE)
    return math.log(score / (1 - score))


def persistent_variance(sensor: SensorSettings) -> float:
    """Objects differ in size and turn, so `object_radius` is off by about as much as it is, and stays so."""
    return sensor.object_radius**2 / 2
