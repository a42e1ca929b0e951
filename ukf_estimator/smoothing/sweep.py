"""The filter once more through a run, in either direction of time, with associations that are given to it."""

from __future__ import annotations

import math

import numpy as np

from ..filters.linalg import Array
from ..models import layout as at
from ..rows import Table, as_array, blank, columns, put, select, stack
from ..tracking.core.birth_map import NO_BIRTHS, expect_velocities
from ..tracking.core.step import Step
from ..tracking.filtering.engine import Engine
from ..tracking.tables.detections import Pair
from ..tracking.tables.track import NO_DETECTION, Track

FORWARDS, BACKWARDS = 1, -1


class Sweep:
    """Backwards, its stamps are negated, and so its velocities are reversed.

    Attributes:
        tracks: each is a copy of the row that took its latest detection in the first run, with a state of its own.
    """

    def __init__(self, engine: Engine, direction: int) -> None:
        self.tracks = blank(0, Track)
        self._engine, self._direction, self._stamp = engine, direction, 0
        self._beliefs, self._prediction = engine.no_beliefs, None
        self._numbers, self._count = np.zeros(0, int), 0  # which tell its tracks apart

    def predict(self, step: Step) -> None:
        """Carry the tracks to a step, without those that have timed out. Earlier tables stay as they are."""
        self._stamp, existence = self._direction * step.scene.stamp, columns(self.tracks).existence
        kept = np.flatnonzero(self._stamp - existence.last_hit <= existence.timeout)
        self.tracks, self._beliefs, self._numbers = select(self.tracks, kept), self._beliefs[kept], self._numbers[kept]
        self._prediction = self._engine.predict(self.tracks, self._beliefs, self._stamp)
        columns(self.tracks).match.detection[:], columns(self.tracks).existence.score_gain[:] = NO_DETECTION, 0.0

    def update(self, step: Step, others: Table[Track], ours: Array, theirs: Array) -> tuple[Array, Array]:
        """The rows `ours` take the detections of the other tracks' rows `theirs`, and the rest start new tracks.

        Returns the tracks' beliefs and their numbers.
        """
        is_detected = columns(others).match.detection != NO_DETECTION
        if (taken := is_detected[theirs]).any():
            self._continue(step, ours[taken], select(others, theirs[taken]))
        is_detected[theirs] = False
        if is_detected.any():
            self._start(step, select(others, np.flatnonzero(is_detected)))
        return self._beliefs[..., : at.MODE_WIDTH], self._numbers

    def _continue(self, step: Step, rows: Array, takers: Table[Track]) -> None:
        pairs = blank(len(rows), Pair)
        columns(pairs).track[:], columns(pairs).chosen[:] = rows, True
        as_array(pairs)["adapted"] = select(step.detections, columns(takers).match.detection)
        self._engine.adopt(self._beliefs, self._engine.update(self._prediction, pairs, step.observation.model), pairs)
        columns(takers).state.numbers[:] = columns(pairs).state.numbers
        self._note_hit(takers, columns(pairs).state.nis, is_new=False)
        put(self.tracks, rows, takers)

    def _start(self, step: Step, takers: Table[Track]) -> None:
        new, detections = blank(len(takers), Track), select(step.detections, columns(takers).match.detection)
        sensors, number = step.scene.sensors, step.observation.number
        expect_velocities(detections, NO_BIRTHS, new, sensors, number, self._engine.backend)
        self._beliefs = np.concatenate([self._beliefs, self._engine.start(new, detections)])
        columns(takers).state.numbers[:] = columns(new).state.numbers
        self._note_hit(takers, math.inf, is_new=True)
        self.tracks = stack(self.tracks, takers)
        self._numbers = np.concatenate([self._numbers, self._count + np.arange(len(takers))])
        self._count += len(takers)

    def _note_hit(self, tracks: Table[Track], nis: Array | float, is_new: bool) -> None:
        """The trend of speed that the first run saw may be another object's."""
        track = columns(tracks)
        track.existence.last_hit[:], track.match.nis[:] = self._stamp, nis
        track.motion.dynamics[:, at.IS_NEW], track.motion.dynamics[:, at.ACCELERATION] = is_new, 0.0
