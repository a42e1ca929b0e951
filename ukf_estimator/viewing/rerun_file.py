"""A replay as a Rerun recording. It is written as the run goes, and thinned to a size."""

from __future__ import annotations

import shutil
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from statistics import fmean

import numpy as np
import rerun as rr

from ..analysis.summary import Summary
from ..analysis.watching import Moment
from ..errors import InputError
from ..recordings.base import Recording
from ..recordings.files import replacing
from ..sensing.transform import Transform
from ..tracker import Report
from ..tracking.following.encounter import Encounter, Encounters
from ..tracking.prediction.paths import Predictor
from .budget import Budget
from .camera import TRAVELS
from .inputs import points_of, sorted_sweep
from .palette import FOLLOWED, STANDING, rgb, sensor_colour
from .rerun_layout import COUNTS, ENCOUNTER, NIS, ROBOT, SUMMARY, WARNINGS, WORLD, layout
from .rerun_scene import MOVING, THICK, WHITE, Scene
from .shapes import SOON
from .snapshots import places_of

INPUT_SHARE, TRACK_SHARE, CHART_SHARE = 0.62, 0.3, 0.05  # of the file's size; the rest is for text and the index
FEWEST_POINTS, MOST_POINTS = 10_000, 80_000  # of a scan. Rather than have fewer, scans are left out
POINT_BYTES = 12
BATCHES = rr.ChunkBatcherConfig(flush_tick=timedelta(seconds=5), flush_num_bytes=2**20)  # small chunks waste space
# Once one of its writes has failed, Rerun may wait for ever. So the run stops before the disk is full.
LEAST_ROOM, PATIENCE = 30e6, 30.0  # bytes that must be free, and s for the last write
RANGE_SAMPLES = 2000  # of moving tracks' distances, from which the view is chosen
NEAREST, USUAL = 4.0, 30.0  # m that the view reaches at least, and if nothing moved
KEY = (
    "Tracks are violet if they move, grey if they stand, and orange if followed. A raw lidar's returns are yellow if "
    "they move, blue if they stand, grey on the ground, and green if ignored."
)


@contextmanager
def rerun_file(path: Path, recording: Recording, predictor: Predictor, size: float) -> Iterator[RerunFile]:
    """`size` is the most bytes that the file should have."""
    with replacing(path) as draft:
        stream = rr.RecordingStream("ukf_estimator", batcher_config=BATCHES)
        try:
            stream.save(draft)
            yield RerunFile(stream, draft, recording, predictor, size)
            stream.flush(timeout_sec=PATIENCE)
        except RuntimeError as error:
            raise InputError(f"{path}: Rerun cannot write it: {error}") from error
        stream.disconnect()


