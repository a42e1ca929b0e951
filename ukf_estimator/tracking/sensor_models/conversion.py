"""What sensor models have in common when they turn a scan's numbers into a table of Detection."""

from __future__ import annotations

import math
import zlib
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from ...detection.scan import LARGEST_VALUE, Scan
from ...errors import InputError, UnusableMessageError
from ...filters.linalg import Array
from ...geometry import squared
from ...rows import Float, Int, Part, Row, Table, as_array, columns, select
from ...sensing.boxes import AVAILABLE
from ..core.sensor_model import Converted
from ..tables.detections import Detection
from ..tables.sensor import Setup
from ..tables.track import Label

# A detection that cannot be used has one of these in place of its `kind`.
MALFORMED, NOT_FINITE, ZERO_RANGE, BAD_COVARIANCE, BAD_BOX = range(-1, -6, -1)
_FAULTS = {
    MALFORMED: ("malformed", "a detection has a wrong number of values for this sensor, or not as many as the first"),
    NOT_FINITE: ("not_finite", "a detection or the sensor's pose is not finite, or absurdly large"),
    ZERO_RANGE: ("zero_range", "a radar return at range 0 has no bearing"),
    BAD_COVARIANCE: ("bad_covariance", "the covariance of x and y is not positive definite"),
    BAD_BOX: ("malformed", "a box is (length, width, height, yaw), and perhaps z"),
}
SUREST_SCORE = 1 - 1e-7  # the last step below 1 in single precision; it keeps the log odds finite
LARGEST_SIZE = 1000.0  # m; no ship is longer


class Description(Row):
    """What a sensor may say of an object besides its place. A size of 0 is unknown, as is an axis or z that is NaN."""

    length: Float
    width: Float
    height: Float
    axis: Float
    z: Float
    orientation: Int  # what that axis tells, as in a Scan
    label: Part[Label]


Details = TypeVar("Details", bound=Description)


def values_of(scan: Scan, sizes: tuple[int, ...]) -> tuple[Array, list[int]]:
    """A scan's detections as a matrix, and the indices of those that have a wrong size, whose rows are NaN."""
    try:
        values = np.ascontiguousarray(scan.detections, float)
        if values.ndim == 2 and values.shape[1] in sizes:
            return values, []
    except ValueError:  # their sizes differ
        pass
    size = next((len(one) for one in scan.detections[:1] if len(one) in sizes), 0)
    values = np.full((len(scan.detections), size or sizes[0]), np.nan)
    malformed = [index for index, one in enumerate(scan.detections) if not size or len(one) != size]
    for index in set(range(len(values))).difference(malformed):
        values[index] = scan.detections[index]
    return values, malformed


def is_finite(values: Array, index: int, setup: Setup) -> bool:
    """For loops: whether a detection and its sensor's pose are numbers of a sane size."""
    total = (
        squared(setup.origin)
        + squared(setup.velocity)
        + setup.yaw * setup.yaw
        + setup.velocity_std * setup.velocity_std
    )
    for column in range(values.shape[1]):
        total += values[index, column] * values[index, column]
    return total < LARGEST_VALUE**2


def without_faults(detections: Table[Detection], malformed: list[int], details: Table[Any]) -> Converted:
    """Refuse the detections whose `kind` is a fault, and those with these indices."""
    kinds = columns(detections).kind
    kinds[malformed] = MALFORMED
    (kept,) = (kinds >= 0).nonzero()
    refused = [refusal(int(kind)) for kind in kinds[kinds < 0]]
    return select(detections, kept), refused, select(details, kept)


def refusal(fault: int) -> UnusableMessageError:
    return UnusableMessageError(*_FAULTS[fault])


def describe_objects(scan: Scan, table: Table[Details]) -> list[int]:
    """Fill in the columns of Description from a scan's boxes and classes. Returns the indices of malformed boxes."""
    if any(column is not None and len(column) != len(scan.detections) for column in (scan.boxes, scan.classes)):
        raise InputError("a scan's boxes and classes, if given, must be one per detection")
    columns(table).axis[:] = columns(table).z[:] = math.nan
    columns(table).orientation[:] = AVAILABLE if scan.orientations is None else scan.orientations
    if scan.classes is not None:
        names = ("" if name is None else str(name) for name in scan.classes)
        as_array(table)["label"] = np.frombuffer(b"".join(map(_label, names)), Label.dtype)
    return [] if scan.boxes is None else _read_shapes(scan, table)


@lru_cache(maxsize=256)
def _label(name: str) -> bytes:
    """A row of Label."""
    text = name.encode(errors="replace")[: Label.dtype["name"].itemsize]
    return np.array((zlib.crc32(text) + bool(text), text), Label.dtype).tobytes()


def _read_shapes(scan: Scan, boxes: Table[Details]) -> list[int]:
    """A value that makes no sense is left unknown, and the rest used. Returns the indices of malformed boxes."""
    assert scan.boxes is not None
    given = [(None,) * 4 if box is None else box for box in scan.boxes]
    bad = [index for index, box in enumerate(given) if len(box) not in (4, 5)]
    values = np.array([(*box, *(None,) * 5)[:5] for box in given], float).reshape(-1, 5).T
    sizes, yaw, z = values[:3], values[3], values[4]
    length, width, columns(boxes).height[:] = np.where((sizes > 1e-3) & (sizes < LARGEST_SIZE), sizes, 0.0)
    columns(boxes).length[:], columns(boxes).width[:] = length * (width > 0), width * (length > 0)
    columns(boxes).axis[:] = np.where(abs(yaw) < LARGEST_SIZE, yaw, math.nan) + scan.pose.yaw
    columns(boxes).z[:] = np.where(abs(z) < LARGEST_VALUE, z, math.nan)
    return bad


def log_odds_of(scan: Scan) -> Array:
    """Of each score. NaN if there is none, or if it is no probability."""
    if scan.scores is None:
        return np.full(len(scan.detections), math.nan)
    scores = np.array(scan.scores, float)
    scores = np.where((scores >= 0) & (scores <= 1), scores.clip(1 - SUREST_SCORE, SUREST_SCORE), math.nan)
    return np.log(scores / (1 - scores))


def evidence_at_face_value(log_odds: Array, weight: float) -> Array:
    """What scores are worth at a fixed weight. None is believed beyond 0.99, and a missing one says nothing."""
    return weight * np.where(np.isnan(log_odds), 0.0, log_odds.clip(-math.log(99), math.log(99)))


def persistent_variance(setup: Setup) -> float:
    """Objects differ in size and turn, so `object_radius` is off by about as much as it is, and stays so."""
    return setup.object_radius**2 / 2
