"""A finished run again, with hindsight: the unscented RTS smoother over every track."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from ..filters import Estimate, unscented_transform
from ..filters.linalg import Array
from ..filters.smoother import Hindsight
from ..models import cartesian, layout
from ..models.modes import CALM, STANDING
from ..progress import counted
from ..rows import Table, columns, put, rows_of, select
from ..tracker import Report, Tracker
from ..tracking.core.estimates import RUN
from ..tracking.core.motion import judge_motion, note_acceleration
from ..tracking.core.scene import Rules, Scene
from ..tracking.core.shape import predict_axis
from ..tracking.core.step import Step
from ..tracking.filtering.engine import Engine
from ..tracking.following.follower import Follower
from ..tracking.reports.identities import Identities
from ..tracking.tables.track import MOVES, NO_DETECTION, Track
from .lineages import lineages, starts_over

PROOF_DELAY = 1.0  # s by which proof of motion comes after the motion


def smoothed_reports(steps: Sequence[Step], tracker: Tracker) -> Iterator[Report]:
    """Reports in order of stamp. A track that is ever confirmed counts from its first detection to its last."""
    identities, engine, rules = Identities(), tracker.engine, tracker.rules
    follower = Follower(identities, tracker.settings, rules, engine.backend)
    scenes = _smoothed_scenes(steps, engine, rules)
    for k, (step, scene) in enumerate(counted(zip(steps, scenes, strict=True), "reporting", len(steps))):
        if starts_over(steps, k):
            follower.forget()
        for gone, survivor in step.merged:
            identities.hand_over(gone, survivor)
        target, targets, matches, *_ = follower.frame(scene, step.observation.scan)
        fused = target is not None and identities.followed in matches
        nis = [value for value in matches.values() if value < math.inf]
        fused_ids = [identities.ids[key] for key in matches]
        yield Report(step.observation.scan, scene.stamp, target, fused, targets, nis, follower.robot, fused_ids)


def _smoothed_scenes(steps: Sequence[Step], engine: Engine, rules: Rules) -> list[Scene]:
    tracks, step_of, lives = lineages(steps)
    stamps = np.array([step.scene.stamp for step in steps], np.int64)[step_of]
    beliefs = _beliefs(steps)
    has_jumped = np.array([bool((sweep := step.observation.scan.sweep) and sweep.jump) for step in steps], bool)
    for rows in counted(lives, "smoothing", len(lives)):
        life = select(tracks, rows)
        times = (stamps[rows] - stamps[rows[0]]) * 1e-9
        # The states before a jump of the world frame are in other axes than those after it.
        cuts = np.flatnonzero(has_jumped[step_of[rows]])
        for start, stop in pairwise([0, *cuts, len(rows)]):
            _smooth(engine, times[start:stop], life[start:stop], beliefs[rows[start:stop]])
        _smooth_shape(life)
        _smooth_axis(times, life)
        _revise(life, times, rules, outlasts_run=step_of[rows[-1]] == len(steps) - 1)
        _judge_motion(life, times)
        put(tracks, rows, life)

    ends = accumulate(len(step.scene.tracks) for step in steps)
    return [
        replace(step.scene, tracks=tracks[end - len(step.scene.tracks) : end])
        for step, end in zip(steps, ends, strict=True)
    ]


def _judge_motion(life: Table[Track], times: Array) -> None:
    """Again, from the smoothed states."""
    rows = rows_of(life)
    before = rows[0]
    for track, elapsed in zip(rows, np.diff(times, prepend=times[0]).tolist(), strict=True):
        track.motion.moving, track.motion.course, track.motion.waypoint = (
            before.motion.moving,
            before.motion.course,
            before.motion.waypoint,
        )
        track.motion.speed, track.motion.acceleration = before.motion.speed, before.motion.acceleration
        judge_motion(track.motion, track.state)
        note_acceleration(track.motion, track.state, track.existence, elapsed)
        before = track


def _beliefs(steps: Sequence[Step]) -> Array:
    """Return (rows, modes, width) for the tracks of all steps."""
    tables = [step.scene.beliefs[..., : layout.MODE_WIDTH] for step in steps if len(step.scene.tracks)]
    return np.concatenate(tables or [np.zeros((0, 0, 0))])


def _revise(life: Table[Track], times: Array, rules: Rules, outlasts_run: bool) -> None:
    """What hindsight says of a track apart from its state."""
    last = np.flatnonzero(columns(life).match.detection != NO_DETECTION).max(initial=0)
    # Evidence gathers backwards as it does forwards, so a doubtful start or end of a good track is left out.
    most = rules.settings.confirm_evidence + RUN
    gains = columns(life).existence.score_gain[last:0:-1].tolist()
    later = accumulate(gains, lambda total, gain: min(max(total + gain, -most), most), initial=0.0)
    columns(life).existence.score[: last + 1] += np.array(list(later))[::-1]
    columns(life).existence.confirmed[:] = columns(life).existence.score >= rules.settings.confirm_evidence
    columns(life).existence.probability[: last + 1] = 1.0
    columns(life).motion.support[:] = columns(life).motion.support.max()
    if not outlasts_run:
        columns(life).existence.probability[last + 1 :] = 0.0
    soon = np.searchsorted(times, times + PROOF_DELAY, side="right") - 1
    columns(life).motion.verdict[columns(life).motion.verdict[soon] == MOVES] = MOVES


def _smooth_shape(life: Table[Track]) -> None:
    """A detector's boxes all measure one size and one class, of which the last estimate is the best."""
    if columns(life).shape.size_weight[-1]:
        shape = columns(life).shape
        for column in (shape.length, shape.width, shape.height, shape.label.code, shape.label.name):
            column[:] = column[-1]
        columns(life).surface.kind[:] = np.bincount(columns(life).surface.kind, columns(life).surface.kind > 0).argmax()
    if columns(life).shape.axis_variance[-1]:  # the front is by now known; turn what came before to agree
        flips = np.cos(np.diff(columns(life).shape.axis)) < 0
        backwards = np.cumsum(flips[::-1])[::-1] % 2
        columns(life).shape.axis[:-1] += np.pi * backwards
        columns(life).shape.has_front[:] = columns(life).shape.has_front[-1]


