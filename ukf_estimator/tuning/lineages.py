"""Each track's whole life, picked out of a finished run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..rows import Table, blank, columns, stack
from ..smoothing.lives import starts_over
from ..tracking.core.step import Step
from ..tracking.tables.track import Track


class Lineages(NamedTuple):
    tracks: Table[Track]  # the tables of all steps, one after the other
    step: Array  # of each row
    lives: list[Array]  # the rows of each track that was ever confirmed, from birth to loss


def lineages(steps: Sequence[Step]) -> Lineages:
    """Gather each track's rows. A bag that loops gives the same keys again, so each pass has lives of its own."""
    tracks = stack(blank(0, Track), *(step.scene.tracks for step in steps))
    step = np.repeat(np.arange(len(steps)), [len(step.scene.tracks) for step in steps])
    passes = np.cumsum([starts_over(steps, k) for k in range(len(steps))])[step]
    order = np.lexsort((columns(tracks).key, passes))
    keys = columns(tracks).key[order]
    breaks = np.flatnonzero((keys[1:] != keys[:-1]) | (np.diff(passes[order]) != 0)) + 1
    return Lineages(
        tracks, step, [rows for rows in np.split(order, breaks) if columns(tracks).existence.confirmed[rows].any()]
    )
