"""From returns to detections that are points: a radar's, or those that something else has made ready."""

from __future__ import annotations

import math

import numpy as np

from ...errors import UnusableMessageError
from ...filters.linalg import Array
from ...road_users import DOPPLER_GAP
from ...sensing.boxes import Boxes
from ...sensing.locator import AT_ORIGIN, Placement, SweepPath
from ...sensing.returns import Returns
from ...sensing.transform import Transform
from ...settings import Auto, SensorSettings
from ..clustering.euclidean import cluster, lengths, means
from ..preprocessing.crop import Census, is_wanted
from ..preprocessing.deskew import deskew
from ..scan import LARGEST_VALUE, Scan, SensorPose
from .background import Background
from .doppler import own_motion, rates_over_ground
from .spacing import Spacing

# The returns that may be objects, level and in axes that face as the sensor does: x and y, then those
# of the range rate over ground and the score that the sensor has; and for boxes, z and the row in the message.
Columns = dict[str, Array]


class PointDetector:
    """Crops a scan's returns, takes out the background, and clusters what is left."""

    def __init__(self, census: Census, background: Background | None, backend: str) -> None:
        self._census, self._backend = census, backend
        self._background = background
        self._spacing = Spacing()

    def detect(
        self, blank: Scan, returns: Returns, placement: Placement, path: SweepPath | None, sensor: SensorSettings
    ) -> Scan:
        """Fill in a scan that has its stamp, sensor and pose."""
        if returns.points.shape[1] == 1 and not returns.boxes:
            _refuse_if_void(returns, sensor)
            if placement is AT_ORIGIN and (detection := _as_it_is(returns, sensor)):
                self._census.passed += 1
                return Scan(blank.stamp, blank.sensor, [detection])

        unturn = Transform.of_yaw(-blank.pose.yaw).matrix  # from the world's axes to the columns'
        own = own_motion(placement, unturn)
        _, _, sensor_z = placement.pose.translation
        with np.errstate(all="ignore"):
            points = unturn @ deskew(returns.points.astype(float, copy=False), returns.lags, placement.pose, path)
            rates = None
            if returns.rates is not None:
                rates, own = rates_over_ground(points, returns.rates, own, sensor, self._backend)
            columns = _cropped(returns._replace(rates=rates), points, sensor_z, own.std, sensor)
        self._census.count_crop(points.shape[1], len(columns["x"]))
        columns = self._foreground(columns, returns.stamp, blank.pose)
        if self._needs_clustering(returns, columns, sensor):
            columns = self._clustered(columns, sensor)

        if returns.boxes or returns.covariance is not None:
            level = unturn @ placement.pose.matrix  # from the sensor's axes to the columns'
            blank = blank._replace(covariances=_covariances(returns, level))
            blank = _with_boxes(blank, returns.boxes, columns, level) if returns.boxes else blank
        vx, vy, _ = (own.velocity @ unturn).tolist()
        return blank._replace(
            pose=blank.pose._replace(vx=vx, vy=vy, velocity_std=own.std * (rates is not None)),
            detections=_detections(columns, own.velocity, sensor).T.tolist(),
            scores=columns["score"].tolist() if "score" in columns else None,
        )

    def _foreground(self, columns: Columns, stamp: int, pose: SensorPose) -> Columns:
        if self._background is None:
            return columns
        places = complex(pose.x, pose.y) + (columns["x"] + 1j * columns["y"]) * np.exp(1j * pose.yaw)
        return _only(columns, self._background.learn(stamp, np.array([places.real, places.imag])))

    def _needs_clustering(self, returns: Returns, columns: Columns, sensor: SensorSettings) -> bool:
        """Unless the user has said how to cluster, points may be objects already, or Doppler returns for the tracks."""
        if not sensor.cluster_distance or returns.is_fix or returns.boxes:
            return False
        if not (isinstance(sensor.cluster_distance, Auto) and isinstance(sensor.min_points, Auto)):
            return True
        if sensor.type == "radar":
            return returns.rates is None
        is_for_walls = returns.fan is not None or not isinstance(sensor.max_size, Auto)
        return is_for_walls or not self._spacing.is_of_objects(columns["x"], columns["y"])

    def _clustered(self, columns: Columns, sensor: SensorSettings) -> Columns:
        """Replace the returns by the means of those clusters that have the size of an object."""
        if not len(columns["x"]):
            return columns
        rates = [columns["rate"] * (sensor.cluster_distance / DOPPLER_GAP)] if "rate" in columns else []
        labels = cluster(np.array([columns["x"], columns["y"], *rates]), sensor.cluster_distance)
        middles = dict(zip(columns, means(np.array(list(columns.values())), labels), strict=True))
        small = lengths(np.array([columns["x"], columns["y"]]), labels, sensor.cluster_distance) <= sensor.max_size
        self._census.count_clusters(small)
        return _only(middles, small & (np.bincount(labels) >= sensor.min_points))


