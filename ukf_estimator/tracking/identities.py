"""Track ids, and which track is followed. Both outlive rewinds and merges."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from . import existence
from .rows import rows_of
from .scan import SensorPose
from .scene import Scene
from .target import Target, describe

Key = int  # see the column `key` of TRACK


class Lost(NamedTuple):
    """A late scan can bring a lost track back."""

    number: int
    stamp: int
    was_followed: bool


class Identities:
    def __init__(self, max_delay: float = 0.0) -> None:
        self._memory = round(max_delay * 1e9)
        self.ids: dict[Key, int] = {}  # of the tracks that were ever confirmed or followed
        self.followed: Key | None = None
        self.acquisitions = self.count = 0
        self._lost: dict[Key, Lost] = {}

    def name(self, key: Key) -> int:
        if key not in self.ids:
            self.ids[key] = self.count = self.count + 1
        return self.ids[key]

    def hand_over(self, gone: Key, heir: Key) -> None:
        """The heir takes the followed target's id if either is that, or else the older id."""
        if gone == heir or gone not in self.ids:
            return
        number = self.ids.pop(gone)
        if gone == self.followed:
            self.followed, self.ids[heir] = heir, number
        elif heir != self.followed:
            self.ids[heir] = min(number, self.ids.get(heir, number))

    def forget(self) -> None:
        self.ids, self.followed, self._lost = {}, None, {}

    def nis_of(self, matches: Mapping[Key | None, float]) -> list[float]:
        """The values among a step's matches that are of tracks with an id."""
        return [nis for key, nis in matches.items() if key in self.ids and nis < math.inf]

    def targets(self, scene: Scene, viewpoint: SensorPose, follow: str) -> tuple[Target | None, list[Target]]:
        """The followed target, chosen by the rule `follow` if there is none, and all reported tracks."""
        tracks, keys = scene.tracks, scene.tracks["key"].tolist()
        if self._lost:
            self._recall(keys, scene.stamp)
        before = self.followed
        is_guess = self.followed in keys and not tracks["confirmed"][keys.index(self.followed)]
        if is_guess and follow == "nearest" and _is_raw(scene):  # from before the first sweep, so perhaps of a wall
            self.followed = None
        if follow != "manual" and self.followed not in keys:
            self._follow(tracks, _worth_following(scene, follow), complex(viewpoint.x, viewpoint.y))
        followed, reported = None, []
        for track in rows_of(tracks):
            is_reported = track.confirmed and existence.probability(track.presence, track.evidence) > existence.LIKELY
            if is_reported or track.key == self.followed:
                target = describe(scene.stamp, track, self.name(track.key))
                followed = target if track.key == self.followed else followed
                reported += [target] * is_reported
        for key in self.ids.keys() - keys:
            self._lost[key] = Lost(self.ids.pop(key), scene.stamp, key == before)
        return followed, reported

    def follow_nearest(self, scene: Scene, x: float, y: float) -> bool:
        """Follow the confirmed track nearest a point; failing that, a tentative one."""
        return self._follow(scene.tracks, np.ones(len(scene.tracks), bool), complex(x, y))

    def _follow(self, tracks: Array, allowed: Array, point: complex) -> bool:
        if not allowed.any():
            return False
        best = np.lexsort((abs(tracks["position"] - point), ~existence.is_reported(tracks), ~allowed))[0]
        self.followed = int(tracks["key"][best])
        self.name(self.followed)
        self.acquisitions += 1
        return True

    def _recall(self, keys: list[Key], stamp: int) -> None:
        for key in self._lost.keys() & keys:
            lost = self._lost.pop(key)
            self.ids[key] = lost.number
            self.followed = key if lost.was_followed else self.followed
        while self._lost and self._lost[oldest := next(iter(self._lost))].stamp < stamp - self._memory:
            del self._lost[oldest]


def _worth_following(scene: Scene, follow: str) -> Array:
    """Where a lidar gives raw returns, most tracks are of the scenery, so only one that moves will do."""
    reported = existence.is_reported(scene.tracks)
    return reported & scene.tracks["moving"] if _is_raw(scene) else reported | (follow == "nearest")


def _is_raw(scene: Scene) -> bool:
    return any(sensor.sweep for sensor in scene.sensors.values())
