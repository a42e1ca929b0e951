"""Which tracks have really gone somewhere. A wall or a parked car can be `moving` for a moment, and goes nowhere."""

from __future__ import annotations

from collections.abc import Collection

from ...geometry import unit
from ...road_users import WALKER_SIZE
from ..reports.target import Target
from .robot import Robot


class Movers:
    """Attributes:
    travelled: the id of each track that has got half its length from where it began to move.
    """

    def __init__(self) -> None:
        self.travelled: set[int] = set()
        self._starts: dict[int, complex] = {}  # by id

    def choose(self, target: Target | None, tracks: list[Target], place: complex, robot: Robot | None) -> int | None:
        """The id of the target if that is a mover, or else of the one nearest a place; None if there is no mover.

        With a `robot`, those before it come first, and replace a target that it has left well behind.
        """
        kept = target if target and self._includes(target) else None
        offset = _ahead(kept, robot) if kept and robot else 0j
        is_left_behind = offset.real < -abs(offset.imag)
        if kept and not is_left_behind:
            return kept.track_id
        movers = list(filter(self._includes, tracks))
        ahead = [track for track in movers if _ahead(track, robot).real > 0] if robot else []
        choices = ahead or ([kept] if kept else movers)
        return min(choices, key=lambda track: abs(complex(track.x, track.y) - place)).track_id if choices else None

    def keeps(self, target: Target | None, tracks: list[Target]) -> bool:
        """A quick test of whether there is nothing to `note`, and nothing but the target to `choose`."""
        travelled = self.travelled
        for track in tracks:
            if track.moving and track.track_id not in travelled:
                return False
        return target is not None and (target.track_id in travelled or (len(tracks) == 1 and tracks[0] is target))

    def _includes(self, track: Target) -> bool:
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


def _ahead(track: Target, robot: Robot) -> complex:
    """Its place along the robot's direction of travel (real) and to the left (imaginary)."""
    return (complex(track.x, track.y) - robot.position) * unit(-robot.yaw) / robot.direction
