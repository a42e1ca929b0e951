"""A small frame tree, for the node and for bags alike."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from ..errors import UnusableMessageError
from ..units import MILLISECOND, SECOND
from .transform import IDENTITY, Transform, Vector

MOST_FRAMES = 1000
MOST_SAMPLES = 5000  # per frame
MEMORY = 20 * SECOND  # ns of samples kept
RESTART = SECOND  # ns; a sample this much older than the newest is late,
LATE_SAMPLES = 3  # and so many in a row mean that time went back
OTHER_CLOCK = 10 * SECOND  # ns between a scan and all poses, that no delay explains
OTHER_CLOCK_HINT = "so the sensor stamps by another clock, or the poses have stopped"
NOT_CONNECTED = "the frames are not connected"
SLACK = 100 * MILLISECOND  # ns by which a pose may be extrapolated
BODY_FRAMES = ("base_link", "base_footprint")  # a robot's own, by REP-105


def is_body(frame: str) -> bool:
    """Tell whether a frame is named as a robot's body, with any prefix."""
    return frame.endswith(BODY_FRAMES)


def is_body_of(frame: str, sensor_frame: str) -> bool:
    """The same for the robot that carries a sensor: the name has no prefix, or that of the sensor's frame."""
    prefix, _, name = frame.rpartition("/")
    return name in BODY_FRAMES and (not prefix or sensor_frame.startswith(f"{prefix}/"))


def moves_joints_only(moving: Iterable[str], ancestry: Callable[[str], list[str]], sensor_frame: str) -> bool:
    """Tell whether the `moving` frames are all parts of the robot that carries a sensor, as its wheels are.

    Anything else may be the robot itself, to which only the sensor's link is missing. `ancestry` gives a frame, its
    parent, and so on up to the root.
    """
    carriers = ancestry(sensor_frame)
    tops = {child: ancestry(child)[-1] for child in moving}
    return all(
        child not in carriers and (top == carriers[-1] or is_body_of(top, carriers[-1])) for child, top in tops.items()
    )


@dataclass
class _Edge:
    parent: str
    static: bool
    late: int = 0
    abandoned: int | None = None  # the newest stamp before time last went back
    stamps: list[int] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)


class _Path(NamedTuple):
    up: list[str]  # the frames on the way up from a frame,
    down: list[str]  # and then down to the world
    problem: str  # how to name a gap in them


