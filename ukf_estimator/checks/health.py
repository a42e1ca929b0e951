"""What is counted about each sensor."""

from __future__ import annotations

import math
import statistics
from collections import Counter, deque

from ..rows import columns
from ..settings import SensorSettings
from ..tracking.core.step import Step
from .alignment import Sightings
from .barren import BarrenSpell
from .commotion import FEWEST, CommotionCheck
from .consistency import Consistency
from .doppler_check import DopplerCheck, Finding
from .standing_world import StandingWorld

SIGHTINGS = 600  # that are kept per sensor, as are glimpses of the standing world, which bounds the time of a fit


class SensorHealth:
    def __init__(self, backend: str) -> None:
        self._backend = backend
        self.received = self.fused = self.late = 0
        self.drops: Counter[str] = Counter()
        self.details: dict[str, str] = {}  # the latest explanation of each cause
        self.nis = Consistency()
        self.doppler = DopplerCheck()
        self.sightings = Sightings(SIGHTINGS)
        self.standing_world = StandingWorld(SIGHTINGS, self._backend)
        self.barren = BarrenSpell()
        self.commotion = CommotionCheck()
        self.events: Counter[str] = Counter()  # signs of a wrong pose
        self.has_scores = False
        self.is_shaped = False  # its detections are of outlines or boxes, whose errors persist
        self.agreement: deque[bool] = deque(maxlen=40)  # whether lone detections were of the followed target
        self._stamp_errors: deque[float] = deque(maxlen=15)

    def count(self, step: Step, matches: dict[int, float], followed: int | None, has_tracks: bool) -> list[float]:
        """Take in a scan that has detections, and return the NIS values that count.

        `matches` has the NIS of each named track that took one, by key. `followed` is the followed track's key,
        and `has_tracks` whether any track is reported.
        """
        observation, values = step.observation, [*filter(math.isfinite, matches.values())]
        self.fused += len(values)
        if matches and has_tracks:
            self.barren.end()
        else:
            self.barren.add(step, has_tracks)
        if followed is not None and len(observation.detections) == 1:
            if values and followed in matches:
                self.agreement.append(True)
            elif (nis := _refused_nis(step, followed)) < math.inf:
                self.agreement.append(False)
                if not values:  # leaving these out would hide noise that is set too low
                    self.drop("gated", "a detection was too far from the followed target")
                    values = [nis]
        if len(observation.detections) >= FEWEST and (commotion := self.commotion.add(step)):
            self.events[commotion.value] += 1
        self.is_shaped = step.scene.memories[observation.number].has_extent
        self.has_scores = observation.scan.scores is not None
        has_doppler = len(observation.scan.detections[0]) > 2
        self.nis.add(values, 2 + has_doppler)
        if has_doppler and not observation.refused:
            self.doppler.add(observation.scan)
            if not observation.sensor.doppler_compensated:  # or what stands would agree with any pose
                self.standing_world.add(observation.scan)
        return values

    def doppler_fault(self, sensor: SensorSettings) -> Finding | None:
        """The setting that is wrong, if any. The standing world is a better judge than single returns."""
        if self.standing_world.is_reversed():
            return Finding("doppler_sign")
        finding = self.doppler.finding(sensor)
        if finding and not finding.wrap and self.standing_world.agrees():  # the chains have slid along a row of things
            return None
        if not finding and not sensor.max_doppler and (wrap := self.standing_world.wrap()):
            return Finding("max_doppler", wrap)
        return finding

    def drop(self, cause: str, detail: str, count: int = 1) -> None:
        self.drops[cause] += count
        self.details[cause] = detail

    def forget_recent(self) -> None:
        """Judge the sensor afresh, after its settings have changed."""
        self.nis.forget_recent()
        self.doppler = DopplerCheck()
        self.agreement.clear()
        self.sightings = Sightings(SIGHTINGS)
        self.standing_world = StandingWorld(SIGHTINGS, self._backend)
        self.barren = BarrenSpell()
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


def _refused_nis(step: Step, key: int) -> float:
    """The NIS of a lone detection against a track that should have been detected; otherwise infinite."""
    tracks = step.scene.tracks
    return min(
        columns(tracks).match.nis[(columns(tracks).key == key) & (columns(tracks).match.visibility > 0)].tolist(),
        default=math.inf,
    )
