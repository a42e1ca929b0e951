"""What is counted about each sensor."""

from __future__ import annotations

import statistics
from collections import Counter, deque

from .consistency import Consistency
from .scan import Scan


class SensorHealth:
    def __init__(self) -> None:
        self.received = self.fused = self.late = 0
        self.drops: Counter[str] = Counter()
        self.details: dict[str, str] = {}  # the latest explanation of each cause
        self.nis = Consistency()
        self.doppler = DopplerCheck()
        self.agreement: deque[bool] = deque(maxlen=40)  # whether lone detections were of the followed target
        self._stamp_errors: deque[float] = deque(maxlen=15)

    def drop(self, cause: str, detail: str, count: int = 1) -> None:
        self.drops[cause] += count
        self.details[cause] = detail

    def forget_recent(self) -> None:
        """Judge the sensor afresh, after its settings have changed."""
        self.nis.forget_recent()
        self.doppler = DopplerCheck()
        self.agreement.clear()
        self._stamp_errors.clear()

    def drop_for_stamp(self, error: float) -> None:
        self._stamp_errors.append(error)
        cause, side = ("future_stamp", "ahead of") if error > 0 else ("too_old", "behind")
        self.drop(cause, f"a stamp was {abs(error):.2f} s {side} the rest")

    @property
    def agrees(self) -> bool:
        return len(self.agreement) >= 20 and sum(self.agreement) > 0.7 * len(self.agreement)

    @property
    def disagrees(self) -> bool:
        return len(self.agreement) >= 20 and sum(self.agreement) < 0.1 * len(self.agreement)

    @property
    def clock_offset(self) -> float | None:
        """Seconds by which this sensor's clock is ahead, if its refused stamps agree on that."""
        if len(self._stamp_errors) < 5:
            return None
        low, middle, high = statistics.quantiles(self._stamp_errors, n=4)
        return middle if high - low < 0.5 else None


class DopplerCheck:
    """Compares the Doppler of each scan's fastest return with how its range really changes.

    It does without tracks, because a wrong sign keeps them from forming.
    """

    MEMORY = 0.98

    def __init__(self) -> None:
        self._last = 0, 0.0, 0.0, 0.0
        self._product = self._claimed = self._travel = 0.0

    def add(self, scan: Scan) -> None:
        detections = scan.detections
        fastest = detections[0] if len(detections) == 1 else max(detections, key=lambda row: abs(row[2]))
        (stamp, distance, bearing, rate), self._last = self._last, (scan.stamp, fastest[0], fastest[1], fastest[2])
        claimed, moved = (rate + fastest[2]) * 0.5e-9 * (scan.stamp - stamp), fastest[0] - distance
        same = abs(fastest[2] - rate) < 1.5 and abs(fastest[1] - bearing) < 0.3 and abs(moved) < 2 * abs(claimed) + 1.5
        if same and 0 < scan.stamp - stamp < 2e9:
            self._product = self._product * self.MEMORY + claimed * moved
            self._claimed = self._claimed * self.MEMORY + claimed * claimed
            self._travel = self._travel * self.MEMORY + abs(claimed)

    @property
    def is_reversed(self) -> bool:
        return self._travel > 3.0 and self._product < -0.5 * self._claimed