class FrameTree:
    """Frames are named with or without a leading slash. Stamps are in nanoseconds."""

    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}
        self._paths: dict[tuple[str, str], _Path] = {}  # by world and frame, for as long as the tree keeps its form

    def add(self, parent: str, child: str, stamp: int | None, transform: Transform) -> None:
        """Record the child's pose in its parent; a stamp of None holds for all time."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        if parent == child or not (parent and child):  # as tf2 does
            return
        edge = self._edges.pop(child, None)  # and put back last, so the first is the longest unheard of
        if edge is None or stamp is None or edge.static or edge.parent != parent:
            edge, self._paths = _Edge(parent, stamp is None), {}
        if len(self._edges) >= MOST_FRAMES:
            del self._edges[
                next((name for name, one in self._edges.items() if not one.static), next(iter(self._edges)))
            ]
        self._edges[child], stamp = edge, stamp or 0
        index = bisect_left(edge.stamps, stamp)
        edge.late = edge.late + 1 if edge.stamps and stamp < edge.stamps[-1] - RESTART else 0
        if edge.late >= LATE_SAMPLES:
            edge.abandoned = edge.stamps[-1]
            del edge.stamps[index:], edge.transforms[index:]
        place = slice(index, index + (edge.stamps[index : index + 1] == [stamp]))
        edge.stamps[place], edge.transforms[place] = [stamp], [transform]
        stale = max(bisect_left(edge.stamps, stamp - MEMORY) - 1, len(edge.stamps) - MOST_SAMPLES, 0)
        del edge.stamps[:stale], edge.transforms[:stale]

    def lookup(self, world: str, frame: str, stamp: int, extrapolate: bool = False) -> Transform:
        """The frame's pose in the world frame, or an UnusableMessageError that names both."""
        up, down, problem = self._path(world, frame)
        result = IDENTITY
        for child in up:
            result = self._sample(child, stamp, extrapolate, problem) @ result
        for child in down:
            result = self._sample(child, stamp, extrapolate, problem).inverse() @ result
        return result

    def trace(self, world: str, frame: str, point: Vector, stamps: Iterable[int], extrapolate: bool) -> list[Vector]:
        """Where a point that is fixed in a frame was in the world at each stamp. This is quicker than `lookup`."""
        up, down, problem = self._path(world, frame)
        while up and self._edges[up[0]].static:
            point, up = self._edges[up[0]].transforms[0].apply(point), up[1:]
        places = []
        for stamp in stamps:
            place = point
            for child in up:
                place = self._sample(child, stamp, extrapolate, problem).apply(place)
            for child in down:
                place = self._sample(child, stamp, extrapolate, problem).inverse().apply(place)
            places.append(place)
        return places

    def root(self, frame: str) -> str:
        return self.ancestry(frame.lstrip("/"))[-1]

    def under(self, frame: str) -> list[str]:
        """The frames that hang from this one, at any depth."""
        return [child for child in sorted(self._edges) if frame.lstrip("/") in self.ancestry(child)[1:]]

    def body_of(self, frame: str, world: str) -> str | None:
        """The frame of the robot that carries a sensor: by its name, or else the nearest that moves.

        For data that come in the world frame, it is the one with REP-105's name.
        """
        carriers = self.ancestry(frame.lstrip("/") or world)
        if named := next(filter(is_body, carriers), None):
            return named
        if carriers[0] == world:
            return next((name for name in BODY_FRAMES if name in self._edges), None)
        below = takewhile(lambda name: name != world and name in self._edges, carriers)
        return next((name for name in below if not self._edges[name].static), None)

    def is_rigid(self, one: str, other: str) -> bool:
        """Tell whether static transforms alone link two frames."""
        try:
            up, down, _ = self._path(one, other)
        except UnusableMessageError:
            return False
        return all(self._edges[child].static for child in up + down)

    def moves_in(self, frame: str) -> str | None:
        """If a frame is on a robot that TF moves, the nearest frame in which it does."""
        carriers = self.ancestry(frame)
        above = carriers[next((rank for rank, name in enumerate(carriers) if is_body(name)), len(carriers)) : -1]
        return next((self._edges[name].parent for name in above if not self._edges[name].static), None)

    def moves_joints_only(self, frame: str) -> bool:
        moving = (child for child, edge in self._edges.items() if not edge.static)
        return moves_joints_only(moving, self.ancestry, frame.lstrip("/"))

    def remove(self, child: str) -> None:
        self._edges.pop(child, None)
        self._paths = {}

    def _path(self, world: str, frame: str) -> _Path:
        if (world, frame) not in self._paths:
            if len(self._paths) >= MOST_FRAMES:
                self._paths = {}
            self._paths[world, frame] = self._find_path(world, frame)
        return self._paths[world, frame]

    def _find_path(self, world: str, frame: str) -> _Path:
        up = self.ancestry(frame.lstrip("/"))
        down = self.ancestry(world.lstrip("/"))
        problem = f"no transform from '{frame}' to '{world}'"
        if up[-1] != down[-1]:
            roots = [name for name in up[1:] if "odom" in name] or up[1:][-1:]
            hint = f", and TF leads to '{roots[0]}' instead" if roots else ""
            raise UnusableMessageError("no_transform", f"{problem}: {NOT_CONNECTED}{hint}")
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        return _Path(up, down[::-1], problem)

    def ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while (edge := self._edges.get(chain[-1])) and edge.parent not in chain:
            chain.append(edge.parent)
        return chain

    def _sample(self, child: str, stamp: int, extrapolate: bool, problem: str) -> Transform:
        edge = self._edges[child]
        stamps = edge.stamps
        if edge.static:
            return edge.transforms[0]
        early, late = stamps[0] - stamp, stamp - stamps[-1]
        if late > RESTART and edge.abandoned is not None and abs(stamp - edge.abandoned) < RESTART:
            raise UnusableMessageError("before_reset", "a scan was still on its way when time went back")
        if early > SLACK or late > SLACK * extrapolate:
            when = f"starts {early / 1e9:.3f} s after" if early > 0 else f"ends {late / 1e9:.3f} s before"
            clock = f", {OTHER_CLOCK_HINT}" * (max(early, late) > OTHER_CLOCK)
            raise UnusableMessageError(
                "no_transform", f"{problem}: '{edge.parent}' -> '{child}' {when} the scan{clock}"
            )
        if len(stamps) == 1:
            return edge.transforms[0]
        after = min(max(bisect_left(stamps, stamp), 1), len(stamps) - 1)
        before = after - 1
        if late > 0:  # extrapolate over no more than the baseline, where there is one so long
            before = max(bisect_left(stamps, stamps[-1] - late) - 1, 0)
        elif early > 0:
            after = min(bisect_left(stamps, stamps[0] + early), len(stamps) - 1)
        share = (stamp - stamps[before]) / (stamps[after] - stamps[before])
        return edge.transforms[before].towards(edge.transforms[after], min(max(share, -5.0), 6.0))
