"""Where a replay's reports go: tables and trajectories."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from pathlib import Path

from ..errors import InputError
from ..recordings.files import ending, replacing, require
from ..tracker import Report
from ..tracking.following.encounter import Encounters
from ..tracking.following.robot import Robot
from ..tracking.prediction.paths import PredictedPath, Predictor
from ..tracking.reports.target import Target
from ..units import SECOND

Sink = Callable[[Report], None]
_SHARED = "stamp,track_id,x,y,speed,yaw,yaw_rate,vx,vy,x_std,y_std,length,width,height,class,moving,unseen"
COLUMNS = f"{_SHARED},z,existence"
FOLLOWED_COLUMNS = f"{_SHARED},gap,closing_speed,time_to_collision,z,existence"
PREDICTION_COLUMNS = "stamp,track_id,horizon,x,y,cov_xx,cov_xy,cov_yy"
BATCH = 256  # rows whose encounters are worked out together
_ROW = "%d.%09d,%d" + ",%.12g" * 9 + ",%s,%s,%d,%.9g"
_ENCOUNTER = ",%.6g,%.6g,%.6g"
_ROW_END = ",%.7g,%.4g\n"
_PREDICTION_ROW = "%d.%09d,%d" + ",%.12g" * 6 + "\n"


def names_a_bag(path: Path) -> bool:
    """Tell whether an output's name asks for a bag. Raises InputError for one that cannot be written."""
    if ending(path) == ".bag":
        raise InputError(f"{path}: ROS 1 bags are read but not written; end the name in .mcap, or give a folder name")
    is_bag = ending(path) in (".mcap", ".db3", "") and not (path.is_char_device() or path.is_fifo())
    if is_bag:
        require("rosbags", "writing a bag", "bags")
    return is_bag


def followed_output(path: Path, encounters: Encounters) -> AbstractContextManager[Sink]:
    """Write the followed target: as a TUM trajectory if the name's ending asks for it, or else as CSV."""
    return _trajectory(path) if ending(path) == ".tum" else _followed_table(path, encounters)


def tracks_output(path: Path) -> AbstractContextManager[Sink]:
    """Write every reported track as CSV."""
    return _table(path, COLUMNS, lambda report: (_csv_row(track) for track in report.tracks))


def predictions_output(path: Path, predictor: Predictor) -> AbstractContextManager[Sink]:
    """Write every step of every moving track's path as CSV."""
    return _table(path, PREDICTION_COLUMNS, lambda report: map(_csv_steps, predictor.paths(report.tracks)))


@contextmanager
def _table(path: Path, columns: str, rows_of: Callable[[Report], Iterable[str]]) -> Iterator[Sink]:
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(columns + "\n")
        yield lambda report: file.writelines(rows_of(report))


@contextmanager
def _followed_table(path: Path, encounters: Encounters) -> Iterator[Sink]:
    targets, robots = list[Target](), list[Robot]()

    def flush() -> None:
        rows = zip(targets, encounters.of_each(targets, robots), strict=True)
        file.writelines(_csv_row(target, _ENCOUNTER % tuple(values)) for target, values in rows)
        del targets[:], robots[:]

    def write(report: Report) -> None:
        if report.fused and report.target:
            targets.append(report.target)
            robots.append(report.robot)
            if len(targets) == BATCH:
                flush()

    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(FOLLOWED_COLUMNS + "\n")
        try:
            yield write
        finally:
            flush()


@contextmanager
def _trajectory(path: Path) -> Iterator[Sink]:
    """A trajectory has one pose per stamp, and the last is the best informed."""
    last: Target | None = None
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:

        def write(report: Report) -> None:
            nonlocal last
            if report.fused and report.target:
                if last and last.stamp != report.stamp:
                    file.write(_tum_row(last))
                last = report.target

        yield write
        if last:
            file.write(_tum_row(last))


def _csv_row(target: Target, encounter: str = "") -> str:
    motion = target.x, target.y, target.speed, target.yaw, target.yaw_rate, target.vx, target.vy
    sizes = _sizes(target.length, target.width, target.height)
    rest = sizes, _plain_text(target.class_name), target.moving, target.unseen
    start = _ROW % (*divmod(target.stamp, SECOND), target.track_id, *motion, target.x_std, target.y_std, *rest)
    return start + encounter + _ROW_END % (target.z, target.existence)


def _csv_steps(path: PredictedPath) -> str:
    start = *divmod(path.stamp, SECOND), path.track_id
    steps = zip(path.horizons.tolist(), path.positions.tolist(), path.covariances.tolist(), strict=True)
    return "".join(_PREDICTION_ROW % (*start, time, x, y, xx, xy, yy) for time, (x, y), ((xx, xy), (_, yy)) in steps)


@lru_cache
def _sizes(*sizes: float | None) -> str:
    return ",".join(["" if size is None else f"{size:.4g}" for size in sizes])


@lru_cache
def _plain_text(text: str) -> str:
    """As a CSV cell that a spreadsheet shows as text, and does not run as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',;"\t\r\n') else text


def _tum_row(target: Target) -> str:
    seconds, nanoseconds = divmod(target.stamp, SECOND)
    turn = f"{math.sin(target.yaw / 2):.9f} {math.cos(target.yaw / 2):.9f}"
    return f"{seconds}.{nanoseconds:09d} {target.x:.12g} {target.y:.12g} 0 0 0 {turn}\n"
