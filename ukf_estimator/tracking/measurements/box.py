"""An object detector's box: a centre, and as far as they are given a size, a heading and a class."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError, UnusableMessageError
from ...filters.linalg import Array
from ...settings import Auto, SensorSettings
from ..geometry import as_pairs, nearest_equivalent, turned_covariance
from ..motion import trail_wake
from ..scan import LARGEST_VALUE, Scan
from ..tables import CLASS_NAME, DETECTION, or_zero, select, table_of
from .kind import Converted, Observation, Prior, Surroundings
from .position import Position, position_row, set_positions

BOX = np.dtype(
    [("length", "f8"), ("width", "f8"), ("height", "f8"), ("axis", "f8"), ("z", "f8"), ("class_name", CLASS_NAME)]
)
LARGEST_SIZE = 1000.0  # m

# A box's noise: of a sure detection, and growing as the detector gets less sure.
CENTRE_STD, CENTRE_STD_PER_SIZE = 0.03, 0.01  # m, and share of the box's size in that direction
AXIS_STD = 0.15  # m at the box's ends
SURE, DOUBT = 20.0, 0.1  # merit of a sure detection; and growth of the noise per unit less
SIZE_STD = 0.25  # of the logarithm of a size, between detections of one object
WILD_SIZE = 0.9  # and the logarithm of the ratio from which they are not of one size at all
WRONG_CLASS = -4.0  # log odds
MOST_VOTES = 10.0
SIZE_MEMORY = 30.0  # sure detections over which a size is averaged
BEST_VIEW = 8  # a size's errors persist, so the surest detections outweigh any number of others
AXIS_DRIFT, AXIS_DRIFT_MOVING = 0.06, 0.3  # m at the box's ends, per root second
SHORTEST_LEVER = 0.5  # m that a box is taken to be long at least, for its axis
WILD_AXIS = 2.0  # standard deviations
TURNING = 2.0  # m/s from which the path's yaw rate is the box's

# How things move, by their size
WALKER_LENGTH, CAR_LENGTH = 1.3, 3.5  # m
WALKER_AGILITY, VEHICLE_AGILITY = (1.0, 1.0), (9.0, 0.1)
WALKER_PACE, VEHICLE_PACE = (0.2, 0.2), (1.0, 0.08)  # of the initial speed's deviation, along and across
LANE_WIDTH, LANE_LENGTH, LANE_ANGLE = 1.5, 40.0, 0.25  # m, m, rad: within which vehicles go at one speed
LANE_BEND = 0.03  # m sideways per m
AT_REST, IN_LANE = 0.02, 0.2  # in neighbours: the weight of the guess that it stands, and how many tell its speed
LANE_PACE = 0.2, 0.08  # of such a vehicle

# Of a sensor's detection probability
SHADOW = 0.4  # the share that is lost behind another box
SMALL = 0.3  # the share that holds for a walker


class Box(Position):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return sensor.type == "lidar" and (scan.boxes is not None or scan.classes is not None)

    def convert(self, scan: Scan, sensor: SensorSettings) -> Converted:
        if any(column is not None and len(column) != len(scan.detections) for column in (scan.boxes, scan.classes)):
            raise InputError("a scan's boxes and classes, if given, must be one per detection")
        rows, boxes, refused = [], [], []
        for index in range(len(scan.detections)):
            try:
                box = _box(scan, index)
                rows.append(position_row(scan, index, sensor))
                boxes.append(box)
            except UnusableMessageError as error:
                refused.append(error)
        return Converted(table_of(rows, DETECTION), refused, np.array(boxes, BOX))

    def bulk(self, observation: Observation) -> Array | float:
        assert observation.details is not None
        return np.minimum(observation.details["length"] / CAR_LENGTH, 1.0)

    def weigh(self, observation: Observation, noise_factor: float) -> None:
        """A large box's centre is less well known along its length, and a doubtful one's every way."""
        detections, boxes = observation.detections, observation.details
        assert boxes is not None
        if isinstance(observation.sensor.position_std, Auto) and observation.scan.covariances is None:
            length, has_axis = boxes["length"], ~np.isnan(boxes["axis"])
            sizes = np.column_stack([length, np.where(has_axis, boxes["width"], length)])
            stds = (CENTRE_STD + CENTRE_STD_PER_SIZE * sizes) * _doubt(detections)[:, None] * noise_factor
            stds[length == 0] = observation.sensor.position_std
            set_positions(detections, detections["position"], turned_covariance(stds**2, or_zero(boxes["axis"])))

    def pair(self, observation: Observation, tracks: Array, indices: Array, detections: Array) -> bool:
        assert observation.details is not None
        boxes = select(observation.details, indices)
        named = (boxes["class_name"] != b"") & (tracks["class_name"] != b"")
        is_wrong_class = named & (boxes["class_name"] != tracks["class_name"])
        by_size = -2 * np.log1p((_size_ratio(tracks, boxes) / SIZE_STD) ** 2)
        detections["affinity"] = WRONG_CLASS * is_wrong_class + by_size
        return False

    def starters(self, observation: Observation, indices: Array, surroundings: Surroundings) -> tuple[Array, Array]:
        """A vehicle starts along its length, at the speed of its lane."""
        assert observation.details is not None
        detections = select(observation.detections, indices)
        boxes = select(observation.details, indices)
        axes = or_zero(boxes["axis"])
        is_vehicle = (boxes["length"] >= WALKER_LENGTH) & ~np.isnan(boxes["axis"])
        is_walker = (boxes["length"] > 0) & (boxes["length"] < WALKER_LENGTH)
        velocity, in_lane = _lane_velocity(detections["position"], axes, surroundings.tracks)
        pace = np.ones((len(boxes), 2))
        pace[is_walker] = WALKER_PACE
        pace[is_vehicle] = VEHICLE_PACE
        pace[is_vehicle & in_lane] = LANE_PACE
        detections["pace"] = turned_covariance(pace**2, axes)
        detections["velocity"] = velocity * is_vehicle
        return indices, detections

    def prior(self, detections: Array, speed_variances: Array) -> Prior:
        prior = super().prior(detections, speed_variances)
        prior.mean[..., 2:4] = as_pairs(detections["velocity"])[:, None]
        prior.covariance[..., 2:4, 2:4] = detections["pace"][:, None] * speed_variances[:, None, None]
        return prior

    def learn(self, observation: Observation, tracks: Array, predicted: Array) -> Array | None:
        assert observation.details is not None
        boxes = select(observation.details, tracks["detection"])
        detections = select(observation.detections, tracks["detection"])
        doubt = _doubt(detections)
        elapsed = (observation.scan.stamp - tracks["previous"]) * 1e-9
        trail_wake(tracks, elapsed)
        fits = _learn_class(tracks, boxes, 1 / doubt)
        _learn_axis(tracks, boxes, doubt, fits, elapsed)
        _learn_size(tracks, boxes, fits * (boxes["length"] > 0) / doubt**BEST_VIEW)
        agility = np.where((tracks["length"] < WALKER_LENGTH)[:, None], WALKER_AGILITY, VEHICLE_AGILITY)
        tracks["agility"] = np.where((tracks["length"] > 0)[:, None], agility, 1.0)
        return None

    def visibility(self, observation: Observation, tracks: Array) -> Array:
        """What lies behind a detected box is hidden by as much of it as that covers."""
        assert observation.details is not None
        sensor = complex(observation.scan.pose.x, observation.scan.pose.y)
        real = observation.detections["evidence"] >= 0
        ours = tracks["position"][:, None] - sensor
        theirs = observation.detections["position"][real] - sensor
        own = _half_angle(ours, tracks[:, None]) + 1e-3
        other = _half_angle(theirs, observation.details[real])
        apart = np.angle(ours * theirs.conj())
        covered = (np.minimum(apart + own, other) - np.maximum(apart - own, -other)) / (2 * own)
        hidden = (np.maximum(covered, 0.0) * (abs(theirs) < abs(ours))).sum(axis=1)
        return (
            super().visibility(observation, tracks)
            * (1 - SHADOW * np.minimum(hidden, 1.0))
            * np.where(tracks["length"] < WALKER_LENGTH, SMALL, 1.0)
        )


def _box(scan: Scan, index: int) -> tuple[float, float, float, float, float, bytes]:
    """A row of BOX. A size that makes no sense is 0, and such a heading or z is NaN: the rest is still of use."""
    given = None if scan.boxes is None else scan.boxes[index]
    values = [math.nan] * 4 if given is None else [math.nan if value is None else float(value) for value in given]
    if len(values) not in (4, 5):
        raise UnusableMessageError("malformed", "a box is (length, width, height, yaw), and perhaps z")
    length, width, height, yaw, z, *_ = *values, math.nan
    length, width, height = (size if 1e-3 < size < LARGEST_SIZE else 0.0 for size in (length, width, height))
    name = None if scan.classes is None else scan.classes[index]
    return (
        length if width else 0.0,
        width if length else 0.0,
        height,
        yaw + scan.pose.yaw if abs(yaw) < LARGEST_SIZE else math.nan,
        z if abs(z) < LARGEST_VALUE else math.nan,
        b"" if name is None else str(name).encode(errors="replace")[: CLASS_NAME.itemsize],
    )


def _doubt(detections: Array) -> Array:
    """The factor on a sure detection's noise."""
    return 1 + DOUBT * (SURE - np.clip(detections["merit"], -SURE, SURE))


