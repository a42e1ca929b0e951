"""Whether a run's tracks behave like objects. A filter that chases clutter can have a perfect NIS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..tracker import Report
from ..tracking.reports.target import Target
from ..units import MILLISECOND, SECOND

FASTEST = 70.0  # m/s that nothing on a road or on water exceeds
HARDEST = 15.0  # m/s^2, likewise
STEP = 300 * MILLISECOND  # ns over which acceleration is taken
SHORT_LIFE = SECOND  # ns
FEWEST_TRACKS = 10  # from which their lives are judged
MOST_SHORT = 0.6  # share of the tracks that may have a short life
MOST_WILD = 0.03  # share of the steps that may be too fast or too hard
FEW_WILD = 3  # such steps that are let pass in any case
FORGOTTEN = 10 * SECOND  # ns after which a track that was not reported again is dropped


class Life(NamedTuple):
    """When a track first moved, and its stamp and velocity at its latest step."""

    born: int
    stamp: int
    velocity: complex


class Plausibility:
    """Looks at the tracks that have moved, in constant memory. One that stops lives on."""

    def __init__(self) -> None:
        self._lives: dict[int, Life] = {}
        self._tracks = 0
        self._lasting = 0  # tracks that outlived a short life
        self._steps = 0
        self._wild = 0  # steps that no object could have made
        self._fastest = 0.0
        self._stamp = -STEP  # of the last report that was looked at

    def add(self, report: Report) -> None:
        if 0 < report.stamp - self._stamp < STEP / 3:  # several sensors report far more often than is needed
            return
        self._stamp = report.stamp
        for track in report.tracks:
            self._fastest = max(self._fastest, track.speed)
            life = self._lives.get(track.track_id)
            if life is None and track.moving:
                self._begin(track)
            elif life and track.stamp - life.stamp >= STEP:
                self._step(track, life)

    def doubts(self) -> Iterator[str]:
        """Yield a warning for each way in which the tracks look like clutter."""
        remedy = "they may be of clutter; check each sensor's pose and noise, and leave its clutter_density at auto"
        count = self._tracks - sum(map(self._may_yet_last, self._lives.values()))
        if count >= FEWEST_TRACKS and (short := 1 - self._lasting / count) > MOST_SHORT:
            yield f"{short:.0%} of the {count} moving tracks last under a second: {remedy}"
        if self._wild > max(MOST_WILD * self._steps, FEW_WILD):
            yield (
                f"tracks speed up or swerve implausibly {self._wild / self._steps:.0%} of the time, "
                f"and reach {self._fastest:.0f} m/s: {remedy}"
            )

    def _may_yet_last(self, life: Life) -> bool:
        """Whether it is the end of the recording that has cut a life short."""
        return life.stamp - life.born < SHORT_LIFE and self._stamp - life.stamp < 2 * STEP

    def _begin(self, track: Target) -> None:
        self._tracks += 1
        self._lives = {key: one for key, one in self._lives.items() if abs(track.stamp - one.stamp) < FORGOTTEN}
        self._lives[track.track_id] = Life(track.stamp, track.stamp, complex(track.vx, track.vy))

    def _step(self, track: Target, life: Life) -> None:
        velocity = complex(track.vx, track.vy)
        is_too_hard = abs(velocity - life.velocity) > HARDEST * (track.stamp - life.stamp) * 1e-9
        self._steps += track.moving
        self._wild += track.moving and (is_too_hard or track.speed > FASTEST)
        self._lasting += life.stamp - life.born < SHORT_LIFE <= track.stamp - life.born
        self._lives[track.track_id] = Life(life.born, track.stamp, velocity)
