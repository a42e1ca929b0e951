"""Which detection belongs to which track."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from .existence import chance_of_detection, rival_clutter
from .geometry import within
from .measurements import Observation

ALL_PAIRS = 8  # so few are all tried, which also tells how far off a refused detection was
ELONGATION = 2.0  # of a track's ellipse, that is allowed for
TAIL = 3.0  # the coarse gate is this much wider in variance, for the agile mode's sake


class Pairs(NamedTuple):
    """Indices, in order of track."""

    tracks: Array
    detections: Array


def gate(tracks: Array, observation: Observation, clutter: float) -> Pairs:
    """A cheap gate on position alone, which keeps the cost linear in the number of tracks."""
    detections = observation.detections
    count = len(tracks) * len(detections)
    if count <= ALL_PAIRS:
        return Pairs(*np.divmod(np.arange(count), len(detections) or 1))
    variance = TAIL * (tracks["var_x"] + tracks["var_y"]) + detections["variance"].max()
    by_noise = np.sqrt(observation.sensor.gate * variance)
    if observation.scan.sweep:  # most of its tracks are young and vague, and would be tried on everything
        by_noise = np.minimum(
            by_noise, _beyond_hope(chance_of_detection(tracks, observation), rival_clutter(tracks, clutter))
        )
    radii = observation.kind.reach(observation, tracks, by_noise)
    return Pairs(*within(tracks["position"], radii, detections["position"]))


def _beyond_hope(detected: Array, clutter: Array | float) -> Array:
    """The distance past which clutter is the likelier: no round Gaussian has a density above 1 / (pi e r^2) there."""
    return np.sqrt(ELONGATION * detected / (1 - detected) / (np.pi * np.e * clutter))


def assign(pairs: Pairs, gains: Array) -> Array:
    """The indices of the pairs that together gain most, with each track and detection used at most once."""
    (useful,) = (gains > 0).nonzero()
    if len(useful) < 2:
        return useful
    tracks, detections = pairs.tracks[useful], pairs.detections[useful]
    contested = (np.bincount(tracks)[tracks] > 1) | (np.bincount(detections)[detections] > 1)
    if not contested.any():
        return useful
    from scipy.optimize import linear_sum_assignment  # noqa: PLC0415 - slow to import, and small scenes do without

    rows, columns = (np.unique(side[contested], return_inverse=True)[1] for side in (tracks, detections))
    table = np.zeros((rows.max() + 1, columns.max() + 1))
    index = np.full((rows.max() + 1, columns.max() + 1), -1)
    table[rows, columns] = gains[useful[contested]]
    index[rows, columns] = useful[contested]
    winners = index[linear_sum_assignment(table, maximize=True)]
    return np.sort(np.concatenate([useful[~contested], winners[winners >= 0]]))
