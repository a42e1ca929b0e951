"""A finished run again, with hindsight: associations, states, existence and shapes, in that order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, pairwise
from operator import attrgetter

import numpy as np

from ..detection.sweep import BLIND
from ..filters.linalg import Array
from ..progress import counted
from ..rows import columns
from ..tracker import Report, Tracker
from ..tracking.core.existence import is_reported, timeout_of
from ..tracking.core.step import Step
from ..tracking.following.follower import Follower
from ..tracking.reports.identities import Identities
from .lives import Life, by_step, lives_of, starts_over, without_duplicates
from .relinking import relinked
from .shapes import settle_shape
from .states import smooth_states
from .verdicts import bridge_gaps, revise_existence, revise_motion

_IS_CONFIRMED = attrgetter("is_confirmed")


def settled_steps(tracker: Tracker, reports: Iterable[Report]) -> list[Step]:
    """Exhaust a run that has not begun, and return its steps with all late scans in place."""
    steps: list[Step] = []
    tracker.history.on_settled = lambda step: steps.append(_without_view(step))
    try:
        for _ in reports:
            pass
    finally:
        tracker.history.on_settled = None
    return steps


def smoothed_reports(steps: Sequence[Step], tracker: Tracker) -> Iterator[Report]:
    """A report for each step, which uses the steps up. Where time goes back, as when a bag loops, all starts over."""
    identities = Identities()
    follower = Follower(identities, tracker.settings, tracker.rules, tracker.engine.backend)
    restarts = [k for k in range(len(steps)) if not k or starts_over(steps, k)]
    for start, stop in pairwise([*restarts, len(steps)]):
        follower.forget()
        run = steps[start:stop]
        tables = by_step(_smoothed_lives(run, tracker), len(run))
        for step, tracks in counted(zip(run, tables, strict=True), "reporting", len(run)):
            scan, scene = step.observation.scan, replace(step.scene, tracks=tracks)
            target, targets, matches, *_ = follower.frame(scene, scan)
            fused = target is not None and identities.followed in matches
            nis = [value for value in matches.values() if value < math.inf]
            fused_ids = [identities.ids[key] for key in matches]
            yield Report(scan, scene.stamp, target, fused, targets, nis, follower.robot, fused_ids)


def _smoothed_lives(steps: Sequence[Step], tracker: Tracker) -> list[Life]:
    """Those that were never confirmed stay as they are, since one of them may be the followed target."""
    scans, stamps = [step.observation.scan for step in steps], np.array([step.scene.stamp for step in steps])
    viewpoints = np.array([complex(scan.pose.x, scan.pose.y) for scan in scans])
    has_jumped = np.array([bool(scan.sweep and scan.sweep.jump) for scan in scans])
    lives = _associated(lives_of(steps), steps, stamps, tracker)
    confirmed = list(filter(_IS_CONFIRMED, lives))
    for life in counted(confirmed, "smoothing", len(confirmed)):
        times = _seconds(life, stamps)
        cuts = np.flatnonzero(has_jumped[life.start : life.stop])  # before a jump of the world, its axes were others
        for part in (slice(start, stop) for start, stop in pairwise([0, *cuts, len(times)])):
            smooth_states(tracker.engine, times[part], life.tracks[part], life.beliefs[part])
        is_there = is_reported(life.tracks[len(life.tracks) - 1].existence, stamps[-1], tracker.rules.limits[0])
        revise_existence(life, tracker.rules, outlasts_run=life.stop == len(steps) and is_there)
        revise_motion(life.tracks, times)
    lives = without_duplicates(lives, steps)
    for life in filter(_IS_CONFIRMED, lives):
        bridge_gaps(life, stamps[life.start : life.stop], tracker.rules)
        settle_shape(life.tracks, _seconds(life, stamps), viewpoints[life.start : life.stop])
    return lives


def _seconds(life: Life, stamps: Array) -> Array:
    return (stamps[life.start : life.stop] - stamps[life.start]) * 1e-9


def _associated(lives: list[Life], steps: Sequence[Step], stamps: Array, tracker: Tracker) -> list[Life]:
    """With revised associations, for the tracks of points and boxes.

    What a raw lidar or a radar measures of an object depends on the track that takes it, so theirs stand.
    """
    is_of_centres = np.array(
        [step.observation.sensor.type == "lidar" and not step.observation.scan.sweep for step in steps]
    )
    is_open = np.array([life.is_confirmed and is_of_centres[life.start + life.hits].all() for life in lives], bool)
    for life in filter(_IS_CONFIRMED, lives):  # a gap that it has outlived was not too long
        longest_gap = np.diff(stamps[life.start + life.hits]).max(initial=0)
        timeout = timeout_of(life.tracks[len(life.tracks) - 1].existence, tracker.rules.limits[0])
        columns(life.tracks).existence.timeout[:] = max(longest_gap, timeout)
    if is_open.sum() < 2:
        return lives
    return [*compress(lives, ~is_open), *relinked(list(compress(lives, is_open)), steps, tracker.engine)]


def _without_view(step: Step) -> Step:
    """A sweep's range image is large, and of no more use once its step is settled."""
    scan = step.observation.scan
    observation = replace(step.observation, scan=scan._replace(sweep=scan.sweep and scan.sweep._replace(view=BLIND)))
    scene = replace(step.scene, memories=tuple(memory.settled() for memory in step.scene.memories))
    return replace(step, observation=observation, scene=scene)
