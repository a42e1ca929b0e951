"""The unscented Rauch-Tung-Striebel smoother over one track's states."""

from __future__ import annotations

import numpy as np

from ..filters import Estimate, unscented_transform
from ..filters.base import blend
from ..filters.linalg import Array, apply, transpose
from ..filters.smoother import Hindsight
from ..geometry import TINY
from ..models import cartesian, layout
from ..models.modes import CALM, JITTER, STANDING
from ..rows import Table, columns
from ..tracking.filtering.engine import Engine
from ..tracking.tables.track import NO_DETECTION, Track


def smooth_states(engine: Engine, times: Array, life: Table[Track], beliefs: Array) -> None:
    """Smooth one track's states in place. Each looks ahead to the track's next detection.

    Each step is smoothed as if the track moved, and as if it stood. The two count by the modes' smoothed probabilities.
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
    # Only a track that stands at both ends has stood. One that comes to rest or starts is calm meanwhile.
    weights = modes[following]
    weights[:, STANDING:] *= columns(life).state.standing[:last, None] if engine.may_stand else 0.0
    weights[:, CALM] += 1 - weights.sum(axis=1)
    links, shares = _links(engine, filtered, columns(life).motion.dynamics[:last], dt, weights)
    for k in reversed(range(last)):
        either = Hindsight(*(part[k] for part in links)).given(Estimate(means[following[k]], covariances[following[k]]))
        means[k], covariances[k] = blend(either.mean[None], either.covariance[None], shares[k, None, None])
    columns(life).state.position[:] += columns(life).centre.shifted


def _links(engine: Engine, filtered: Estimate, dynamics: Array, dt: Array, weights: Array) -> tuple[Hindsight, Array]:
    """For each row, how it follows from the next if the track moved and if it stood (rows, 2); and those two chances.

    The standing mode forgets the velocity. Run backwards it would magnify any, so it starts from a state that has none.
    """
    by_case = np.stack([weights + TINY, weights + TINY], axis=1)
    by_case[:, 0, STANDING:] = 0.0
    by_case[:, 1, :STANDING] = 0.0 if engine.may_stand else TINY
    shares = by_case.sum(axis=2)
    by_case /= shares[..., None]
    variances, *kept = engine.process_noise(dynamics, dt)
    speed_kept, turn_kept = ((by_case @ one[..., None])[..., 0] for one in kept)
    at_rest = _at_rest(filtered) if engine.may_stand else filtered
    both = Estimate(np.stack([filtered.mean, at_rest.mean], 1), np.stack([filtered.covariance, at_rest.covariance], 1))
    motion, by_heading = cartesian.motion(both.mean, both.covariance, dt[:, None], by_case @ variances)
    prediction = unscented_transform(both, motion, dt[:, None], turn_kept * by_heading, speed_kept)
    return Hindsight.of(both.mean, prediction), shares


def _at_rest(estimate: Estimate) -> Estimate:
    """Given that the velocity and the yaw rate are no more than a standing target's jitter: a Kalman update."""
    mean, covariance, rates = estimate.mean, estimate.covariance, slice(layout.VX, None)
    spread = covariance[:, rates, rates] + JITTER**2 * np.eye(len(layout.STATE) - layout.VX)
    gain = transpose(np.linalg.solve(spread, covariance[:, rates]))
    return Estimate(mean - apply(gain, mean[:, rates]), covariance - gain @ covariance[:, rates])


def _smooth_modes(modes: Array, hits: Array, switching: Array) -> None:
    """Smooth the modes' probabilities (rows, modes) in place, at the rows `hits`.

    `switching` has the matrix of changes of mode from each of those rows to the next.
    """
    for gap in reversed(range(len(switching))):
        earlier, later = hits[gap : gap + 2]
        change = switching[gap]
        modes[earlier] *= (modes[later] / (change @ modes[earlier])) @ change
