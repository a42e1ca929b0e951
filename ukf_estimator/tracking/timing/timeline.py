"""Which stamps to believe.

A scan far from the present may be a stray, a sensor whose clock is off, or the start of a new
present: a bag that loops, or the end of a silence. It is held until that is clear. One more scan
from the old present shows that the held ones were wrong. If instead all the sensors move on with
it, or nothing else is heard for a track's lifetime, it was right.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from ...detection.scan import Scan
from ...settings import Settings
from ...units import SECOND

WITNESSES_AHEAD, WITNESSES_BEHIND = 2, 3  # going back forgets all tracks, so it takes more
MOST_HELD = 1000  # scans, which bounds the memory
MOST_REPEATS = 10  # scans of one sensor with one stamp, after which its clock may be stuck


class DropCounter(Protocol):
    """Where one sensor's refused scans are counted."""

    def drop(self, cause: str, detail: str) -> None: ...

    def drop_for_stamp(self, error: float) -> None: ...


class Timeline:
    def __init__(self, settings: Settings, health: Mapping[str, DropCounter]) -> None:
        self.newest: int | None = None
        self._health = health
        self._receipt: int | None = None  # of the newest scan
        self._accepted: dict[str, int] = {}  # each sensor's last stamp on this timeline
        self._stamps: dict[str, int] = {}  # each sensor's last, believed or not
        self._repeats: dict[str, tuple[bool, int, int | None]] = {}  # if it had another; how often this, since when
        self._held: list[tuple[Scan, int | None]] = []
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._behind = round(settings.time.max_delay * 1e9)
        self._lifetime = round(settings.tracks.timeout * 1e9)
        # A wrong stamp that is believed must not leave the right ones too old to fuse.
        self._ahead = max(self._behind, SECOND)

    def admit(self, scan: Scan, receipt: int | None) -> list[Scan | None]:
        """The scans that can be fused now. None among them means that time starts over."""
        sensor, stamp = scan.sensor, scan.stamp
        if stamp != self._stamps.get(sensor):
            self._stamps[sensor] = stamp
            self._repeats[sensor] = sensor in self._repeats, 1, receipt
        elif self._is_stuck(sensor, receipt):
            self._health[sensor].drop("stuck_stamp", f"the stamp stays at {stamp / 1e9:.10g}")
            return []
        return self._place(scan, receipt)

    def release(self, now: int) -> list[Scan | None]:
        """After a track's lifetime with no word against them, nothing is lost by believing the held scans."""
        if self._held and (since := self._held[-1][1]) is not None and now - since > self._lifetime:
            return self.flush()
        return []

    def flush(self) -> list[Scan | None]:
        """At the end of the input, give a jump ahead the benefit of the doubt."""
        released: list[Scan | None] = []
        while self._held and self._is_ahead(self._held[0][0]) and self._held[0][0].sensor in self._alive():
            released += self._adopt()
        self._discard()
        return released

    def _is_stuck(self, sensor: str, receipt: int | None) -> bool:
        """A source may send a message per object, so a clock that has ticked before gets more patience."""
        has_ticked, count, since = self._repeats[sensor]
        self._repeats[sensor] = has_ticked, count + 1, since
        if count < MOST_REPEATS:
            return False
        return not has_ticked or count >= MOST_HELD or (receipt or 0) - (since or 0) > SECOND

    def _place(self, scan: Scan, receipt: int | None) -> list[Scan | None]:
        jump = 0 if self.newest is None else scan.stamp - self.newest
        if -self._behind <= jump <= self._ahead or (jump > 0 and abs(self._error(scan, receipt)) < self._ahead):
            if self._held:
                self._discard()
            self._accepted[scan.sensor] = scan.stamp
            if jump >= 0:
                self.newest, self._receipt = scan.stamp, receipt
            return [scan]

        if self._held:
            last = self._held[-1][0]
            if self._is_ahead(last) != (jump > 0) or scan.stamp < last.stamp - self._behind:
                self._discard()
        self._held.append((scan.copied(), receipt))  # the caller may use its buffers again
        if len(self._held) < (WITNESSES_AHEAD if jump > 0 else WITNESSES_BEHIND):
            return []
        all_moved = self._alive() <= {held.sensor for held, _ in self._held}
        first, since = self._held[0]
        waited = scan.stamp - first.stamp if receipt is None or since is None else receipt - since
        outlasted = waited > self._lifetime or len(self._held) >= MOST_HELD
        return self._adopt() if all_moved or outlasted else []

    def _adopt(self) -> list[Scan | None]:
        held, self._held = self._held, []
        released: list[Scan | None] = [] if self._is_ahead(held[0][0]) else [None]
        self.newest, self._accepted = None, {}
        for scan, receipt in held:
            released += self._place(scan, receipt)
        return released

    def _discard(self) -> None:
        for scan, receipt in self._held:
            self._health[scan.sensor].drop_for_stamp(self._error(scan, receipt) / 1e9)
        self._held.clear()

    def _error(self, scan: Scan, receipt: int | None) -> int:
        """How far a stamp is from the present, allowing for the time that has passed if that is known."""
        passed = 0 if receipt is None or self._receipt is None else receipt - self._receipt
        return scan.stamp - (self.newest or 0) - passed

    def _is_ahead(self, scan: Scan) -> bool:
        return scan.stamp > (self.newest or 0)

    def _alive(self) -> set[str]:
        return {name for name, stamp in self._accepted.items() if (self.newest or 0) - stamp <= self._lifetime}
