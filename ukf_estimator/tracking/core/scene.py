"""All tracks at one moment; and the draft of the next such scene, on which a step works."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...filters.linalg import Array
from ...geometry import Displacement
from ...rows import Table, blank, columns, copied, select, stack
from ...settings import TrackSettings
from ..filtering.engine import Engine
from ..tables.limits import Limits
from ..tables.sensor import Sensor
from ..tables.track import Track
from .birth_map import NO_BIRTHS, Sample, with_new_births
from .context import NO_MEMORY, Context, Memory
from .sensor_model import Observation


@dataclass(slots=True, eq=False)
class Scene:
    """Never changed."""

    stamp: int
    tracks: Table[Track]  # at the stamp
    beliefs: Array  # the filter's own form of each track, when it was last detected
    sensors: Table[Sensor]  # by number
    memories: tuple[Memory, ...]  # the same
    births: tuple[Table[Sample], ...]  # the same

    @classmethod
    def empty(cls, sensors: int, engine: Engine) -> Scene:
        return cls(
            -(2**62),
            blank(0, Track),
            engine.no_beliefs,
            blank(sensors, Sensor),
            (NO_MEMORY,) * sensors,
            (NO_BIRTHS,) * sensors,
        )


@dataclass(slots=True)
class Rules:
    """The parameters `tracks.*`."""

    settings: TrackSettings
    limits: Table[Limits]  # one row, for loops


class Draft(Context):
    """Copies of a scene's parts, with the scan that is to change them. The detections stay the observation's own."""

    __slots__ = ("beliefs", "births", "engine", "limits", "observation")

    def __init__(self, before: Scene, observation: Observation, engine: Engine, rules: Rules) -> None:
        self.observation, self.engine, self.backend = observation, engine, engine.backend
        self.limits, self.track_settings = rules.limits, rules.settings
        self.scan, self.stamp, self.number = observation.scan, observation.scan.stamp, observation.number
        self.settings, self.setup = observation.sensor, observation.setup
        self.detections, self.details = observation.detections, observation.details
        self.tracks, self.beliefs = copied(before.tracks), before.beliefs.copy()
        self.sensors, self.memories = copied(before.sensors), before.memories
        self.memory, self.births = before.memories[self.number], before.births

    def finish(self) -> Scene:
        memories, number = self.memories, self.number
        if self.memory is not memories[number]:
            memories = (*memories[:number], self.memory, *memories[number + 1 :])
        return Scene(self.stamp, self.tracks, self.beliefs, self.sensors, memories, self.births)

    def remember_births(self) -> None:
        """Add the tracks that have just lasted to the sensor's birth map."""
        new = with_new_births(self.births[self.number], self.tracks, self.stamp, self.backend)
        self.births = (*self.births[: self.number], new, *self.births[self.number + 1 :])

    def append(self, tracks: Table[Track], beliefs: Array) -> None:
        self.tracks, self.beliefs = stack(self.tracks, tracks), np.concatenate([self.beliefs, beliefs])

    def keep(self, rows: Array) -> None:
        self.tracks, self.beliefs = select(self.tracks, rows), self.beliefs.take(rows, 0)

    def shift(self, offsets: Array) -> None:
        """Move the origin of each track's coordinates by an offset x + iy, which is no motion of its object."""
        track = columns(self.tracks)
        for column in (track.state.position, track.birth.position, track.centre.shifted):
            column += offsets
        self.engine.shift(self.beliefs, offsets)

    def carry(self, jump: Displacement) -> None:
        """Take all tracks along with a jump or a drift of the world frame."""
        track = columns(self.tracks)
        self.shift(jump.apply(track.state.position) - track.state.position)
        self.engine.turn(self.beliefs, jump.turn)
        for places in (track.motion.waypoint, track.match.measured, track.surface.trace.place):
            places[:] = jump.apply(places)
        for angle in (track.shape.axis, track.motion.course):
            angle += np.angle(jump.turn)