def _refuse_if_void(returns: Returns, sensor: SensorSettings) -> None:
    """Among many points, void ones are routine. A lone one is a measurement lost, and is counted."""
    length = math.hypot(*returns.points[:, 0].tolist())
    if not length < LARGEST_VALUE or (returns.rates is not None and not abs(returns.rates[0]) < LARGEST_VALUE):
        raise UnusableMessageError("not_finite", "a message's only point is not finite, or absurdly large")
    if length == 0 and sensor.type == "radar":
        raise UnusableMessageError("zero_range", "a radar return at range 0 has no bearing")


def _as_it_is(returns: Returns, sensor: SensorSettings) -> list[float] | None:
    """A lone point's detection, if no stage would change it. NumPy would be all overhead for that."""
    x, y, z = returns.points[:, 0].tolist()
    if not sensor.takes_points_as_they_are or returns.covariance is not None or not (x or y):
        return None
    if sensor.type == "lidar":
        return [x, y]
    if z:
        return None
    rates = [] if returns.rates is None else returns.rates.tolist()
    return [math.hypot(x, y), math.atan2(y, x), *rates]


def _cropped(returns: Returns, points: Array, sensor_z: float, own_std: float, sensor: SensorSettings) -> Columns:
    """Make columns of the returns that the settings leave in. `points` (3, n) are in the columns' axes."""
    x, y, z = points
    distance = np.sqrt(x * x + y * y)
    keep = is_wanted(returns.points, distance, z, sensor_z, sensor)
    columns = {"x": x, "y": y}
    if not returns.is_fix:
        keep &= returns.points.any(axis=0)  # drivers pad with zeros
    if returns.rates is not None:
        columns["rate"] = returns.rates
        slowest = sensor.min_speed + 2 * own_std if sensor.min_speed else 0.0
        keep &= (abs(returns.rates) >= slowest) & (abs(returns.rates) < LARGEST_VALUE)
    if returns.scores is not None:
        columns["score"] = returns.scores
    if returns.boxes:  # the tracker counts those that are lost for having no place
        columns |= {"z": z + sensor_z, "row": np.arange(len(x))}
        keep |= ~np.isfinite(x + y)
    return _only(columns, keep)


def _only(columns: Columns, keep: Array) -> Columns:
    (rows,) = keep.nonzero()
    return columns if len(rows) == len(keep) else {name: column.take(rows) for name, column in columns.items()}


def _detections(columns: Columns, velocity: Array, sensor: SensorSettings) -> Array:
    """Return rows x and y for a lidar. For a radar: range, bearing, and any range rate as seen at `velocity`."""
    x = columns["x"]
    y = columns["y"]
    if sensor.type == "lidar":
        return np.array([x, y])
    distance = np.hypot(x, y)
    own_x, own_y, _ = velocity
    rates = [columns["rate"] - (own_x * x + own_y * y) / np.maximum(distance, 1e-9)] if "rate" in columns else []
    return np.array([distance, np.arctan2(y, x), *rates])


def _with_boxes(scan: Scan, boxes: Boxes, columns: Columns, level: Array) -> Scan:
    """Add each detection's length, width, height, yaw and z, and its class. `level` (3, 3) levels the sensor's axes."""
    rows = columns["row"]
    forwards, left, _ = level @ boxes.headings[:, rows]
    table = np.column_stack([*boxes.sizes[:, rows], np.arctan2(left, forwards), columns["z"]])
    orientations = None if boxes.orientations is None else [boxes.orientations[row] for row in rows]
    return scan._replace(boxes=table.tolist(), classes=[boxes.classes[row] for row in rows], orientations=orientations)


def _covariances(returns: Returns, level: Array) -> list[list[list[float]]] | None:
    if returns.covariance is None:
        return None
    with np.errstate(all="ignore"):
        return [(level @ returns.covariance @ level.T)[:2, :2].tolist()]
