"""What hindsight says of when an object was there, and of when it moved."""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from ..filters.linalg import Array
from ..rows import Table, columns, rows_of
from ..tracking.core.estimates import RUN
from ..tracking.core.motion import judge_motion, note_acceleration
from ..tracking.core.scene import Rules
from ..tracking.tables.track import MOVES, Track
from .lives import Life

PROOF_DELAY = 1.0  # s by which proof of motion comes after the motion


def revise_existence(life: Life, rules: Rules, outlasts_run: bool) -> None:
    """An object is there from its first detection to its last. Its score gathers backwards as it does forwards.

    Doubtful detections at the end are left out. So are those at the start, if they outweigh all the rest.
    """
    existence, last, enough = columns(life.tracks).existence, life.hits.max(initial=0), rules.settings.confirm_evidence
    most = enough + RUN
    gains = existence.score_gain[last:0:-1].tolist()
    later = accumulate(gains, lambda total, gain: min(max(total + gain, -most), most), initial=0.0)
    existence.score[: last + 1] += np.array(list(later))[::-1]
    sure, existence.confirmed[:] = np.flatnonzero(existence.score >= enough), False
    if len(sure):
        stop = sure[-1] + 1
        there = slice(0 if existence.score_gain[:stop].sum() >= enough else sure[0], stop)
        existence.confirmed[there], existence.score[there] = True, np.maximum(existence.score[there], enough)
    existence.probability[: last + 1] = 1.0
    if not outlasts_run:
        existence.probability[last + 1 :] = 0.0


def bridge_gaps(life: Life, stamps: Array, rules: Rules) -> None:
    """An object is there all the time between two of its rows that are reported, though it was undetected for long."""
    existence = columns(life.tracks).existence
    if len(there := np.flatnonzero(existence.confirmed & (existence.probability == 1))):
        span = slice(there[0], there[-1] + 1)
        existence.confirmed[span], existence.probability[span] = True, 1.0
        existence.score[span] = np.maximum(existence.score[span], rules.settings.confirm_evidence)
        existence.timeout[span] = np.maximum(existence.timeout[span], stamps[span] - existence.last_hit[span])


def revise_motion(life: Table[Track], times: Array) -> None:
    """Judge again from the smoothed states whether it moves, which way, and how its speed changes."""
    motion, soon = columns(life).motion, np.searchsorted(times, times + PROOF_DELAY, side="right") - 1
    motion.support[:] = motion.support.max()
    motion.verdict[motion.verdict[soon] == MOVES] = MOVES
    rows = rows_of(life)
    before = rows[0].motion
    for track, elapsed in zip(rows, np.diff(times, prepend=times[0]).tolist(), strict=True):
        now = track.motion
        now.moving, now.course, now.waypoint = before.moving, before.course, before.waypoint
        now.speed, now.acceleration = before.speed, before.acceleration
        judge_motion(now, track.state)
        note_acceleration(now, track.state, track.existence, elapsed)
        before = now
