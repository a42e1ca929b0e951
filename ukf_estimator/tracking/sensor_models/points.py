"""Bare points in the plane, each an object's centre."""

from __future__ import annotations

import math

import numpy as np

from ...detection.scan import LARGEST_VALUE, Scan
from ...errors import InputError
from ...filters import Model
from ...filters.linalg import Array
from ...geometry import as_pairs, squared, unit
from ...loops import loop
from ...models import cartesian, layout
from ...rows import Table, blank, columns
from ...settings import SensorSettings
from ..core.existence import GIVE_UP, ONE_SCAN
from ..core.sensor_model import Converted, SensorModel
from ..tables.detections import ANY_SPEED, Detection
from ..tables.sensor import Setup, traits_with
from .conversion import BAD_COVARIANCE, NOT_FINITE, is_finite, persistent_variance, values_of, without_faults

POINTS = traits_with(
    clutter_repeats=0.05,  # so that a detection adds 3 to the score at most
    clutter_memory=ONE_SCAN,
    flicker_time=ONE_SCAN,  # a young chain of points is most likely chance, and then each miss is news
    least_score=GIVE_UP,
    headroom=4.0,
    most_clutter=math.inf,
    most_birth_score=math.inf,
    unseen_visibility=1.0,
    learning_weight=1.0,
    least_noise=0.3,
    most_noise=20.0,  # more is a fault, which the NIS should show
)


class Points(SensorModel):
    suits_kernel, traits = True, POINTS

    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return True

    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        detections, malformed, may_have_faults = points_of(scan, sensor, setup, backend)
        return without_faults(detections, malformed, detections) if may_have_faults else (detections, (), detections)

    def measurement_model(self, detections: Table[Detection]) -> Model:
        return Model(
            cartesian.position, columns(detections).noise[:, None, :2, :2], True, (), cartesian.position_jacobian
        )


def points_of(
    scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str
) -> tuple[Table[Detection], list[int], bool]:
    """A row of Detection for each point; the indices of the malformed ones; and whether any may be at fault."""
    values, malformed = values_of(scan, (2,))
    detections = blank(len(values), Detection)
    faults = _convert[backend](values, setup, sensor.position_std**2, detections)
    if scan.covariances is None or not len(values):
        return detections, malformed, faults > 0
    if np.shape(scan.covariances) != (len(values), 2, 2):
        raise InputError("a scan's 2 x 2 covariances, if given, must be one per detection")
    _take_covariances(detections, np.array(scan.covariances, float), scan.pose.yaw)
    return detections, malformed, True


@loop
def _convert(values: Array, setups: Table[Setup], variance: float, detections: Table[Detection]) -> int:
    setup, faults = setups[0], 0
    for index in range(len(detections)):
        detection = detections[index]
        if not is_finite(values, index, setup):
            detection.kind = NOT_FINITE
            faults += 1
            continue
        offset = complex(values[index, 0], values[index, 1])
        if setup.object_radius and squared(offset) > 0:
            offset *= 1 + setup.object_radius / math.sqrt(squared(offset))
        detection.kind, detection.origin = layout.POSITION, setup.origin
        set_position(detection, setup.origin + offset * unit(setup.yaw))
        detection.is_whole = True
        set_noise(detection, variance, 0.0, variance)
        detection.bias_variance, detection.heading, detection.speed_std = persistent_variance(setup), 1 + 0j, ANY_SPEED
    return faults


def set_position(detection: Detection, position: complex) -> None:
    """For loops: make a detection measure this position."""
    detection.position = position
    detection.measurement[layout.VALUES], detection.measurement[layout.VALUES + 1] = position.real, position.imag


def set_noise(detection: Detection, xx: float, xy: float, yy: float) -> None:
    """For loops: give a detection of a position this covariance."""
    detection.var_x = detection.measurement[layout.NOISE] = xx
    detection.cov_xy = detection.measurement[layout.NOISE + 1] = detection.measurement[layout.NOISE + 3] = xy
    detection.var_y = detection.measurement[layout.NOISE + 4] = yy


def set_positions(detections: Table[Detection], positions: Array, noise: Array) -> None:
    """Make rows of Detection measure these positions, with this noise (n, 2, 2)."""
    columns(detections).position[:], columns(detections).values[:, :2] = positions, as_pairs(positions)
    columns(detections).noise[:, :2, :2] = noise
    columns(detections).var_x[:], columns(detections).cov_xy[:], _, columns(detections).var_y[:] = noise.reshape(
        -1, 4
    ).T


def _take_covariances(detections: Table[Detection], covariances: Array, yaw: float) -> None:
    """They are in the sensor's frame."""
    with np.errstate(all="ignore"):
        xx, xy, _, yy = covariances.reshape(-1, 4).T
        is_sound = (np.minimum(xx, yy) >= 1e-18) & (xx + yy < LARGEST_VALUE**2) & (xy * xy < xx * yy * (1 - 1e-12))
        covariances[:, 1, 0] = xy
        turn = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])
        set_positions(detections, columns(detections).position, turn @ covariances @ turn.T)
    columns(detections).kind[~is_sound & (columns(detections).kind >= 0)] = BAD_COVARIANCE
