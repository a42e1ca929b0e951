"""Running a recording through the pipeline."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from ..errors import InputError
from ..pipeline import MessagePipeline
from ..recordings.bag_recording import BagRecording
from ..recordings.base import Recording
from ..recordings.truth import Scorer
from ..reporting.diagnosis import filter_status, sensor_status
from ..reporting.poses import pose_notes
from ..settings import Settings
from ..smoothing.smoother import settled_steps, smoothed_reports
from ..tracker import Report
from ..tracking.filtering.compiled import make_engine
from ..tracking.prediction.paths import Predictor
from .chosen import following_id
from .outputs import Sink
from .plausibility import Plausibility
from .summary import Summary
from .watching import Watcher, watched

SHORT = 1500  # messages that NumPy gets through in the time numba takes to load, if they are small
_ID = attrgetter("track_id")


def replay(
    recording: Recording,
    sinks: Sequence[Sink],
    scorer: Scorer,
    smooth: bool,
    watchers: Sequence[Watcher] = (),
    follow: int | None = None,
) -> Summary:
    """Track a recording, and hand each report to the sinks. Raises InputError if nothing in it could be tracked.

    `follow` is the id of the track to follow, in place of the one that the settings choose.
    """
    pipeline = MessagePipeline(_quickest_settings(recording))
    reports = run(recording, pipeline, scorer)
    if watchers:
        reports = watched(pipeline, reports, watchers)
    if smooth:
        reports = smoothed_reports(settled_steps(pipeline.tracker, reports), pipeline.tracker)
    if follow is not None:
        reports = following_id(reports, follow)
    scans = estimates = stamp = 0
    plausibility, reported = Plausibility(), set[int]()
    for report in reports:
        scans += 1
        estimates += report.fused
        stamp = report.stamp
        plausibility.add(report)
        reported.update(map(_ID, report.tracks))
        if report.target:
            scorer.add(report.target)
        for sink in sinks:
            sink(report)

    tracker = pipeline.tracker
    sensors = [sensor_status(pipeline, name, one.nis.overall(), one.drops) for name, one in tracker.health.items()]
    stuck = sum(health.drops["stuck_stamp"] for health in tracker.health.values())
    if scans <= stuck:
        reasons = [f"{status.name}: {status.message}" for status in sensors if status.warnings]
        advice = [recording.STUCK_ADVICE] if stuck else []
        raise InputError(
            "\n".join(
                [f"{recording.path}: no usable measurements", *recording.notes, *recording.warnings, *reasons, *advice]
            )
        )
    events = tracker.events + Counter(refused_transforms=pipeline.locator.refused)
    return Summary(
        input=str(recording.path),
        messages=recording.read,
        estimates=estimates,
        tracks=len(reported),
        rmse=scorer.rmse(),
        filter=filter_status(pipeline, stamp, events),
        sensors=sensors,
        notes=[*recording.notes, *pose_notes(pipeline)],
        read_warnings=recording.warnings,
        doubts=tuple(plausibility.doubts()),
        unplaced=tuple(_unplaced(recording, pipeline)),
    )


def _unplaced(recording: Recording, pipeline: MessagePipeline) -> Iterator[str]:
    """Yield a bag's sensors that nothing places. A raw lidar is not among them, as its scenery tells if it moves."""
    if not isinstance(recording, BagRecording) or recording.settings.odometry_topic:
        return
    for name, detector in pipeline.detectors.items():
        has_no_pose = f"{name}.mount" in recording.assumed or not (
            detector.frame or recording.settings.sensor[name].mount
        )
        if has_no_pose and not detector.is_raw and pipeline.tracker.health[name].fused:
            yield name


def run(recording: Recording, pipeline: MessagePipeline, scorer: Scorer) -> Iterator[Report]:
    yield from recording.feed(pipeline, scorer)
    yield from pipeline.finish()


def predictor_for(recording: Recording) -> Predictor:
    """For the sinks of a replay. It runs on the same backend."""
    return Predictor(recording.settings.prediction, make_engine(_quickest_settings(recording)).backend)


def _quickest_settings(recording: Recording) -> Settings:
    return without_kernel(recording.settings) if recording.size < SHORT and recording.is_small else recording.settings


def without_kernel(settings: Settings) -> Settings:
    """Choose NumPy, unless the user has chosen a backend."""
    if settings.filter.backend != "auto":
        return settings
    return replace(settings, filter=replace(settings.filter, backend="numpy"))
