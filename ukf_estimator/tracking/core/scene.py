"""All tracks at one moment; and the draft of the next such scene, on which a step works."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...filters.linalg import Array
from ...rows import Table, blank, columns, copied, select, stack
from ...settings import TrackSettings
from ..geometry import Displacement
from ..tables.limits import Limits
from ..tables.sensor import Sensor
from ..tables.track import Track
from .sensor_model import NO_MEMORY, Memory, Observation

if TYPE_CHECKING:
    from ..filtering.engine import Engine


@dataclass(slots=True, eq=False)
class Scene:
    """Never changed."""

    stamp: int
    tracks: Table[Track]  # objects and candidates, at the stamp
    beliefs: Array  # the filter's own form of each track, when it was last detected
    sensors: Table[Sensor]  # of Sensor, by number
    memories: tuple[Memory, ...]  # the same

    @classmethod
    def empty(cls, sensors: int, engine: Engine) -> Scene:
        return cls(-(2**62), blank(0, Track), engine.no_beliefs, blank(sensors, Sensor), (NO_MEMORY,) * sensors)


@dataclass(slots=True)
class Rules:
    """The parameters `tracks.*`."""

    settings: TrackSettings
    table: Table[Limits]  # one row of Limits, for loops


class Draft:
    """Copies of a scene's parts, with the scan that is to change them."""

    __slots__ = (
        *("backend", "beliefs", "detections", "details", "engine", "memories", "noise", "number", "observation"),
        *("rules", "sensors", "stamp", "tracks"),
    )

    def __init__(self, before: Scene, observation: Observation, engine: Engine, rules: Rules) -> None:
        self.observation = observation
        self.engine = engine
        self.rules = rules
        self.stamp = observation.scan.stamp
        self.number = observation.number
        self.backend = engine.backend
        self.tracks = copied(before.tracks)
        self.beliefs = before.beliefs.copy()
        self.sensors = copied(before.sensors)
        self.memories = before.memories
        self.noise = 1.0  # the factor on the sensor's deviations that has been learnt
        # These two are the observation's own. A source that would change them puts copies in their place.
        self.detections = observation.detections
        self.details = observation.details

    @property
    def memory(self) -> Memory:
        """That of the scan's sensor."""
        return self.memories[self.number]

    @memory.setter
    def memory(self, memory: Memory) -> None:
        self.memories = (*self.memories[: self.number], memory, *self.memories[self.number + 1 :])

    def append(self, tracks: Table[Track], beliefs: Array) -> None:
        self.tracks, self.beliefs = stack(self.tracks, tracks), np.concatenate([self.beliefs, beliefs])

    def keep(self, rows: Array) -> None:
        self.tracks, self.beliefs = select(self.tracks, rows), self.beliefs.take(rows, 0)

    def shift(self, rows: Array, offsets: Array) -> None:
        """Move the centres of tracks by offsets x + iy, which is no motion of theirs."""
        track = columns(self.tracks)
        for column in (track.state.position, track.birth.position, track.centre.shifted):
            column[rows] += offsets
        self.engine.shift(self.beliefs, rows, offsets)

    def carry(self, jump: Displacement) -> None:
        """Take all tracks along with a jump of the world frame."""
        tracks = self.tracks
        self.shift(np.arange(len(tracks)), jump.apply(columns(tracks).state.position) - columns(tracks).state.position)
        self.engine.turn(self.beliefs, jump.turn)
        columns(tracks).motion.waypoint[:] = jump.apply(columns(tracks).motion.waypoint)
        for column in (columns(tracks).shape.axis, columns(tracks).motion.course):
            column += np.angle(jump.turn)
