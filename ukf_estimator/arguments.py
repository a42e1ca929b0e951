"""What a program passes to the library: taken where its meaning is plain, and else refused with the cause."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .checks.health import SensorHealth
from .detection.detector import FEWEST_POINTS
from .detection.points.spacing import is_scene
from .detection.scan import END_OF_TIME, Scan, SensorPose
from .errors import InputError, InputWarning
from .sensing.arrays import transform_of
from .units import MILLISECOND, SECOND

WHOLE_BOX = 7  # values: x, y, z, length, width, height and yaw
JUDGED_STAMPS = 8  # a sensor's first, which must not all lie within as many milliseconds
ROUTINE = "gated", "duplicate", "disabled"  # the causes of drops that need no warning
STAMPS = "stamps are integer nanoseconds"
LISTS = "such as [(x, y)], [0.9] and [(length, width, height, yaw)]"
SHAPES = (
    "a lidar's detection is (x, y), and a radar's (range, bearing) or (range, bearing, range rate); "
    "for raw points, give a Cloud to a Pipeline"
)


def plain_scan(scan: Scan, is_radar: bool) -> Scan:
    """With an integer stamp, a SensorPose, and for a lidar x and y as its detections."""
    if type(scan.stamp) is not int:
        scan = scan._replace(stamp=plain_stamp(scan.stamp))
    if isinstance(detections := scan.detections, np.ndarray):
        scan = scan._replace(detections=detections.tolist())  # the caller may use its buffer again
    try:
        if len(detections) and len(detections[0]) > 2 and not is_radar:
            scan = _in_the_plane(scan)
        if scan.boxes is not None and len(scan.boxes) == len(detections):
            scan = scan._replace(boxes=list(map(_without_place, scan.boxes, scan.detections)))
        if scan.scores is not None:
            len(scan.scores)
    except TypeError:
        raise InputError(f"a scan has a list each of detections, scores and boxes, {LISTS}") from None
    return scan if isinstance(scan.pose, SensorPose) else _with_planar_pose(scan)


def plain_stamp(stamp: Any) -> int:
    """A float with a fraction may as well be of seconds, unless it is too large for that."""
    if isinstance(stamp, np.timedelta64 | np.datetime64):
        return int(stamp.astype(f"{stamp.dtype.char}8[ns]").astype(np.int64))
    if isinstance(stamp, numbers.Integral):
        return int(stamp)
    if not (isinstance(stamp, numbers.Real) and math.isfinite(stamp)):
        raise InputError(f"{STAMPS}, not {stamp!r}")
    if abs(float(stamp)) < END_OF_TIME / SECOND and not math.isclose(stamp, round(stamp), rel_tol=1e-14):
        raise InputError(f"{STAMPS}, not {stamp}: for seconds, pass round(stamp * 1e9)")
    return round(float(stamp))


def _in_the_plane(scan: Scan) -> Scan:
    """Of points (x, y, z), or of whole boxes. Anything else stays as it is, to be dropped."""
    try:
        rows = np.array(scan.detections, float)
    except (TypeError, ValueError):
        return scan
    places = rows[:, :2]
    if rows.shape[1:] == (WHOLE_BOX,) and scan.boxes is None and not (rows[:, 3:-1] < 0).any():
        return scan._replace(detections=places.tolist(), boxes=rows.tolist())
    if rows.shape[1:] != (3,) or (len(rows) >= FEWEST_POINTS and is_scene(places[np.isfinite(places).all(axis=1)].T)):
        return scan
    return scan._replace(detections=places.tolist())


def _without_place(box: Any, detection: Sequence[float]) -> Any:
    """A whole box is known by its beginning with its detection's x and y."""
    if box is None or len(box) != WHOLE_BOX:
        return box
    x, y, z, *rest = box
    return [*rest, z] if len(detection) == 2 and math.dist((x, y), detection) < 1e-3 else box


def _with_planar_pose(scan: Scan) -> Scan:
    if scan.pose is None:
        return scan._replace(pose=SensorPose())
    transform = transform_of(scan.pose)
    (x, y, _), (_, _, upwards) = transform.translation, transform.rotate((0.0, 0.0, 1.0))
    if upwards < math.cos(math.pi / 4):
        raise InputError("a scan lies in the plane, so its pose must have the z axis upwards; a camera's has not")
    return scan._replace(pose=SensorPose(x, y, transform.yaw))


class Complaints:
    """Warns a program, once for each sensor and cause, of input that does not get tracked."""

    def __init__(self, health: Mapping[str, SensorHealth]) -> None:
        self._health = health
        self._told = dict.fromkeys(health, 0)  # how many causes of drops each sensor had at the last look
        self._stamps: dict[str, set[int]] = {name: set() for name in health}

    def check(self, name: str, stamp: int | None = None) -> None:
        """After a sensor's scan with this stamp, or at the end."""
        details, stamps = self._health[name].details, self._stamps[name]
        if len(details) > self._told[name]:
            causes, self._told[name] = list(details)[self._told[name] :], len(details)
            for cause in (one for one in causes if one not in ROUTINE):
                hint = f"; {SHAPES}" if "number of values" in details[cause] else f"; {STAMPS}" * (cause == "bad_stamp")
                warn(f"{name}: dropped ({cause}): {details[cause]}{hint}")
        if len(stamps) < JUDGED_STAMPS and stamp is not None:
            stamps.add(stamp)
            if len(stamps) == JUDGED_STAMPS and (span := max(stamps) - min(stamps)) < JUDGED_STAMPS * MILLISECOND:
                warn(f"{name}: its first {JUDGED_STAMPS} scans span only {span * 1e-9:.2g} s; {STAMPS}")


def warn(text: str) -> None:
    """At the line of the program that called the library, two calls above the caller."""
    warnings.warn(text, InputWarning, stacklevel=4)
