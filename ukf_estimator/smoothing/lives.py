"""Each object's whole life, picked out of a finished run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..models import layout
from ..rows import Table, blank, columns, put, stack
from ..tracking.chi_square import CLEAR
from ..tracking.core.step import Step
from ..tracking.tables.track import NO_DETECTION, Track

_NO_TRACKS = blank(0, Track)


class Life(NamedTuple):
    """A row for each step from `start` on."""

    start: int
    tracks: Table[Track]
    beliefs: Array  # (rows, modes, width)

    @property
    def key(self) -> int:
        return int(columns(self.tracks).key[-1])

    @property
    def stop(self) -> int:
        return self.start + len(self.tracks)

    @property
    def hits(self) -> Array:
        """The rows that took a detection."""
        return np.flatnonzero(columns(self.tracks).match.detection != NO_DETECTION)

    @property
    def is_confirmed(self) -> bool:
        return bool(columns(self.tracks).existence.confirmed.any())

    def during(self, start: int, stop: int) -> Life:
        """The part within these steps."""
        rows = slice(max(start - self.start, 0), max(stop - self.start, 0))
        return Life(max(start, self.start), self.tracks[rows], self.beliefs[rows])

    def then(self, later: Life) -> Life:
        """This life until the other starts, and then that one."""
        before = self.during(self.start, later.start)
        return Life(before.start, stack(before.tracks, later.tracks), np.concatenate([before.beliefs, later.beliefs]))


def starts_over(steps: Sequence[Step], k: int) -> bool:
    """Tell whether time went back at step `k`. Settled steps are otherwise in order of stamp."""
    return k > 0 and steps[k].scene.stamp < steps[k - 1].scene.stamp


def lives_of(steps: Sequence[Step]) -> list[Life]:
    """Of steps in order of stamp. Their tracks are moved out of them, since those take most of a run's memory."""
    scenes = [step.scene for step in steps]
    keys = [columns(scene.tracks).key for scene in scenes]
    lives = gathered([scene.tracks for scene in scenes], [scene.beliefs for scene in scenes], keys)
    for key, life in lives.items():
        if life.is_confirmed and (parent := _parent(life, steps)) is not None:
            lives[key] = lives[parent].then(life)
            columns(lives[key].tracks).key[:] = key
    for step in steps:
        step.scene = replace(step.scene, tracks=_NO_TRACKS, beliefs=step.scene.beliefs[:0].copy())
    return list(lives.values())


def without_duplicates(lives: Sequence[Life], steps: Sequence[Step]) -> list[Life]:
    """Join the lives of merged tracks that were of one object. The survivor stands for it from its own birth on."""
    by_key = {life.key: life for life in lives}
    for step in steps:
        for gone, survivor in step.merged:
            if gone in by_key and survivor in by_key and _were_one(by_key[gone], by_key[survivor]):
                duplicate = by_key.pop(gone)
                if duplicate.start < by_key[survivor].start:
                    by_key[survivor] = duplicate.then(by_key[survivor])
    return list(by_key.values())


def gathered(tables: Sequence[Table[Track]], beliefs: Sequence[Array], owners: Sequence[Array]) -> dict[int, Life]:
    """From the rows of each step, the life of each number in `owners`."""
    owner = np.concatenate(owners)
    if not len(owner):
        return {}
    order, sizes = np.argsort(owner, kind="stable"), list(map(len, tables))
    step, tracks = np.repeat(np.arange(len(tables)), sizes)[order], _reordered(tables, order)
    belief = np.empty((len(owner), beliefs[0].shape[1], layout.MODE_WIDTH))
    for rows, one in zip(np.split(np.argsort(order), np.cumsum(sizes)), beliefs, strict=False):
        belief[rows] = one[..., : layout.MODE_WIDTH]
    numbers, firsts, counts = (one.tolist() for one in np.unique(owner[order], return_index=True, return_counts=True))
    return {
        number: Life(int(step[first]), tracks[first : first + count], belief[first : first + count])
        for number, first, count in zip(numbers, firsts, counts, strict=True)
    }


def _parent(life: Life, steps: Sequence[Step]) -> int | None:
    """The key of the track from which this one has branched as an alternative hypothesis, if it has."""
    birth = columns(life.tracks).birth
    if not life.start or birth.stamp[0] == steps[life.start].scene.stamp:
        return None
    before = columns(steps[life.start - 1].scene.tracks)
    keys = before.key[(before.birth.stamp == birth.stamp[0]) & (before.birth.position == birth.position[0])]
    return int(keys[0]) if len(keys) else None


def _were_one(gone: Life, survivor: Life) -> bool:
    """Whether two tracks that were merged were of one object all along, and not of two that came together."""
    if not (gone.is_confirmed and survivor.is_confirmed):
        return False
    start, stop = max(gone.start, survivor.start), gone.start + gone.hits.max(initial=0) + 1
    reach = max(columns(life.tracks).shape.length[-1] for life in (gone, survivor)) / 2
    if stop <= start:  # the survivor took over, so it must begin where the other was expected
        start, stop = min(start, gone.stop - 1), start + 1
        expected, first = columns(gone.during(start, stop).tracks).state, columns(survivor.tracks).state
        reach += math.sqrt(CLEAR * (expected.var_x[0] + expected.var_y[0] + first.var_x[0] + first.var_y[0]))
        return bool(abs(expected.position[0] - first.position[0]) < reach)
    one, other = (columns(life.during(start, stop).tracks).state for life in (gone, survivor))
    return bool(np.median(abs(one.position - other.position)) < reach)


def by_step(lives: Sequence[Life], count: int) -> list[Table[Track]]:
    """The reverse of `gathered`: a table for each of so many steps. Each row's key is its life's index."""
    step = np.concatenate([np.zeros(0, int), *(np.arange(life.start, life.stop) for life in lives)])
    order = np.argsort(step, kind="stable")
    tracks = _reordered([life.tracks for life in lives], order)
    columns(tracks).key[:] = np.repeat(np.arange(len(lives)), [len(life.tracks) for life in lives])[order]
    ends = np.bincount(step, minlength=count).cumsum().tolist()
    return [tracks[start:stop] for start, stop in pairwise([0, *ends])]


def _reordered(tables: Sequence[Table[Track]], order: Array) -> Table[Track]:
    """As if the tables were stacked and these rows selected, in half the memory."""
    result, ends = blank(len(order), Track), np.cumsum(list(map(len, tables)), dtype=int)
    for rows, table in zip(np.split(np.argsort(order), ends), tables, strict=False):
        put(result, rows, table)
    return result
