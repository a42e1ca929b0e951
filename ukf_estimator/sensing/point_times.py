"""When each point of a cloud was measured. Every driver has its own field, unit and origin for that."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..filters.linalg import Array
from .clouds import Layout

# Velodyne's is `time`, Ouster's `t`, Nebula's `time_stamp`; Hesai, RoboSense and Livox have `timestamp`.
TIME_FIELDS = ("time", "t", "time_stamp", "timestamp", "offset_time")
FLOATING = (7, 8)  # PointField's datatypes
LONGEST_SWEEP = 0.5  # s


@lru_cache(maxsize=64)
def time_field(layout: Layout) -> tuple[str, bool] | None:
    """The name of the field with the points' times, and whether it holds floating-point numbers."""
    datatypes = {name.lower(): datatype for name, _, datatype in layout}
    return next(
        ((name, datatypes[name] in FLOATING) for name in TIME_FIELDS if datatypes.get(name) in range(1, 9)), None
    )


def lags_of(times: Array, name: str, is_floating: bool, stamp: int) -> Array | None:
    """Seconds after the stamp, by the first reading under which nearly all times lie within one sweep of it.

    None if no reading fits, or if the points are all of one moment. Drivers leave the time of a void point 0.
    """
    readings = [(1.0, 0.0), (1.0, stamp * 1e-9)] if is_floating else []  # the unit in s, and the stamp in s
    if name == "timestamp":  # early in a simulation both fit
        readings.reverse()
    sample = times[:: len(times) // 200 + 1]
    sample = sample[np.isfinite(sample) & (sample != 0)]
    for unit, origin in [*readings, (1e-9, 0.0), (1e-9, stamp * 1e-9)]:
        if len(sample) and np.mean(abs(sample * unit - origin) <= LONGEST_SWEEP) > 0.9:
            lags = times * unit - origin
            return np.where(abs(lags) <= LONGEST_SWEEP, lags, 0.0).astype(np.float32)
    return None
