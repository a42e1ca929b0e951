"""How long each sensor has been silent, where a player or a simulator keeps the time."""

from __future__ import annotations

from collections.abc import Iterable

JUMP = 2.0  # s between two looks at the clock, that have not really passed
LONG_PAUSE = 30.0  # s for which everything may be silent without a word


class Silences:
    """By simulated time, which may pause or be slow.

    A silence of all inputs together counts only once it is long: `ros2 bag play` runs its clock during its delay.
    """

    def __init__(self, sensors: Iterable[str]) -> None:
        self._heard = dict.fromkeys(sensors, 0.0)  # when each last was
        self._now = self._anything_heard = 0.0

    def note(self, now: float, sensors: Iterable[str], has_poses: bool) -> None:
        """Take in the clock's reading in s, and what has been heard since the last."""
        has_jumped, self._now = not 0 <= now - self._now < JUMP, now
        heard = dict.fromkeys(self._heard if has_jumped else sensors, now)
        self._heard |= heard
        if heard or has_poses:
            self._anything_heard = now

    def of(self, sensor: str) -> float:
        until = self._now if self._now - self._anything_heard > LONG_PAUSE else self._anything_heard
        return until - self._heard[sensor]
