"""Adding to a written bag all that a viewer needs beside the tracks: the inputs, TF and diagnostics."""

from __future__ import annotations

from contextlib import suppress

from ..errors import UnusableMessageError
from ..pipeline import Measured, MessagePipeline
from ..recordings.bag_types import blank
from ..recordings.bag_writer import BagWriter
from ..recordings.base import Recording
from ..reporting.messages import OutputMessages
from ..settings.parameter_files import NODE_NAME
from ..tracker import Report
from ..units import SECOND
from .watching import Moment

DIAGNOSTICS_PERIOD = SECOND  # ns
OTHER_CLOCK = 2 * SECOND  # ns between the stamps and the times of recording, beyond which the latter are shifted


class BagInputs:
    """Writes the recording's own messages in step with the reports. It is both a watcher and a sink."""

    def __init__(self, bag: BagWriter, recording: Recording) -> None:
        self._bag, self._recording = bag, recording
        self._messages = OutputMessages(blank, recording.settings)
        self._inputs = recording.inputs()
        self._next = next(self._inputs, None)
        self._shift = 0  # ns from an input's time of recording to the clock of the stamps
        self._lead = 0  # ns by which the scans still come before their stamps, and so their poses must too
        self._last_diagnostics: int | None = None
        self._placers: dict[str, str] = {}  # for each root frame that the bag's TF leaves loose, a sensor under it

    def watch(self, moment: Moment) -> None:
        stamp = moment.report.stamp
        if self._last_diagnostics is None:
            self._match_clocks(stamp)
        if self._last_diagnostics is None or abs(stamp - self._last_diagnostics) >= DIAGNOSTICS_PERIOD:
            self._bag.write("/diagnostics", stamp, self._messages.diagnostics(stamp, NODE_NAME, moment.statuses))
            self._last_diagnostics = stamp
        if moment.measured:
            with suppress(UnusableMessageError):
                self._link(moment.measured, moment.pipeline)

    def add(self, report: Report) -> None:
        self._copy_until(report.stamp)

    def finish(self) -> None:
        self._copy_until(float("inf"))

    def _match_clocks(self, first_stamp: int) -> None:
        """A viewer plays by the times of recording, and the tracks are written at their stamps."""
        offset = first_stamp - next((one.time for one in self._recording.inputs() if one.is_scan), first_stamp)
        self._shift, self._lead = (offset, 0) if abs(offset) > OTHER_CLOCK else (0, max(offset, 0))

    def _copy_until(self, stamp: float) -> None:
        while self._next and (time := max(self._next.time + self._shift, 0)) <= stamp:
            self._bag.write_serialised(self._next.topic, time, self._next.type, self._next.data)
            self._next = next(self._inputs, None)

    def _link(self, measured: Measured, pipeline: MessagePipeline) -> None:
        """Where the pose came from odometry, a mount or the lidar itself, write it as TF, which viewers go by."""
        frame = measured.returns.frame.lstrip("/")
        root = self._recording.loose_root(frame)
        if root and self._placers.setdefault(root, measured.sensor) == measured.sensor:
            pose = measured.placement.pose @ pipeline.locator.relative(frame or root, root, measured.stamp, True)
            self._bag.write("/tf", max(measured.stamp - self._lead, 0), self._messages.link(measured.stamp, root, pose))
