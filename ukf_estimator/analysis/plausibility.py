"""Whether a run's tracks behave like objects. A filter that chases clutter can have a perfect NIS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..tracking.tracker import Report

FASTEST, HARDEST = 70.0, 15.0  # m/s and m/s^2 that nothing on a road or on water exceeds
STEP = 3 * 10**8  # ns over which acceleration is taken
SHORT_LIFE = 10**9  # ns
FEWEST_TRACKS, MOST_SHORT, MOST_WILD = 10, 0.6, 0.03
FORGOTTEN = 10 * 10**9  # ns


class Life(NamedTuple):
    born: int
    stamp: int
    velocity: complex


class Plausibility:
    """Looks at the tracks that move, in constant memory."""

    def __init__(self) -> None:
        self._lives: dict[int, Life] = {}
        self._tracks = self._lasting = self._steps = self._wild = 0
        self._fastest = 0.0

    def add(self, report: Report) -> None:
        for track in report.tracks:
            if not track.moving:
                continue
            self._fastest = max(self._fastest, track.speed)
            life = self._lives.get(track.track_id)
            if life is None:
                self._tracks += 1
                self._lives = {key: one for key, one in self._lives.items() if abs(track.stamp - one.stamp) < FORGOTTEN}
                self._lives[track.track_id] = Life(track.stamp, track.stamp, complex(track.vx, track.vy))
            elif track.stamp - life.stamp >= STEP:
                velocity = complex(track.vx, track.vy)
                self._steps += 1
                self._wild += (
                    abs(velocity - life.velocity) > HARDEST * (track.stamp - life.stamp) * 1e-9 or track.speed > FASTEST
                )
                self._lasting += life.stamp - life.born < SHORT_LIFE <= track.stamp - life.born
                self._lives[track.track_id] = Life(life.born, track.stamp, velocity)

    def doubts(self) -> Iterator[str]:
        remedy = "they may be of clutter; check each sensor's pose and noise, and leave its clutter_density at auto"
        if self._tracks >= FEWEST_TRACKS and (short := 1 - self._lasting / self._tracks) > MOST_SHORT:
            yield f"{short:.0%} of the {self._tracks} moving tracks last under a second: {remedy}"
        if self._wild > max(MOST_WILD * self._steps, 3):
            yield (
                f"tracks speed up or swerve implausibly {self._wild / self._steps:.0%} of the time, "
                f"and reach {self._fastest:.0f} m/s: {remedy}"
            )