def _half_angle(offsets: Array, boxes: Array) -> Array:
    """That a box takes up, seen along this offset."""
    relative = np.angle(offsets) - or_zero(boxes["axis"])
    return np.arctan2(
        (abs(np.sin(relative)) * boxes["length"] + abs(np.cos(relative)) * boxes["width"]) / 2, abs(offsets)
    )


def _lane_velocity(places: Array, axes: Array, tracks: Array) -> tuple[Array, Array]:
    """For vehicles at these places, the velocity of the tracks in line with them, and whether any is close."""
    has_velocity = tracks["confirmed"] & (tracks["previous"] > tracks["born"])
    known = select(tracks, np.flatnonzero(has_velocity & (tracks["length"] >= WALKER_LENGTH)))
    heading = np.exp(1j * axes)[:, None]
    local = (known["position"] - places[:, None]) / heading
    along = local.real / LANE_LENGTH
    across = local.imag / (LANE_WIDTH + LANE_BEND * abs(local.real))
    turned = nearest_equivalent(known["axis"] - axes[:, None], 2 * np.pi) / LANE_ANGLE
    weights = np.exp(-0.5 * (along**2 + across**2 + turned**2))
    total = weights.sum(axis=1)
    speed = (weights * (known["velocity"] / heading).real).sum(axis=1) / (total + AT_REST)
    return speed * heading.ravel(), total > IN_LANE


