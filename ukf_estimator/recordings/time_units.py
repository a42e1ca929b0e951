"""Telling what unit a recording's stamps are in."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from ..errors import InputError
from ..units import MILLISECOND, SECOND

NANOSECONDS = {"s": SECOND, "ms": MILLISECOND, "us": 1000, "ns": 1}
NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
DATES = 9e8, 2.15e9  # s since 1970: from 1998 to the end of ROS time
PERIODS = 5e-4, 5.0  # s between the measurements of any usual sensor


def infer_unit(stamps: Sequence[int | Decimal], where: str, notes: list[str]) -> str:
    """The unit that makes the stamps a date, or else their steps a sensor's period."""
    steps = [float(b - a) for a, b in pairwise(sorted(set(stamps)))]
    middle = float(statistics.median_low(stamps))
    step = statistics.median_low(steps or [0.0])
    dated = [unit for unit, scale in NANOSECONDS.items() if DATES[0] <= middle * scale / 1e9 <= DATES[1]]
    paced = [unit for unit, scale in NANOSECONDS.items() if PERIODS[0] <= step * scale / 1e9 <= PERIODS[1]]
    # A count since power-on can look like a date in a coarser unit, but its steps then come out huge.
    dated = [unit for unit in dated if not paced or len(steps) < 5 or step * NANOSECONDS[unit] / 1e9 < 3600]
    if dated and (not paced or len(steps) < 5 or step * NANOSECONDS[dated[0]] / 1e9 < 20):
        units = dated
    elif (len(steps) < 5 and "us" in paced) or not steps:
        units = ["us"]
    else:
        units = sorted({*dated, *paced}) or list(NANOSECONDS)
    if units == ["ns", "us"] and not dated:
        notes.append("stamps are read as microseconds, but nanoseconds would fit too: if so, pass --time-unit ns")
        return "us"
    if len(units) > 1:
        raise InputError(
            f"{where}: cannot tell whether stamps {step:g} apart are {' or '.join(NAMES[unit] for unit in units)}; "
            f"pass --time-unit {'|'.join(units)}"
        )
    if units != ["us"]:
        notes.append(f"stamps are read as {NAMES[units[0]]}")
    return units[0]


def usual_step(stamps: Sequence[int | Decimal]) -> float:
    """From one of these stamps, which are in order, to the next; 0 if there is no next."""
    return statistics.median_low([float(b - a) for a, b in pairwise(stamps)] or [0.0])


def unit_or_seconds(stamps: Sequence[int | Decimal], where: str, notes: list[str]) -> str:
    """For stamps in order that should be seconds. Only if they cannot well be is another unit inferred."""
    step = usual_step(stamps)
    if stamps[-1] <= DATES[1] and (step <= PERIODS[1] or any(stamp % 1 for stamp in stamps) or stamps[0] >= DATES[0]):
        return "s"
    unit = infer_unit(stamps, where, said := list[str]())
    notes += said or [f"stamps are read as {NAMES[unit]}"]
    return unit
