"""Thinning a long run evenly, so that what is written of it stays within a size."""

from __future__ import annotations

HEAD_START = 0.03  # share of the size that may be spent before the run has earned it


class Budget:
    """Bytes are earned as the run goes on. A frame is written whenever any are in hand, and may overdraw them."""

    def __init__(self, size: float) -> None:
        self.is_thinned = False  # whether a frame was left out
        self._size, self._spent = size, 0.0
        self._due: dict[str, bool] = {}  # whether each sensor has its turn

    def in_hand(self, share_done: float) -> float:
        return self._size * (HEAD_START + (1 - 2 * HEAD_START) * min(share_done, 1.0)) - self._spent

    def allows(self, share_done: float, sensor: str = "") -> bool:
        """Tell whether to write a frame. Each sensor gets a turn, so the frequent do not crowd out the large."""
        if self.in_hand(share_done) > 0:
            self._due = dict.fromkeys(self._due, True)
        is_due = self._due.get(sensor, True) and self._spent < self._size * (1 - HEAD_START)
        self._due[sensor] = False
        self.is_thinned |= not is_due
        return is_due

    def spend(self, size: float) -> None:
        self._spent += size
