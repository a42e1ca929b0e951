"""Bringing true objects that are stamped apart, or at different rates, to the same moments."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array

FEWEST_STEPS = 3  # between an object's rows, that tell its period
ABSENT = 1.5  # periods between two rows, from which the object was away in between
REACH = 0.45  # periods for which a row stands for its object, where no other follows or precedes it


def at_common_moments(truth: Array) -> Array:
    """Return a table of OBJECT_ROW with a row for each object at each moment at which it is there.

    The moments are the table's stamps, less those that closely follow another. A table that lists its objects
    frame by frame stays as it is.
    """
    stamps = np.unique(truth["stamp"])
    order = np.lexsort((truth["stamp"], truth["id"]))
    lives = np.split(order, np.flatnonzero(np.diff(truth["id"][order])) + 1)
    periods = np.array([_period(truth["stamp"][rows]) for rows in lives])
    if len(lives) < 2 or np.isnan(periods).all():
        return truth
    shortest = np.nanmin(periods)
    moments = _thinned(stamps, REACH * shortest)
    periods = np.nan_to_num(periods, nan=shortest)
    return np.concatenate(
        [_resampled(truth[rows], moments, period) for rows, period in zip(lives, periods, strict=True)]
    )


def _period(stamps: Array) -> float:
    """Return an object's usual step in seconds, or NaN if it has too few.

    It is the lower quartile, as an object that is often away has many long steps.
    """
    steps = np.diff(np.unique(stamps))
    return float(np.sort(steps)[(len(steps) - 1) // 4]) if len(steps) >= FEWEST_STEPS else np.nan


def _thinned(stamps: Array, spacing: float) -> Array:
    kept = [stamps[0]]
    for stamp in stamps.tolist():
        if stamp - kept[-1] > spacing:
            kept.append(stamp)
    return np.array(kept)


def _resampled(life: Array, moments: Array, period: float) -> Array:
    """Return one object's rows at those of the moments at which it is there."""
    stamps, reach = life["stamp"], REACH * period
    moments = moments[(moments >= stamps[0] - reach) & (moments <= stamps[-1] + reach)]
    before = life[np.maximum(np.searchsorted(stamps, moments, side="right") - 1, 0)]
    after = life[np.minimum(np.searchsorted(stamps, moments), len(life) - 1)]
    rows = np.where(moments - before["stamp"] <= after["stamp"] - moments, before, after)
    gap, elapsed = after["stamp"] - before["stamp"], moments - rows["stamp"]
    between = (gap > 0) & (gap < ABSENT * period)
    rows["position"] += np.nan_to_num(rows["velocity"]) * elapsed
    for column in ("position", "velocity"):
        rows[column][between] = np.interp(moments[between], stamps, life[column])
    rows["stamp"] = moments
    return rows[between | (abs(elapsed) <= reach)]
