"""Whether a sensor's NIS values look like the chi-square draws that an honest filter gives."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from ..tracking.chi_square import WILD

WINDOW, LONG_WINDOW = 100, 600  # detections: enough to show a fault in seconds, and to settle a mean to 5%
MARGIN = 0.12  # share by which the long window's mean must be off, to bear out a complaint
FEWEST = 20  # detections, under which a track's start outweighs the rest
SIGNIFICANCE = 0.0005  # of each one-sided test
BOUND_95 = {2: 5.991, 3: 7.815}  # by degrees of freedom


class Verdict(NamedTuple):
    samples: int
    mean: float
    expected: float
    above_95: float  # share of the values
    verdict: str  # unknown, consistent, overconfident or underconfident


class Consistency:
    """NIS statistics over the last `WINDOW` values and over all of them, in constant memory."""

    def __init__(self) -> None:
        self._window: deque[tuple[float, int]] = deque(maxlen=LONG_WINDOW)
        self._held = ""  # the last recent verdict that was a complaint
        self._count = self._degrees = self._above = 0
        self._sum = 0.0

    def add(self, values: list[float], degrees: int) -> None:
        """Each is clipped, so that one wild value cannot decide a mean."""
        window, bound, total, above = self._window, BOUND_95[degrees], 0.0, 0
        for value in values:
            if value > bound:
                above, value = above + 1, min(value, WILD)
            window.append((value, degrees))
            total += value
        self._count += len(values)
        self._sum += total
        self._degrees += degrees * len(values)
        self._above += above

    def forget_recent(self) -> None:
        self._window.clear()
        self._held = ""

    def recent(self) -> Verdict:
        """Over the last `WINDOW` values. A complaint stands for as long as the longer run bears it out."""
        values = list(self._window)[-WINDOW:]
        above = sum(nis > BOUND_95[degrees] for nis, degrees in values)
        result = _judge(len(values), sum(nis for nis, _ in values), sum(degrees for _, degrees in values), above)
        ratio = sum(nis for nis, _ in self._window) / max(sum(degrees for _, degrees in self._window), 1)
        lasting = "overconfident" if ratio > 1 + MARGIN else "underconfident" if ratio < 1 - MARGIN else ""
        if self._held != lasting or not lasting:
            self._held = result.verdict if result.verdict.endswith("confident") else ""
        return result._replace(verdict=self._held or result.verdict)

    def overall(self) -> Verdict:
        return _judge(self._count, self._sum, self._degrees, self._above)


def _judge(count: int, total: float, degrees: int, above: int) -> Verdict:
    """A long run is held to the limits of one window: no real sensor passes a test of any sharpness."""
    mean, expected, share = (value / max(count, 1) for value in (total, degrees, above))
    if count < FEWEST:
        return Verdict(count, mean, expected, share, "unknown")
    from scipy.special import bdtrc, chdtr  # noqa: PLC0415 - slow to import

    size, verdict = min(count, WINDOW), "consistent"
    below = chdtr(size * expected, size * mean)
    if 1 - below < SIGNIFICANCE or bdtrc(round(size * share) - 1, size, 0.05) < SIGNIFICANCE:
        verdict = "overconfident"
    elif below < SIGNIFICANCE:
        verdict = "underconfident"
    return Verdict(count, mean, expected, share, verdict)
