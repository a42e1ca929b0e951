"""Associating detections again, with hindsight.

The filter sweeps through the steps backwards, and then forwards again. At each step its tracks meet those of the sweep
before, which came from the other side. So one set knows the past and the other the future, and they are paired by how
well their states agree. This is block-wise iterated conditional modes for multi-frame assignment (Collins, 2012), with
the likelihood of the two-filter smoother and the tracker's own motion model.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..filters.linalg import Array
from ..geometry import TINY, as_pairs
from ..progress import counted
from ..rows import Table, columns
from ..tracking.core.association import best_matching
from ..tracking.core.existence import ONE_SCAN
from ..tracking.core.step import Step
from ..tracking.filtering.engine import Engine
from ..tracking.tables.sensor import Sensor
from ..tracking.tables.track import NO_DETECTION, Track
from .lives import Life, by_step, gathered
from .sweep import BACKWARDS, FORWARDS, Sweep

SWEEPS = BACKWARDS, FORWARDS, BACKWARDS, FORWARDS  # further ones change next to nothing
NEIGHBOURS = 8  # from the other side, with which a track is compared
LEAST_ODDS = 1e-3  # log odds of a link of the first run: just enough to be chosen
_REVERSAL = np.array([1.0, 1.0, -1.0, -1.0])  # what the reversal of time does to (x, y, vx, vy)


def relinked(lives: Sequence[Life], steps: Sequence[Step], engine: Engine) -> list[Life]:
    """Share out the detections of these lives anew. Each must be the position of a whole object."""
    tables = list(map(_each_detection_once, by_step(lives, len(steps))))
    for direction in SWEEPS:
        sweep, states = Sweep(engine, direction), []
        for k in counted(range(len(steps))[::direction], "associating", len(steps)):
            sweep.predict(steps[k])
            sensor = steps[k].scene.sensors[steps[k].observation.number]
            states.append(sweep.update(steps[k], tables[k], *_paired(sweep.tracks, tables[k], sensor)))
            tables[k] = sweep.tracks
    beliefs, numbers = zip(*states, strict=True)
    chains = gathered(tables, beliefs, numbers)
    return [_final(life, number, lives) for number, life in chains.items() if len(life.hits) > 1]


def _each_detection_once(tracks: Table[Track]) -> Table[Track]:
    """Alternative hypotheses share one. It goes to the track that has had the most."""
    detection = columns(tracks).match.detection
    order = np.argsort(-columns(tracks).existence.hits, kind="stable")
    _, firsts = np.unique(detection[order], return_index=True)
    detection[np.delete(order, firsts)] = NO_DETECTION
    return tracks


def _paired(tracks: Table[Track], opposite: Table[Track], sensor: Sensor) -> tuple[Array, Array]:
    """The rows of the tracks, and of those from the other side of time, that are likeliest to be of one object."""
    from scipy.spatial import KDTree  # noqa: PLC0415 - slow to import, and every replay imports this module

    if not (len(tracks) and len(opposite)):
        return np.zeros(0, int), np.zeros(0, int)
    one, other, ranks = columns(tracks), columns(opposite), range(1, min(NEIGHBOURS, len(opposite)) + 1)
    _, nearest = KDTree(as_pairs(other.state.position)).query(as_pairs(one.state.position), list(ranks))
    ours, theirs = np.repeat(np.arange(len(tracks)), len(ranks)), nearest.ravel()
    gaps = abs(one.existence.last_hit[ours] + other.existence.last_hit[theirs])  # one of the two is negative
    log_odds = _agreement(tracks, ours, opposite, theirs) + _prior(gaps * 1e-9, sensor)
    is_other_class = one.shape.label.code[ours] != other.shape.label.code[theirs]
    log_odds[is_other_class | (gaps > one.existence.timeout[ours])] = -math.inf
    # The first run knew more, such as sizes and occlusion. So its links give way only to better ones.
    were_linked = one.key[ours] == other.key[theirs]
    log_odds[were_linked] = np.maximum(log_odds[were_linked], LEAST_ODDS)
    chosen = best_matching(ours, theirs, log_odds)
    return ours[chosen], theirs[chosen]


def _agreement(tracks: Table[Track], ours: Array, opposite: Table[Track], theirs: Array) -> Array:
    """The log density of the difference in position and velocity, for each pair of rows."""
    one, other, size = columns(tracks).state, columns(opposite).state, len(_REVERSAL)
    difference = one.mean[ours, :size] - other.mean[theirs, :size] * _REVERSAL
    covariance = one.covariance[ours, :size, :size] + other.covariance[theirs, :size, :size] * np.outer(
        *[_REVERSAL] * 2
    )
    distance = np.sum(difference * np.linalg.solve(covariance, difference[..., None])[..., 0], axis=1)
    return -(distance + np.linalg.slogdet(math.tau * covariance)[1]) / 2


def _prior(gaps: Array, sensor: Sensor) -> Array:
    """One object that is missed for so many seconds, against one that leaves and another that arrives."""
    estimates, interval = sensor.estimates, max(sensor.usual_interval, ONE_SCAN)
    missed = np.maximum(gaps / interval - 1, 0) * math.log(1 - estimates.detection_probability + TINY)
    leaves = interval / (estimates.lifetime + interval)
    arrives = estimates.association_density / (math.tau * estimates.speed_variance)  # per m^2 and (m/s)^2
    return missed - math.log(leaves * arrives + TINY)


def _final(life: Life, number: int, originals: Sequence[Life]) -> Life:
    """The original, if it has the same detections: its sensor's model has adapted those to it."""
    hits = life.hits
    keys = columns(life.tracks).key[hits]
    if (keys == keys[0]).all() and len(originals[keys[0]].hits) == len(hits):
        return originals[keys[0]]
    columns(life.tracks).key[:] = -1 - number  # which no track of the first run has
    return life.during(life.start, life.start + hits[-1] + 1)
