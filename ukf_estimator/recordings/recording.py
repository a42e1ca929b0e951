"""Logs and bags behind one interface: something that can be fed through a pipeline."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..detection.scan import END_OF_TIME, Scan
from ..errors import InputError, UnusableMessageError
from ..pipeline import Pipeline
from ..progress import counted, working
from ..reporting.messages import ODOMETRY, TRANSFORMS
from ..sensing.returns import Returns
from ..settings import Settings
from ..settings.parameter_files import with_pending
from ..tracker import Report
from .files import require
from .logs import read_log
from .readings import message_of, readings_of, returns_of, type_of
from .truth import Scorer

T = TypeVar("T")
BAG_ENDINGS = (".mcap", ".db3", ".bag", ".zstd", ".bag.active", "metadata.yaml")
BLOCK = 2**20  # bytes that are read at a time


class Input(NamedTuple):
    """One of a recording's messages, serialised as ROS 2 sends it."""

    topic: str
    type: str
    time: int  # ns at which it was recorded
    data: bytes
    is_scan: bool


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
    def feed(self, pipeline: Pipeline, scorer: Scorer) -> Iterator[Report]:
        """Stream the recording from its start; `Pipeline.finish` is the caller's to call."""

    def inputs(self) -> Iterator[Input]:
        """Yield the messages that `feed` reads."""
        raise NotImplementedError

    @property
    def warnings(self) -> list[str]:
        """Why the recording could not be read in full."""
        return []

    @property
    def failed(self) -> bool:
        """Whether messages are missing for another reason than that the recording was cut off."""
        return False

    def _counted(self, messages: Iterable[T]) -> Iterator[T]:
        self.read = 0
        for message in counted(messages, "tracking", self.size):
            self.read += 1
            yield message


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

    def feed(self, pipeline: Pipeline, scorer: Scorer) -> Iterator[Report]:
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

    def inputs(self) -> Iterator[Input]:
        """Each row as a cloud of one point, in the world frame."""
        from .bag_types import blank, typestore  # noqa: PLC0415 - rosbags is optional

        topics = {kind: self.settings.sensor[name].topic for kind, name in log_sensors(self.settings).items()}
        for topic, reading in readings_of(read_log(self.path, self._time_unit, []), topics):
            if 0 <= reading.stamp < END_OF_TIME:
                is_scan = isinstance(reading, Returns)
                reading = reading._replace(frame=self.settings.world_frame) if is_scan else reading
                data = typestore().serialize_cdr(
                    message_of(reading, blank, self.settings.world_frame), type_of(reading)
                )
                yield Input(topic, type_of(reading), reading.stamp, bytes(data), is_scan)


class BagRecording(Recording):
    def __init__(self, path: Path, settings: Settings, truth_topic: str | None) -> None:
        from .bags import Bag, absolute  # noqa: PLC0415 - rosbags is optional
        from .discovery import discover  # noqa: PLC0415
        from .topics import require_topic  # noqa: PLC0415

        super().__init__(path, settings)
        self.bag = bag = Bag(path)
        self.notes += bag.notes
        settings, notes, self.assumed, self.tree = discover(bag, settings, truth_topic)
        self._transforms = self.tree.topics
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

    def feed(self, pipeline: Pipeline, scorer: Scorer) -> Iterator[Report]:
        from .decoding import deserialize  # noqa: PLC0415 - rosbags is optional

        self._undecodable = 0
        for record in self._counted(self.bag.records(self._topics)):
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

    def inputs(self) -> Iterator[Input]:
        from .decoding import cdr  # noqa: PLC0415 - rosbags is optional

        for record in self.bag.records(self._topics):
            with suppress(ValueError):  # `feed` counts it
                kind = TRANSFORMS if record.topic in self._transforms else record.type
                yield Input(record.topic, kind, record.time, cdr(record), record.topic in self._sensors)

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
        with working("opening the bag"):
            return BagRecording(path, settings, truth_topic)
    if truth_topic:
        raise InputError(f"{path}: --truth names a topic of a bag; a log carries its truth in its rows")
    return LogRecording(path, with_pending(settings), time_unit)
