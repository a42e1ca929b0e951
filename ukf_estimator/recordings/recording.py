"""Logs and bags behind one interface: something that can be fed through a pipeline."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, UnusableMessageError
from ..pipeline import Pipeline
from ..reporting.messages import ODOMETRY
from ..settings import Settings
from ..tracking.scan import Scan
from ..tracking.tracker import Report
from .files import require
from .logs import read_log
from .readings import returns_of
from .truth import Scorer

BAG_ENDINGS = (".mcap", ".db3", ".bag", ".zstd", ".bag.active", "metadata.yaml")
BYTES_PER_ROW = 80
Progress = Callable[[int], None]


class Recording(ABC):
    """Attributes:
    settings: those given, with any topic that was chosen for the user.
    size: about how many messages will be fed.
    notes: what was guessed or passed over.
    assumed: the parameters that were set for the user.
    """

    STUCK_ADVICE = "Set a parameter with -p name:=value, such as -p radar.stamp_source:=receipt."

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.settings = path, settings
        self.size = self.read = 0
        self.notes: list[str] = list(settings.origin.notes)
        self.assumed: dict[str, Any] = {}

    @abstractmethod
    def feed(self, pipeline: Pipeline, scorer: Scorer, progress: Progress) -> Iterator[Report]:
        """Stream the recording from its start; `Pipeline.finish` is the caller's to call."""

    @property
    def warnings(self) -> list[str]:
        """Why the recording could not be read in full."""
        return []

    @property
    def failed(self) -> bool:
        """Whether messages are missing for another reason than that the recording was cut off."""
        return False


def log_sensors(settings: Settings) -> dict[str, str]:
    """L rows go to the first lidar in `sensors`, and R rows to the first radar."""
    return {sensor.type: name for name, sensor in reversed(settings.sensor.items())}


def unused_rows(counts: Mapping[str, int]) -> list[str]:
    return [f"{count} {kind} rows are unused: sensors has no {kind}" for kind, count in counts.items()]


class LogRecording(Recording):
    STUCK_ADVICE = "A log has no times of receipt, though. Did a spreadsheet round the stamps?"

    def __init__(self, path: Path, settings: Settings, time_unit: str | None) -> None:
        super().__init__(path, settings)
        self.size, self._time_unit = path.stat().st_size // BYTES_PER_ROW, time_unit

    def feed(self, pipeline: Pipeline, scorer: Scorer, progress: Progress) -> Iterator[Report]:
        sensors = pipeline.tracker.settings.sensor
        names = log_sensors(pipeline.tracker.settings)
        direct = {
            name
            for name, sensor in sensors.items()
            if sensor.takes_points_as_they_are and sensor.doppler_field != "none"
        }
        self.notes = list(self.settings.origin.notes)
        self.read = 0
        unused = Counter[str]()
        in_degrees = 0
        for row in read_log(self.path, self._time_unit, self.notes):
            self.read += 1
            progress(self.read)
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


class BagRecording(Recording):
    def __init__(self, path: Path, settings: Settings, truth_topic: str | None) -> None:
        from .bags import Bag, absolute  # noqa: PLC0415 - rosbags is optional
        from .discovery import discover  # noqa: PLC0415
        from .topics import require_topic  # noqa: PLC0415

        super().__init__(path, settings)
        self.bag = bag = Bag(path)
        self.notes += bag.notes
        settings, notes, self.assumed, self._transforms = discover(bag, settings, truth_topic)
        self.settings, self.notes = settings, self.notes + notes
        self._sensors: dict[str, list[str]] = {}
        for name, sensor in settings.sensor.items():
            if sensor.enabled:
                self._sensors.setdefault(absolute(sensor.topic), []).append(name)
        self._truth = truth_topic and require_topic(bag, truth_topic, ODOMETRY, "--truth")
        self._odometry = settings.odometry_topic and require_topic(
            bag, settings.odometry_topic, ODOMETRY, "odometry_topic"
        )
        self._topics = {*self._sensors, *self._transforms, *filter(None, (self._truth, self._odometry))}
        self.size = sum(count for (topic, _), count in bag.counts.items() if topic in self._topics)
        self._undecodable = 0

    def feed(self, pipeline: Pipeline, scorer: Scorer, progress: Progress) -> Iterator[Report]:
        from .decoding import deserialize  # noqa: PLC0415 - rosbags is optional

        self.read = self._undecodable = 0
        for record in self.bag.records(self._topics):
            self.read += 1
            progress(self.read)
            try:
                message = deserialize(record)
            except ValueError as error:
                self._undecodable += 1
                pipeline.locator.refused += record.topic in self._transforms or record.topic == self._odometry
                for name in self._sensors.get(record.topic, ()):
                    pipeline.drop(name, UnusableMessageError("malformed", str(error)))
                continue
            if record.type == ODOMETRY:
                if record.topic == self._truth:
                    scorer.add_odometry(self._in_world_frame(message))
                if record.topic == self._odometry:
                    pipeline.locator.add_odometry(message)
            elif record.topic in self._transforms:
                pipeline.locator.add_transforms(message, self._transforms[record.topic])
            else:
                for name in self._sensors.get(record.topic, ()):
                    yield from pipeline.receive(name, message, record.time)
                continue
            yield from pipeline.poll(record.time)

    def truth_messages(self, topic: str) -> Iterator[Any]:
        """Those of an Odometry topic that can be decoded."""
        from .decoding import deserialize  # noqa: PLC0415 - rosbags is optional
        from .topics import require_topic  # noqa: PLC0415

        for record in self.bag.records({require_topic(self.bag, topic, ODOMETRY, "--truth")}):
            try:
                message = deserialize(record)
            except ValueError:
                continue
            yield self._in_world_frame(message)

    def _in_world_frame(self, truth: Any) -> Any:
        if (frame := truth.header.frame_id.lstrip("/")) not in ("", self.settings.world_frame.lstrip("/")):
            raise InputError(f"--truth is in the frame '{frame}', not world_frame '{self.settings.world_frame}'")
        return truth

    @property
    def warnings(self) -> list[str]:
        undecodable = [f"{self._undecodable} messages could not be decoded"] if self._undecodable else []
        return self.bag.shortfall() + undecodable

    @property
    def failed(self) -> bool:
        return self.bag.has_failed


def is_bag(path: Path) -> bool:
    """Whether an input is a bag rather than a log. Raises if it cannot be read as either."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir() and not path.name.lower().endswith(BAG_ENDINGS):
        return False
    require("rosbags", "reading a bag", "bags")
    return True


def open_recording(
    path: Path, settings: Settings, truth_topic: str | None = None, time_unit: str | None = None
) -> Recording:
    if is_bag(path):
        return BagRecording(path, settings, truth_topic)
    if truth_topic:
        raise InputError(f"{path}: --truth names a topic of a bag; a log carries its truth in its rows")
    return LogRecording(path, settings, time_unit)
