"""The one interface of all recordings: something that can be fed through a pipeline."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..detection.scan import END_OF_TIME
from ..pipeline import MessagePipeline
from ..progress import counted
from ..sensing.clouds import PackedCloud
from ..sensing.returns import Returns
from ..settings import Settings
from ..tracker import Report
from .readings import Content, message_of, type_of
from .truth import Scorer

T = TypeVar("T")
SMALL = 10**6  # bytes


class InputOptions(NamedTuple):
    """What a user may have to say of an input."""

    time_unit: str | None = None  # of the stamps in a log, a table or the names of files
    period: float | None = None  # s between a folder's clouds
    poses: Path | None = None  # the file of a folder's poses


NO_OPTIONS = InputOptions()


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
    def feed(self, pipeline: MessagePipeline, scorer: Scorer) -> Iterator[Report]:
        """Stream the recording from its start; `MessagePipeline.finish` is the caller's to call."""

    def inputs(self) -> Iterator[Input]:
        """Yield the messages that `feed` reads, or those that would say the same."""
        from .bag_types import blank, typestore  # noqa: PLC0415 - rosbags is optional

        world = self.settings.world_frame
        for topic, reading in self.readings():
            if 0 <= reading.stamp < END_OF_TIME:
                is_scan = isinstance(reading, Returns | PackedCloud)
                reading = reading._replace(frame=self.frame_in_bag(reading.frame))
                data = typestore().serialize_cdr(message_of(reading, blank, world), type_of(reading))
                yield Input(topic, type_of(reading), reading.stamp, bytes(data), is_scan)

    def readings(self) -> Iterator[tuple[str, Content]]:
        """Yield what a recording that is no bag has to say, with the topic of each."""
        raise NotImplementedError

    def frame_in_bag(self, frame: str) -> str:
        """The name of a reading's frame among the `inputs`."""
        return frame or self.settings.world_frame

    def loose_root(self, frame: str) -> str | None:
        """The top of a sensor's frames among the `inputs`, if their TF does not link that to the world."""
        return None

    @property
    def main_sensor(self) -> str:
        """The one to which data go that name none: the first lidar, or else the first of all."""
        sensors = self.settings.sensor
        return min(sensors, key=lambda name: (not sensors[name].enabled, sensors[name].type != "lidar"))

    @property
    def is_small(self) -> bool:
        """Whether its messages can hold only few detections each."""
        files = self.path.iterdir() if self.path.is_dir() else [self.path]
        return sum(file.stat().st_size for file in files if file.is_file()) < SMALL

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
