"""Tracking one recording, and scoring it against its truth."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..recordings.recording import Recording, open_recording
from ..recordings.truth import Scorer
from ..recordings.truth_sources import truth_of
from ..recordings.truth_tables import OBJECT_ROW
from ..settings import Settings
from .replay import replay
from .scores import Rules, Tally, frames_of, rows_of, tally


class Task(NamedTuple):
    """How a recording is to be scored."""

    rules: Rules
    truth: Sequence[str] = ()  # the names of its table of truth, or of its Odometry topics
    smooth: bool = False
    time_unit: str | None = None


class Evaluation(NamedTuple):
    tally: Tally
    notes: list[str]
    warnings: list[str]  # why the recording could not be read in full
    failed: bool


def evaluate(path: Path, settings: Settings, task: Task) -> Evaluation:
    recording = open_recording(path, settings, time_unit=task.time_unit)
    truth = truth_of(recording, task.truth, task.time_unit)
    frames = frames_of(truth, tracked_rows(recording, task.smooth), task.rules)
    return Evaluation(tally(frames, task.rules), recording.notes, recording.warnings, recording.failed)


def tracked_rows(recording: Recording, smooth: bool = False) -> Array:
    """The table of OBJECT_ROW that `replay --tracks` would write."""
    tables = [np.zeros(0, OBJECT_ROW)]
    replay(recording, [lambda report: tables.append(rows_of(report))], Scorer(), smooth, lambda _: None)
    return np.concatenate(tables)
