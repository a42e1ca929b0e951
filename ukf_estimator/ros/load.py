"""Whether the node can keep up with its sensors."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from functools import partial
from statistics import median

from ..tracker import Report
from .backlog import Waiting

SAMPLES = 5  # over which a median is taken, so that one stall or burst decides nothing
FEWEST = 3  # of those
CHEAP = 0.01  # s of work; to skip such a message would gain little


class Load:
    """Compares the time that each sensor's scans take with the time between them.

    Both are by the wall clock, so the processor time that other programs take counts too.
    """

    def __init__(self) -> None:
        self._work = defaultdict[str, deque[float]](partial(deque, maxlen=SAMPLES))  # s
        self._periods = defaultdict[str, deque[float]](partial(deque, maxlen=SAMPLES))  # s
        self._latest: dict[str, tuple[int, int]] = {}  # each sensor's stamp, and when that arrived

    def note_arrivals(self, backlog: Sequence[Waiting]) -> None:
        """A period is the longer of those by stamp and by arrival, since a stall bunches the arrivals up."""
        for one in backlog:
            if last := self._latest.get(one.sensor):
                stamp, arrival = last
                self._periods[one.sensor].append(max(one.stamp - stamp, one.arrival - arrival, 1) * 1e-9)
            self._latest[one.sensor] = one.stamp, one.arrival

    def note_work(self, reports: Sequence[Report], seconds: float) -> None:
        for report in reports:
            self._work[report.scan.sensor].append(seconds / len(reports))

    def excess(self, sensor: str) -> str:
        """If the node cannot catch up without skipping some of this sensor's messages, say why; else return nothing."""
        work = self._work[sensor]
        if len(work) < FEWEST or median(work) < CHEAP or not self._periods[sensor]:
            return ""
        names = [name for name, periods in self._periods.items() if periods and self._work[name]]
        if sum(median(self._work[name]) / median(self._periods[name]) for name in names) <= 1:
            return ""
        period = median(self._periods[sensor])
        return f"a scan takes {median(work) * 1e3:.0f} ms, and one comes every {period * 1e3:.0f} ms"