def _smooth_axis(times: Array, life: Table[Track]) -> None:
    """The RTS smoother for a detector's axis, from each detection to the next; and evenly between them."""
    hits = np.flatnonzero((columns(life).match.detection != NO_DETECTION) & (columns(life).shape.axis_variance > 0))
    if len(hits) < 2:
        return
    filtered = select(life, hits[:-1])
    predicted, variance = np.transpose(
        [
            predict_axis(one.shape, one.state, one.motion, gap)
            for one, gap in zip(rows_of(filtered), np.diff(times[hits]), strict=True)
        ]
    )
    gains, axes = columns(filtered).shape.axis_variance / variance, columns(life).shape.axis[hits]
    for k in reversed(range(len(gains))):
        axes[k] += gains[k] * math.remainder(axes[k + 1] - predicted[k], math.tau)
    span = slice(hits[0], hits[-1] + 1)
    columns(life).shape.axis[span] = np.interp(times[span], times[hits], np.unwrap(axes))


def _smooth_modes(modes: Array, hits: Array, switching: Array) -> None:
    """Smooth the modes' probabilities (rows, modes) in place, at the rows `hits`.

    `switching` has the matrix of changes of mode from each of those rows to the next.
    """
    for gap in reversed(range(len(switching))):
        earlier, later = hits[gap : gap + 2]
        change = switching[gap]
        modes[earlier] *= (modes[later] / (change @ modes[earlier])) @ change


def _smooth(engine: Engine, times: Array, life: Table[Track], beliefs: Array) -> None:
    """Smooth one track's states in place. Each looks ahead to the track's next detection.

    The process noise of each step is that of the modes, weighed by their smoothed probabilities.
    """
    hits = np.flatnonzero(columns(life).match.detection != NO_DETECTION)
    if len(hits) < 2:
        return
    last = hits[-1]
    following = hits[np.searchsorted(hits, np.arange(last), side="right")]
    modes = beliefs[..., layout.PROBABILITY]
    _smooth_modes(
        modes,
        hits,
        engine.switching(beliefs[hits[:-1]], np.diff(times[hits]), columns(life).motion.dynamics[hits[:-1]]),
    )
    if engine.may_stand:
        columns(life).state.standing[:last] = modes[hits[np.searchsorted(hits, np.arange(last))], STANDING]

    columns(life).state.position[:] -= columns(life).centre.shifted  # a change of size is no motion
    means = columns(life).state.mean
    covariances = columns(life).state.covariance
    filtered = Estimate(means[:last].copy(), covariances[:last].copy())
    dt = times[following] - times[:last]
    variances, *kept = engine.process_noise(columns(life).motion.dynamics[:last], dt)
    # Only a track that stands at both ends forgets its velocity. One that comes to rest or starts is calm meanwhile.
    weights = modes[following]
    weights[:, STANDING:] *= columns(life).state.standing[:last, None] if engine.may_stand else 0.0
    weights[:, CALM] += 1 - weights.sum(axis=1)
    variances, (speed_kept, turn_kept) = (weights[:, None] @ variances)[:, 0], (weights * kept).sum(axis=2)
    motion, by_heading = cartesian.motion(filtered.mean, filtered.covariance, dt, variances)
    links = Hindsight.of(filtered.mean, unscented_transform(filtered, motion, dt, turn_kept * by_heading, speed_kept))
    for k in reversed(range(last)):
        later = Hindsight(*(part[k] for part in links)).given(Estimate(means[following[k]], covariances[following[k]]))
        means[k] = later.mean
        covariances[k] = later.covariance
    columns(life).state.position[:] += columns(life).centre.shifted
