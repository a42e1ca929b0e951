"""The unscented Rauch-Tung-Striebel smoother over one track's states."""

from __future__ import annotations

import numpy as np

from ..filters import Estimate, unscented_transform
from ..filters.linalg import Array
from ..filters.smoother import Hindsight
from ..models import cartesian, layout
from ..models.modes import CALM, STANDING
from ..rows import Table, columns
from ..tracking.filtering.engine import Engine
from ..tracking.tables.track import NO_DETECTION, Track


def smooth_states(engine: Engine, times: Array, life: Table[Track], beliefs: Array) -> None:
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


def _smooth_modes(modes: Array, hits: Array, switching: Array) -> None:
    """Smooth the modes' probabilities (rows, modes) in place, at the rows `hits`.

    `switching` has the matrix of changes of mode from each of those rows to the next.
    """
    for gap in reversed(range(len(switching))):
        earlier, later = hits[gap : gap + 2]
        change = switching[gap]
        modes[earlier] *= (modes[later] / (change @ modes[earlier])) @ change
