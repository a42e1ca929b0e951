"""An L/R log as a recording."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from ..detection.scan import Scan
from ..pipeline import MessagePipeline
from ..settings import Settings
from ..tracker import Report
from .base import Recording
from .logs import read_log
from .readings import Reading, readings_of, returns_of
from .truth import Scorer

BLOCK = 2**20  # bytes that are read at a time


def log_sensors(settings: Settings) -> dict[str, str]:
    """L rows go to the first lidar in `sensors`, and R rows to the first radar."""
    return {sensor.type: name for name, sensor in reversed(settings.sensor.items())}


def unused_rows(counts: Mapping[str, int]) -> list[str]:
    return [f"{count} {kind} rows are unused: sensors has no {kind}" for kind, count in counts.items()]


def _count_lines(path: Path) -> int:
    """Whatever ends them. A pipe can be read only once, and counts as empty."""
    feeds = returns = 0
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:  # reading the rows will name the cause
            while block := file.read(BLOCK):
                feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
    return max(feeds, returns)


class LogRecording(Recording):
    STUCK_ADVICE = "A log has no times of receipt, though. Did a spreadsheet round the stamps?"

    def __init__(self, path: Path, settings: Settings, time_unit: str | None) -> None:
        super().__init__(path, settings)
        self.size, self._time_unit = _count_lines(path), time_unit

    def feed(self, pipeline: MessagePipeline, scorer: Scorer) -> Iterator[Report]:
        sensors = pipeline.tracker.settings.sensor
        names = log_sensors(pipeline.tracker.settings)
        direct = {
            name
            for name, sensor in sensors.items()
            if sensor.takes_points_as_they_are and sensor.doppler_field != "none"
        }
        self.notes = list(self.settings.origin.notes)
        unused = Counter[str]()
        in_degrees = 0
        for row in self._counted(read_log(self.path, self._time_unit, self.notes)):
            if (name := names.get(row.kind)) is None:
                unused[row.kind] += 1
                continue
            in_degrees += row.kind == "radar" and abs(row.values[1]) > 2 * math.tau
            if row.truth:
                scorer.add_truth(sensors[name].true_time(row.stamp), row.truth)
            if name in direct:
                yield from pipeline.take(Scan(row.stamp, name, (row.values,)), None)
            else:
                returns = returns_of(row)
                if sensors[name].doppler_field == "none":
                    returns = returns._replace(rates=None)
                yield from pipeline.submit(name, returns, None)
        if in_degrees:
            self.notes.append(f"{in_degrees} bearings are beyond two turns: they must be radians, not degrees")
        self.notes += unused_rows(unused)

    def readings(self) -> Iterator[Reading]:
        """Each row as a cloud of one point."""
        topics = {kind: self.settings.sensor[name].topic for kind, name in log_sensors(self.settings).items()}
        return readings_of(read_log(self.path, self._time_unit, []), topics)
