"""Finding out when a sweep's points were really measured.

Some drivers fill a laser's ranges against the order of time, and some de-skew a cloud and keep its field of times.
De-skewed by the right times, two sweeps from a moving sensor lie on one another.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...filters.linalg import Array
from ...sensing.locator import SweepPath
from ...sensing.transform import Transform
from ...settings import SensorSettings
from ...units import MILLISECOND, SECOND
from ..preprocessing.deskew import deskew
from .landmarks import FEWEST, Landmarks, sample_of

Span = tuple[float, float] | None  # the lags of a laser's first and last beam; None for a cloud
AS_SENT, DESKEWED = "as sent", "already de-skewed"
# A laser's other orders: from a beam's share of the way through the array, to its share of the sweep's time
ORDERS: dict[str, Callable[[Array], Array]] = {
    "backwards": lambda share: 1 - share,
    "backwards from the middle": lambda share: (0.5 - share) % 1,
    "from the middle": lambda share: (share + 0.5) % 1,
}
POINTS = 1500  # of a sweep, that are compared
INTERVAL, LONGEST_INTERVAL = 200 * MILLISECOND, SECOND  # ns between the two sweeps of a trial
LEAST_SKEW = 0.04  # m by which the sensor's motion must bend a sweep, on average, for a trial to tell anything
MEMORY = 0.95  # of the earlier trials' misfit, that stays at each new one
BETTER, CLEARLY = 0.8, 0.015  # the share of the misfit, and the m less, at which another timing takes over
SETTLED = 0.25  # m by which the best must lead, for the trials to end


class Timing:
    """Tries the possible timings of one sensor, until one has clearly won."""

    def __init__(self) -> None:
        self.name = AS_SENT
        self._is_settled = False
        self._misfits: dict[str, float] = {}
        self._stamp = 0
        self._landmarks: dict[str, Landmarks] = {}

    def true_lags(self, lags: Array, span: Span) -> Array:
        """When each point was measured."""
        return _reordered(self.name, lags, span)

    def is_deskewed(self, sensor: SensorSettings) -> bool:
        return self.name == DESKEWED if sensor.deskew == "auto" else sensor.deskew == "never"

    def is_due(self, stamp: int) -> bool:
        return not self._is_settled and abs(stamp - self._stamp) >= INTERVAL

    def learn(self, stamp: int, points: Array, lags: Array, span: Span, pose: Transform, path: SweepPath) -> None:
        """Take in some of a sweep's obstacles (3, n) in the sensor's frame, with their lags as they were sent."""
        x, y, _ = pose.translation
        places = {}
        for name in (AS_SENT, DESKEWED, *(ORDERS if span else ())):
            east, north, _ = deskew(points, _reordered(name, lags, span), pose, None if name == DESKEWED else path)
            places[name] = east.astype(float) + 1j * north + complex(x, y)
        if len(lags) < FEWEST or np.mean(abs(places[AS_SENT] - places[DESKEWED])) < LEAST_SKEW:
            return
        if self._landmarks.keys() == places.keys() and abs(stamp - self._stamp) < LONGEST_INTERVAL:
            for name, landmarks in self._landmarks.items():
                misfit = landmarks.gaps(sample_of(places[name])).mean()
                self._misfits[name] = MEMORY * self._misfits.get(name, 0.0) + misfit
            self._choose()
        self._stamp, self._landmarks = stamp, {name: Landmarks(one) for name, one in places.items()}

    def _choose(self) -> None:
        misfits = self._misfits
        best, second, *_ = sorted(misfits, key=misfits.__getitem__)
        if misfits[best] < min(BETTER * misfits[self.name], misfits[self.name] - CLEARLY):
            self.name = best
        self._is_settled = best == self.name and misfits[second] - misfits[best] > SETTLED


def _reordered(name: str, lags: Array, span: Span) -> Array:
    if name not in ORDERS or not span:
        return lags
    first, last = span
    return first + ORDERS[name]((lags - first) / (last - first)) * (last - first)
