"""Bare points in the plane, each an object's centre."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ...filters import Model
from ...filters.linalg import Array
from ...loops import loop
from ...models import cartesian, layout
from ...rows import Row, Table, blank
from ...settings import SensorSettings
from ..core.geometry import as_pairs, squared, unit
from ..core.source import Converted, Source
from ..core.tables import DETECTION
from ..scan import LARGEST_VALUE, Scan
from .conversion import BAD_COVARIANCE, NOT_FINITE, is_finite, persistent_variance, values_of, without_faults


class Points(Source):
    suits_kernel = True

    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return True

    def convert(self, scan: Scan, sensor: SensorSettings, look: Table, backend: str) -> Converted:
        detections, malformed, may_have_faults = points_of(scan, sensor, look, backend)
        return without_faults(detections, malformed) if may_have_faults else (detections, (), None)

    def model(self, detections: Table) -> Model:
        return Model(cartesian.position, detections["noise"][:, None, :2, :2], True, (), cartesian.position_jacobian)


def points_of(scan: Scan, sensor: SensorSettings, look: Table, backend: str) -> tuple[Table, list[int], bool]:
    """A row of DETECTION for each point; the indices of the malformed ones; and whether any may be at fault."""
    values, malformed = values_of(scan, (2,))
    detections = blank(len(values), DETECTION)
    faults = _convert[backend](values, look, sensor.position_std**2, detections)
    if scan.covariances is None or not len(values):
        return detections, malformed, faults > 0
    if np.shape(scan.covariances) != (len(values), 2, 2):
        raise InputError("a scan's 2 x 2 covariances, if given, must be one per detection")
    _take_covariances(detections, np.array(scan.covariances, float), scan.pose.yaw)
    return detections, malformed, True


@loop
def _convert(values: Array, looks: Table, variance: float, detections: Table) -> int:
    look, faults = looks[0], 0
    for index in range(len(detections)):
        detection = detections[index]
        if not is_finite(values, index, look):
            detection.kind = NOT_FINITE
            faults += 1
            continue
        offset = complex(values[index, 0], values[index, 1])
        if look.object_radius and squared(offset) > 0:
            offset *= 1 + look.object_radius / math.sqrt(squared(offset))
        detection.kind, detection.origin = layout.POSITION, look.origin
        detection.position = position = look.origin + offset * unit(look.yaw)
        detection.measurement[layout.VALUES], detection.measurement[layout.VALUES + 1] = position.real, position.imag
        detection.distinct = True
        set_noise(detection, variance, 0.0, variance)
        detection.bias, detection.heading, detection.pace = persistent_variance(look), 1 + 0j, 1 + 1j
    return faults


def set_noise(detection: Row, xx: float, xy: float, yy: float) -> None:
    """For loops: give a detection of a position this covariance."""
    detection.var_x = detection.measurement[layout.NOISE] = xx
    detection.cov_xy = detection.measurement[layout.NOISE + 1] = detection.measurement[layout.NOISE + 3] = xy
    detection.var_y = detection.measurement[layout.NOISE + 4] = yy


def set_positions(detections: Table, positions: Array, noise: Array) -> None:
    """Make rows of DETECTION measure these positions, with this noise (n, 2, 2)."""
    detections["position"], detections["values"][:, :2] = positions, as_pairs(positions)
    detections["noise"][:, :2, :2] = noise
    detections["var_x"], detections["cov_xy"], _, detections["var_y"] = noise.reshape(-1, 4).T


def _take_covariances(detections: Table, covariances: Array, yaw: float) -> None:
    """They are in the sensor's frame."""
    with np.errstate(all="ignore"):
        xx, xy, _, yy = covariances.reshape(-1, 4).T
        is_sound = (np.minimum(xx, yy) >= 1e-18) & (xx + yy < LARGEST_VALUE**2) & (xy * xy < xx * yy * (1 - 1e-12))
        covariances[:, 1, 0] = xy
        turn = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])
        set_positions(detections, detections["position"], turn @ covariances @ turn.T)
    detections["kind"][~is_sound & (detections["kind"] >= 0)] = BAD_COVARIANCE