def _learn_class(tracks: Array, boxes: Array, weight: Array) -> Array:
    """By majority, so that one wrong class changes nothing. Returns whether each box is of its track's class."""
    named = boxes["class_name"] != b""
    votes = tracks["class_votes"] + named * np.where(boxes["class_name"] == tracks["class_name"], weight, -weight)
    outvoted = votes < 0
    tracks["class_name"][outvoted] = boxes["class_name"][outvoted]
    tracks["class_votes"] = np.minimum(abs(votes), MOST_VOTES)
    tracks["size_weight"][outvoted] = 0.0
    return ~named | (boxes["class_name"] == tracks["class_name"])


def _learn_size(tracks: Array, boxes: Array, weight: Array) -> None:
    """A weighted mean. A box of a wholly other size is not averaged in, but is a vote against the size so far."""
    is_wild = abs(_size_ratio(tracks, boxes)) > WILD_SIZE
    total = tracks["size_weight"] + np.where(is_wild, -weight, weight)
    share = np.where(is_wild, total <= 0, weight / np.maximum(total, 1e-12))
    for column in ("length", "width", "height"):
        gain = np.where(tracks[column] > 0, share, share > 0) * (boxes[column] > 0)
        tracks[column] += gain * (boxes[column] - tracks[column])
    tracks["size_weight"] = np.minimum(np.where(total > 0, total, weight), SIZE_MEMORY)
    tracks["z"] = np.where(np.isnan(boxes["z"]) | is_wild, tracks["z"], boxes["z"])


def _size_ratio(tracks: Array, boxes: Array) -> Array:
    """The logarithm of each box's diagonal over its track's; 0 if either is unknown."""
    theirs = np.hypot(boxes["length"], boxes["width"])
    ours = np.hypot(tracks["length"], tracks["width"])
    known = (theirs > 0) & (ours > 0)
    return np.log(np.divide(theirs, ours, out=np.ones(len(ours)), where=known))


def predict_axis(tracks: Array, elapsed: Array) -> tuple[Array, Array]:
    """Each track's axis so many seconds on, and its variance."""
    axis = tracks["axis"] + tracks["yaw_rate"] * elapsed * (abs(tracks["velocity"]) > TURNING)
    drift = np.where(tracks["moving"], AXIS_DRIFT_MOVING, AXIS_DRIFT) / np.maximum(tracks["length"], SHORTEST_LEVER)
    return axis, tracks["axis_variance"] + drift**2 * elapsed


def _learn_axis(tracks: Array, boxes: Array, doubt: Array, fits: Array, elapsed: Array) -> None:
    """A Kalman filter on the axis, which a box that is back to front measures too. The front is a matter of votes."""
    given, known = ~np.isnan(boxes["axis"]) & fits, tracks["axis_variance"] > 0
    axis, variance = predict_axis(tracks, elapsed)
    noise = (AXIS_STD * doubt / np.maximum(boxes["length"], SHORTEST_LEVER)) ** 2

    turn = or_zero(boxes["axis"] - axis)
    error = np.where(known, nearest_equivalent(turn, np.pi), turn)
    # A box that is far off counts for little, unless the axis so far rests on as little.
    excess = np.maximum(1.0, known * error**2 / (WILD_AXIS**2 * (variance + noise)))
    variance = np.maximum(variance, (excess > 1) * error**2 * np.minimum(variance / noise, 1.0))
    noise *= excess

    gain = given * np.where(known, variance / (variance + noise), 1.0)
    votes = tracks["front_votes"] + given * np.where(known & (np.cos(turn) < 0), -1.0, 1.0) / doubt
    tracks["axis"] = nearest_equivalent(axis + gain * error + np.pi * (votes < 0), 2 * np.pi)
    tracks["axis_variance"] = np.where(given, gain * noise, variance * known)
    tracks["front_votes"] = np.minimum(abs(votes), MOST_VOTES)
