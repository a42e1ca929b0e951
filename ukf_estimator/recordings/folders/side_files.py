"""The text files that come with a folder of clouds: its times, its poses, and KITTI's calibration."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...sensing.arrays import RIGID, transform_of
from ...sensing.transform import Transform
from ...text import open_text
from ...units import SECOND
from ..tables import COMMENTS
from ..time_units import NANOSECONDS, unit_or_seconds

TIMES = "times.txt", "timestamps.txt"  # of KITTI's odometry sequences, and of its raw drives
CALIBRATION = "calib.txt"
TUM, KITTI, MATRIX = 8, 12, 16  # numbers on a line of poses
CLIMB = 5.0  # m that no lidar travels along its own z axis while it hardly moves across that


class Poses(NamedTuple):
    path: Path
    transforms: list[Transform]
    stamps: list[int] | None  # TUM's format has them


def find(names: Sequence[str | Path], folders: Sequence[Path]) -> Path | None:
    return next((folder / name for folder in folders for name in names if (folder / name).is_file()), None)


def read_times(path: Path, unit: str | None, notes: list[str]) -> list[int]:
    """A line per cloud, with its seconds or with its date and time in UTC."""
    lines = _rows(path)
    if lines and ":" in lines[0][1]:
        stamps = [_date(text, where) for where, text in lines]
    else:
        stamps = _nanoseconds([_decimals(text, where, (1,))[0] for where, text in lines], unit, path, notes)
    return _rising(stamps, lines)


def read_poses(path: Path, homes: Sequence[Path], notes: list[str]) -> Poses:
    """A line per pose: KITTI's three rows of a matrix, or TUM's stamp, x, y, z and quaternion."""
    if not (lines := _rows(path)):
        raise InputError(f"{path}: holds no poses")
    size = len(_decimals(*lines[0][::-1], (TUM, KITTI, MATRIX)))
    rows = [_decimals(text, where, (size,)) for where, text in lines]
    transforms = [_transform(list(map(float, row)), where) for row, (where, _) in zip(rows, lines, strict=True)]
    stamps = _rising(_nanoseconds([row[0] for row in rows], None, path, notes), lines) if size == TUM else None
    return Poses(path, _of_the_lidar(transforms, path, find([CALIBRATION], [path.parent, *homes]), notes), stamps)


def _rows(path: Path) -> list[tuple[str, str]]:
    """The lines under any titles."""
    return list(dropwhile(lambda line: not re.match(r"[-+.\d]", line[1]), _lines(path)))


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """Each that is no comment, after the words that name it in an error."""
    with open_text(path) as file:
        for number, line in enumerate(map(str.strip, file), 1):
            if line and not line.startswith(COMMENTS):
                yield f"{path}, line {number}", line


def _decimals(text: str, where: str, counts: Sequence[int]) -> list[Decimal]:
    """A comma between digits is a decimal one, unless nothing else parts the numbers."""
    is_parted = counts == (1,) or re.search(r"\d\s*;|\d\s+[-+.\d]", text)
    try:
        values = list(
            map(Decimal, re.findall(r"[^\s,;]+", re.sub(r"(?<=\d),(?=\d)", ".", text) if is_parted else text))
        )
    except ArithmeticError:
        raise InputError(f"{where}: {text[:40]!r} is not all numbers") from None
    if len(values) not in counts:
        formats = ": KITTI's poses have 12, and TUM's 8" * (counts[0] > 1)
        raise InputError(f"{where}: there are {len(values)} numbers, and not {' or '.join(map(str, counts))}{formats}")
    if not all(value.is_finite() and math.isfinite(value) for value in values):
        raise InputError(f"{where}: a number is not finite")
    return values


def _date(text: str, where: str) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a time zone is converted to UTC
            return int(np.datetime64(text, "ns").astype(np.int64))
    except ValueError:
        raise InputError(f"{where}: {text[:40]!r} is no time such as 2011-09-26 13:04:32.3") from None


def _nanoseconds(stamps: Sequence[Decimal], unit: str | None, path: Path, notes: list[str]) -> list[int]:
    scale = NANOSECONDS[unit or unit_or_seconds(sorted(stamps), str(path), notes)] if stamps else SECOND
    return [round(stamp * scale) for stamp in stamps]


def _rising(stamps: list[int], lines: Sequence[tuple[str, str]]) -> list[int]:
    for before, stamp, (where, _) in zip(stamps, stamps[1:], lines[1:], strict=False):
        if stamp <= before:
            raise InputError(f"{where}: the time is not later than that of the line before")
    return stamps


def _transform(values: list[float], where: str) -> Transform:
    if len(values) == TUM:
        _, x, y, z, *turn = values
        if abs((length := math.hypot(*turn)) - 1) > RIGID:
            raise InputError(f"{where}: its last four numbers are no unit quaternion, as TUM's format has them")
        qx, qy, qz, qw = (value / length for value in turn)
        return Transform((x, y, z), (qx, qy, qz, qw))
    try:
        return transform_of(np.reshape(values, (-1, 4)))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _of_the_lidar(poses: list[Transform], path: Path, calibration: Path | None, notes: list[str]) -> list[Transform]:
    """KITTI's own poses are its left camera's. They are known by travelling along their own z axis."""
    steps = [(one.inverse() @ other).translation for one, other in pairwise(poses)]
    x, y, z = np.reshape(steps, (-1, 3)).sum(axis=0)
    found = [(where, line) for where, line in (_lines(calibration) if calibration else ()) if line.startswith("Tr:")]
    if z > 2 * math.hypot(x, y) and found:
        where, line = found[0]
        to_camera = _transform(list(map(float, _decimals(line.removeprefix("Tr:"), where, (KITTI,)))), where)
        notes.append(f"the poses are a camera's, and are made the lidar's by Tr in {calibration}")
        return [to_camera.inverse() @ one @ to_camera for one in poses]
    if z > max(CLIMB, 2 * math.hypot(x, y)):
        raise InputError(
            f"{path}: these poses travel along their z axis, as a camera's do. Give the lidar's, with z upwards, "
            f"or put KITTI's {CALIBRATION} with its line Tr beside them"
        )
    if found:
        notes.append(f"Tr in {calibration} is not applied, as the poses do not travel along z as a camera's do")
    if poses[0].rotate((0.0, 0.0, 1.0))[2] < 0:
        notes.append(f"by {path} the lidar is upside down; if it is not, check that a quaternion's w comes last")
    return poses
