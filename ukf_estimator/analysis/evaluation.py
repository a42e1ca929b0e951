"""Tracking one recording, and scoring it against its truth."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..filters.linalg import Array
from ..recordings.recording import Recording, open_recording
from ..recordings.truth import Scorer
from ..recordings.truth_sources import truth_of
from ..recordings.truth_tables import OBJECT_ROW
from ..settings import Settings
from .outputs import Sink
from .replay import replay
from .scores import Rules, Tally, frames_of, rows_of, tally

STANDING = 0.5  # m/s
OFTEN = 0.25  # share of the tracks' rows


class Task(NamedTuple):
    """How a recording is to be scored."""

    rules: Rules
    truth: Sequence[str] = ()  # the names of its table of truth, or of its Odometry topics
    smooth: bool = False
    time_unit: str | None = None


class Evaluation(NamedTuple):
    tally: Tally
    classes: set[str]  # of the truth, in lower case
    notes: list[str]
    warnings: list[str]  # why the recording could not be read in full
    failed: bool


def evaluate(path: Path, settings: Settings, task: Task) -> Evaluation:
    """Raises InputError if the truth cannot be that of this recording."""
    recording = open_recording(path, settings, time_unit=task.time_unit)
    truth = truth_of(recording, task.truth, task.time_unit)
    stamps = list[float]()
    tracks = tracked_rows(recording, task.smooth, [lambda report: stamps.append(report.stamp / 1e9)])
    _check_stamps(truth, min(stamps), max(stamps))
    frames = frames_of(truth, tracks, task.rules)
    classes = {name.lower() for name in truth["class"]}
    notes = recording.notes + _standing_notes(truth, tracks, task.rules)
    return Evaluation(tally(frames, task.rules), classes, notes, recording.warnings, recording.failed)


def tracked_rows(recording: Recording, smooth: bool = False, sinks: Sequence[Sink] = ()) -> Array:
    """The table of OBJECT_ROW that `replay --tracks` would write."""
    tables = [np.zeros(0, OBJECT_ROW)]
    replay(recording, [lambda report: tables.append(rows_of(report)), *sinks], Scorer(), smooth, lambda _: None)
    return np.concatenate(tables)


def check_class(name: str, evaluations: Sequence[Evaluation]) -> None:
    """Refuse a class that no recording's truth has. An object of no class counts as any."""
    classes = {one for evaluation in evaluations for one in evaluation.classes}
    if name and classes and classes.isdisjoint((name.lower(), "")):
        raise InputError(f"--class {name}: the truth has no such class; it has {', '.join(sorted(classes))[:200]}")


def _standing_notes(truth: Array, tracks: Array, rules: Rules) -> list[str]:
    """Truth often lists only what moves, while a raw lidar's tracks include all that stands."""
    if rules.min_speed or not len(tracks) or not (abs(truth["velocity"]) >= STANDING).all():
        return []
    share = np.mean(abs(tracks["velocity"]) < STANDING)
    advice = f"they count as false unless you pass --min-speed {STANDING}"
    return [f"all true objects move, but {share:.0%} of the tracks stand: {advice}"] if share > OFTEN else []


def _check_stamps(truth: Array, start: float, end: float) -> None:
    """`start` and `end` are the recording's, in seconds."""
    first, last = truth["stamp"].min(), truth["stamp"].max()
    spans = f"the truth runs from {first:.3f} to {last:.3f} s, and the recording from {start:.3f} to {end:.3f} s"
    if last < start or first > end:
        raise InputError(f"{spans}; the truth's stamps must be seconds on the sensors' clock")
    if len(set(truth[["stamp", "id"]].tolist())) < len(truth):
        raise InputError(f"{spans}, but an object is there twice at one stamp; are the stamps rounded, or ids shared?")
