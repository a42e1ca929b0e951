"""Every supported sensor message, decoded to one form."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array
from ..settings import SensorSettings
from ..units import SECOND
from .boxes import Boxes, read_boxes
from .clouds import PackedCloud, check_size, doppler_fields, read_columns
from .object_lists import read_detected_objects, read_radar_tracks
from .point_times import LONGEST_SWEEP, lags_of, time_field
from .transform import Vector

SUITABLE = {
    "lidar": (
        *("PointCloud2", "LaserScan", "PointStamped", "PoseWithCovarianceStamped"),
        *("Detection3DArray", "DetectedObjects", "CustomMsg"),
    ),
    "radar": ("PointCloud2", "RadarScan", "RadarTracks"),
}
Lidars = tuple[tuple[str, Vector], ...]  # each one's frame, and its place in a cloud's


class Fan(NamedTuple):
    """The beams of a 2-D laser, those without a return included."""

    middle: float  # rad, in the sensor's frame
    width: float  # rad
    beams: int
    max_range: float


class Returns(NamedTuple):
    """The points of one message, in the sensor's frame. Some may be NaN or otherwise no return."""

    stamp: int
    frame: str
    points: Array  # (3, n): x, y, z
    rates: Array | None = None  # (n,) range rate as the driver signs it
    scores: Array | None = None  # (n,)
    covariance: Array | None = None  # (3, 3) of a single point
    is_fix: bool = False  # a position that something else has worked out, so (0, 0, 0) is a place
    lags: Array | None = None  # (n,) s after the stamp at which each point was measured
    fan: Fan | None = None
    boxes: Boxes | None = None
    beam_span: tuple[float, float] | None = None  # the lags of a laser's first and last beam, with an echo or not
    eye: Vector = (0.0, 0.0, 0.0)  # where in the frame the rays start
    lidars: Lidars = ()  # those of which it may be merged
    is_registered: bool = False  # it came in the world frame, so it is de-skewed already

    @property
    def span(self) -> tuple[float, float] | None:
        """The first and the last lag that a point may have."""
        if self.lags is None or not len(self.lags):
            return None
        first, last = sorted(self.beam_span or (float(self.lags.min()), float(self.lags.max())))
        return first, last

    def ending_at(self, stamp: int) -> Returns:
        """With a stamp at which the sweep is over."""
        if self.lags is None or not (span := self.span):
            return self._replace(stamp=stamp)
        beam_span = self.beam_span and (self.beam_span[0] - span[1], self.beam_span[1] - span[1])
        return self._replace(stamp=stamp, lags=self.lags - span[1], beam_span=beam_span)


def stamp_of(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


def decode(message: Any, sensor: SensorSettings) -> Returns:
    """Of a PackedCloud, or of a message object of another type. Raises UnusableMessageError."""
    if isinstance(message, PackedCloud):
        return _cloud(message, sensor)
    stamp, frame = stamp_of(message), message.header.frame_id
    if hasattr(message, "ranges"):
        return _laser_scan(message)
    if hasattr(message, "detections") or hasattr(message, "objects"):
        centres, scores, boxes = (read_detected_objects if hasattr(message, "objects") else read_boxes)(message)
        return Returns(stamp, frame, centres, scores=scores, is_fix=True, boxes=boxes)
    if hasattr(message, "tracks"):
        centres, rates, boxes = read_radar_tracks(message)
        return Returns(stamp, frame, centres, None if sensor.doppler_field == "none" else rates, boxes=boxes)
    if hasattr(message, "returns"):
        return Returns(stamp, frame, *_radar_scan(message, sensor))
    point, covariance = getattr(message, "point", None), None
    if point is None:
        point = message.pose.pose.position
        covariance = np.reshape(message.pose.covariance, (6, 6))[:3, :3]
        if not covariance[:2, :2].any():  # all zeros means unknown
            covariance = None
    return Returns(stamp, frame, np.array([[point.x], [point.y], [point.z]], float), covariance=covariance, is_fix=True)


def _cloud(cloud: PackedCloud, sensor: SensorSettings) -> Returns:
    doppler = doppler_fields(cloud.layout, sensor.doppler_field) if sensor.type == "radar" else ()
    score = (sensor.score_field,) if sensor.score_field else ()
    timed = time_field(cloud.layout) if sensor.type == "lidar" and cloud.width * cloud.height > 1 else None
    table = read_columns(cloud, ("x", "y", "z", *doppler, *score))
    lags = lags_of(read_columns(cloud, timed[:1], keep_single=False)[0], *timed, cloud.stamp) if timed else None
    rates = table[3] if doppler else None
    if len(doppler) == 2:
        with np.errstate(all="ignore"):
            rates = (table[0] * table[3] + table[1] * table[4]) / np.linalg.norm(table[:3], axis=0)
    return Returns(cloud.stamp, cloud.frame, table[:3], rates, table[-1] if score else None, lags=lags)


def _laser_scan(scan: Any) -> Returns:
    check_size(len(scan.ranges))
    if not np.isfinite([scan.angle_min, scan.angle_increment]).all():
        raise UnusableMessageError("malformed", "a laser scan's angles are not finite")
    with np.errstate(invalid="ignore"):
        ranges = np.asarray(scan.ranges, dtype=float)
    beams = np.flatnonzero((ranges >= scan.range_min) & (ranges < (scan.range_max or np.inf)) & np.isfinite(ranges))
    points = _spherical(ranges[beams], scan.angle_min + scan.angle_increment * beams, np.zeros(len(beams)))
    lags, beam_span = None, None
    if 0 < abs(scan.time_increment) * len(ranges) <= LONGEST_SWEEP:
        lags, beam_span = scan.time_increment * beams, (0.0, scan.time_increment * (len(ranges) - 1))
    width = scan.angle_increment * len(ranges)
    fan = Fan(scan.angle_min + (width - scan.angle_increment) / 2, abs(width), len(ranges), scan.range_max or np.inf)
    return Returns(stamp_of(scan), scan.header.frame_id, points, lags=lags, fan=fan, beam_span=beam_span)


def _radar_scan(scan: Any, sensor: SensorSettings) -> tuple[Array, Array | None]:
    check_size(len(scan.returns))
    rows = [(one.range, one.azimuth, one.elevation, one.doppler_velocity) for one in scan.returns]
    ranges, azimuths, elevations, rates = np.array(rows, dtype=float).reshape(-1, 4).T
    with np.errstate(invalid="ignore"):
        return _spherical(ranges, azimuths, elevations), None if sensor.doppler_field == "none" else rates


def _spherical(ranges: Array, azimuths: Array, elevations: Array) -> Array:
    level = ranges * np.cos(elevations)
    return np.array([level * np.cos(azimuths), level * np.sin(azimuths), ranges * np.sin(elevations)])
