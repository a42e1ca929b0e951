"""Which tracks have really gone somewhere. A wall or a parked car can be `moving` for a moment, and goes nowhere."""

from __future__ import annotations

from collections.abc import Collection

from ..reports.target import Target
from ..sources.road_users import WALKER_SIZE


class Movers:
    """Attributes:
    travelled: the id of each track that has got half its length from where it began to move.
    """

    def __init__(self) -> None:
        self.travelled: set[int] = set()
        self._starts: dict[int, complex] = {}  # by id

    def includes(self, track: Target) -> bool:
        """Whether it moves or has moved."""
        return track.moving or track.track_id in self.travelled

    def note(self, tracks: list[Target], alive: Collection[int]) -> None:
        """Take in a frame's tracks. `alive` has the ids that are still in use."""
        for track in tracks:
            if track.moving and track.track_id not in self.travelled:
                place = complex(track.x, track.y)
                start = self._starts.setdefault(track.track_id, place)
                if abs(place - start) > max((track.length or 0.0) / 2, WALKER_SIZE.real):
                    self.travelled.add(track.track_id)
        if len(self._starts) > 2 * len(alive):
            self._starts = {number: self._starts[number] for number in alive if number in self._starts}
            self.travelled.intersection_update(alive)
