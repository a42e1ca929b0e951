"""Watching a replay as it runs, for the outputs that show the inputs and the warnings too."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..pipeline import Measured, MessagePipeline
from ..reporting.diagnosis import Status
from ..reporting.recent import NewWarnings, RecentStatuses, RunTime
from ..tracker import Report

CHECK_PERIOD = 0.2  # s of the recording between two looks at the warnings
MOST_PENDING = 16  # scans that were detected, and that the tracker holds back or has dropped


class Moment(NamedTuple):
    """A report as the tracker gave it at the time, and so never a smoothed one."""

    report: Report
    measured: Measured | None  # what its scan was made of; None for a row of a log
    statuses: list[Status]  # the latest
    new_warnings: list[str]
    pipeline: MessagePipeline


Watcher = Callable[[Moment], None]


def watched(pipeline: MessagePipeline, reports: Iterator[Report], watchers: Sequence[Watcher]) -> Iterator[Report]:
    """Pass on the reports of a run that has not begun, each once the watchers have seen it."""
    pending = deque[Measured](maxlen=MOST_PENDING)
    pipeline.on_measured = pending.append
    recent, novelty, statuses = RecentStatuses(pipeline, 0.0), NewWarnings(), list[Status]()
    time, due = RunTime(), 0.0
    for report in reports:
        time.advance(report.stamp)
        elapsed, warnings = time.elapsed, []
        if elapsed >= due:
            statuses, due = recent.at(elapsed, report.stamp), elapsed + CHECK_PERIOD
            warnings = novelty.among(statuses, elapsed)
        moment = Moment(report, _taken(pending, report), statuses, warnings, pipeline)
        for watcher in watchers:
            watcher(moment)
        yield report


def _taken(pending: deque[Measured], report: Report) -> Measured | None:
    for index, one in enumerate(pending):
        if (one.sensor, one.stamp) == (report.scan.sensor, report.scan.stamp):
            del pending[index]
            return one
    return None
