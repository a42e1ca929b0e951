"""A bag as a recording."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, UnusableMessageError
from ..pipeline import MessagePipeline
from ..reporting.messages import ODOMETRY, TRANSFORMS
from ..settings import Settings
from ..tracker import Report
from .base import Input, Recording
from .truth import Scorer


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

    def feed(self, pipeline: MessagePipeline, scorer: Scorer) -> Iterator[Report]:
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

    def loose_root(self, frame: str) -> str | None:
        root = self.tree.root(frame)
        return root if frame and root != self.tree.root(self.settings.world_frame.lstrip("/")) else None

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