class RerunFile:
    """It watches a replay for the inputs and warnings, and is a sink for the tracks, which may be smoothed."""

    def __init__(
        self, stream: rr.RecordingStream, draft: Path, recording: Recording, predictor: Predictor, size: float
    ) -> None:
        self._stream, self._recording, self._settings = stream, recording, recording.settings
        self._draft = draft
        self._scene, self._encounters = Scene(stream, predictor), Encounters(predictor.backend)
        self._inputs, self._tracks, self._charts = (
            Budget(size * one) for one in (INPUT_SHARE, TRACK_SHARE, CHART_SHARE)
        )
        self._watched = self._added = 0  # reports
        self._lead = ""  # the sensor that stands for the robot, if no frame does
        self._start, self._travel = 0j, 0.0  # where the robot began, and the farthest that it got from there
        self._ranges = deque[float](maxlen=RANGE_SAMPLES)
        self._has_series: set[str] = set()
        stream.set_log_time_enabled(False)
        stream.set_log_tick_enabled(False)
        stream.send_recording_name(recording.path.resolve().name)
        stream.log(WORLD, rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)

    def watch(self, moment: Moment) -> None:
        scan, share = moment.report.scan, self._share_read()
        self._check_room()
        self._watched += 1
        self._scene.set_time(scan.stamp)
        for warning in moment.new_warnings:
            self._scene.log(WARNINGS, rr.TextLog(warning, level=rr.TextLogLevel.WARN))
        if self._charts.allows(share, scan.sensor):
            self._charts.spend(self._draw_robot(moment) + self._draw_nis(moment.report))
        if self._inputs.allows(share, scan.sensor):
            self._inputs.spend(self._draw_input(moment))

    def add(self, report: Report) -> None:
        self._added += 1
        if not self._tracks.allows(self._share_read() * self._added / self._watched):  # smoothed ones come afterwards
            return
        self._check_room()
        self._scene.set_time(report.stamp)
        robot, moving = complex(report.scan.pose.x, report.scan.pose.y), [one for one in report.tracks if one.moving]
        self._ranges.extend(abs(complex(track.x, track.y) - robot) for track in moving)
        encounter = self._encounters.of(report.target, report.robot) if report.target else None
        size = self._scene.tracks(report.tracks, report.target, encounter) + self._draw_encounter(encounter)
        for name, count, colour in (
            ("moving", len(moving), MOVING),
            ("standing", len(report.tracks) - len(moving), rgb(STANDING)),
        ):
            size += self._draw_value(f"{COUNTS}/{name}", count, rr.SeriesLines, colour)
        self._tracks.spend(size)

    def finish(self, summary: Summary) -> list[str]:
        """Add the summary and the layout. Returns what the user should know of the file."""
        notes = list(self._notes())
        lines = [
            f"**{summary.verdict}**",
            *(f"Warning: {one}" for one in summary.warnings),
            *notes,
            KEY,
            *summary.notes,
        ]
        self._stream.log(SUMMARY, rr.TextDocument("\n\n".join(lines), media_type=rr.MediaType.MARKDOWN), static=True)
        reach = max(float(np.percentile(self._ranges, 75)), NEAREST) if self._ranges else USUAL
        arrow = rr.Arrows3D(vectors=[(reach / 15, 0, 0)], colors=WHITE, radii=2 * THICK, labels=["robot"])
        self._stream.log(f"{ROBOT}/heading", arrow, static=True)
        self._stream.send_blueprint(layout(reach, self._travel > TRAVELS))
        return notes

    def _notes(self) -> Iterator[str]:
        budgets = {"inputs": self._inputs, "tracks": self._tracks, "NIS": self._charts}
        if thinned := [name for name, budget in budgets.items() if budget.is_thinned]:
            yield f"The .rrd leaves out some frames of the {' and '.join(thinned)}; a larger --rrd-size keeps more."
        if self._scene.origin.any():
            origin = ", ".join(f"{value:.0f}" for value in self._scene.origin)
            yield f"The .rrd has its origin at ({origin}) m in {self._settings.world_frame}, to keep its precision."

    def _check_room(self) -> None:
        if self._draft.is_file() and shutil.disk_usage(self._draft).free < LEAST_ROOM:
            raise InputError(f"{self._draft.name}: the disk is nearly full; make room, or pass a smaller --rrd-size")

    def _share_read(self) -> float:
        return self._recording.read / max(self._recording.size, 1)

    def _draw_robot(self, moment: Moment) -> int:
        scan, measured = moment.report.scan, moment.measured
        self._lead = self._lead or scan.sensor
        sensor = self._settings.sensor[scan.sensor]
        body = measured and moment.pipeline.locator.body(measured.returns.frame, measured.stamp, sensor)
        pose = body.pose if body else None
        if not pose and scan.sensor != self._lead:
            return 0
        pose = pose or (measured.placement.pose if measured else Transform.of_mount(scan.pose[:3]))
        place = complex(*pose.translation[:2])
        self._start = place if self._watched == 1 else self._start
        self._travel = max(self._travel, abs(place - self._start))
        return self._scene.robot(pose)

    def _draw_encounter(self, encounter: Encounter | None) -> int:
        """As points, since a line would bridge the times without a target."""
        if encounter is None:
            return 0
        values = [("gap", encounter.gap, rgb(FOLLOWED)), ("closing_speed", encounter.closing_speed, MOVING)]
        values += [("time_to_collision", encounter.time_to_collision, WHITE)] * (encounter.time_to_collision < SOON)
        return sum(self._draw_value(f"{ENCOUNTER}/{name}", one, rr.SeriesPoints, tint) for name, one, tint in values)

    def _draw_nis(self, report: Report) -> int:
        sensor, colour = report.scan.sensor, rgb(sensor_colour(self._settings.sensors, report.scan.sensor))
        return self._draw_value(f"{NIS}/{sensor}", fmean(report.nis), rr.SeriesPoints, colour) if report.nis else 0

    def _draw_value(self, entity: str, value: float, series: type, colour: tuple[int, ...]) -> int:
        if entity not in self._has_series:
            self._has_series.add(entity)
            self._stream.log(entity, series(colors=colour, names=entity.rpartition("/")[2]), static=True)
        return self._scene.log(entity, rr.Scalars(value))

    def _draw_input(self, moment: Moment) -> int:
        scan, measured = moment.report.scan, moment.measured
        colour = sensor_colour(self._settings.sensors, scan.sensor)
        most = int(np.clip(self._inputs.in_hand(self._share_read()) / POINT_BYTES, FEWEST_POINTS, MOST_POINTS))
        if measured and measured.parts:
            return self._scene.sweep(scan.sensor, sorted_sweep(measured.parts, scan.stamp, moment.report.tracks), most)
        size = self._scene.points(scan.sensor, points_of(scan, measured, self._settings), colour, most)
        return size + self._scene.detected_boxes(scan, places_of(scan, self._settings), colour)
