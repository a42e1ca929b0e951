"""Track ids, and which track is followed. Both outlive rewinds and merges."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ..core.scene import Rules, Scene
from ..scan import SensorPose
from .target import Describer, Target, target_of

Key = int  # see the column `key` of a track
NO_KEY = -1


class Frame(NamedTuple):
    """A scene as users get it."""

    target: Target | None  # the followed one
    tracks: list[Target]
    nis: dict[Key, float]  # of the tracks with an id that took a detection; infinite for one that was born of it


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
        self._describer = Describer()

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

    def frame(self, scene: Scene, viewpoint: SensorPose, rules: Rules, backend: str) -> Frame:
        """Give ids to the tracks that are reported, and choose one to follow if none is."""
        before = self.followed
        frame, named = self.describe(scene, rules, backend)
        target, tracks, _ = frame
        is_reported = tracks and tracks[0] is target  # a quick test, which spares the next
        if not is_reported and rules.settings.follow != "manual" and (not target or self._is_poor_guess(scene, rules)):
            self.followed = None if target else self.followed
            allowed = _worth_following(scene, rules, backend)
            if self._follow(scene, allowed, complex(viewpoint.x, viewpoint.y)) or target:
                frame, named = self.describe(scene, rules, backend)
        if named < len(self.ids):
            for key in self.ids.keys() - scene.tracks["key"].tolist():
                self._lost[key] = Lost(self.ids.pop(key), scene.stamp, key == before)
            while self._lost and self._lost[oldest := next(iter(self._lost))].stamp < scene.stamp - self._memory:
                del self._lost[oldest]
        return frame

    def describe(self, scene: Scene, rules: Rules, backend: str, names: bool = True) -> tuple[Frame, int]:
        """The frame, and how many of the tracks with an id it has come across. Only with `names` are new ids given."""
        ids, followed, stamp = self.ids, self.followed, scene.stamp
        target, tracks, nis, named = None, [], {}, 0
        for row in self._describer.rows(scene, NO_KEY if followed is None else followed, rules, backend):
            key, is_reported = row[0], row[1]
            if key not in ids:
                if not (is_reported and names):
                    continue
                self.name(key)
            named += 1
            if row[2] >= 0:
                nis[key] = row[2]
            if is_reported or key == followed:
                one = target_of(row, stamp, ids[key])
                if is_reported:
                    tracks.append(one)
                if key == followed:
                    target = one
        return tuple.__new__(Frame, (target, tracks, nis)), named

    def follow_nearest(self, scene: Scene, x: float, y: float, rules: Rules, backend: str) -> bool:
        """Follow the reported track nearest a point; failing that, any other."""
        return self._follow(scene, _reported_or_any(scene, rules, backend), complex(x, y))

    def _is_poor_guess(self, scene: Scene, rules: Rules) -> bool:
        """Whether the followed track was chosen before any sensor had shown that it may be a wall."""
        if rules.settings.follow != "nearest" or not _sees_scenery(scene):
            return False
        return not scene.tracks["confirmed"][scene.tracks["key"] == self.followed].any()

    def _follow(self, scene: Scene, allowed: Array, point: complex) -> bool:
        if not allowed.any():
            return False
        self.followed = int(
            scene.tracks["key"][np.where(allowed, abs(scene.tracks["position"] - point), math.inf).argmin()]
        )
        self.name(self.followed)
        self.acquisitions += 1
        return True

    def recall(self, scene: Scene) -> None:
        """After a late scan, give their ids back to the tracks that it has saved."""
        for key in self._lost.keys() & scene.tracks["key"].tolist():
            lost = self._lost.pop(key)
            self.ids[key] = lost.number
            self.followed = key if lost.was_followed else self.followed


def reported(scene: Scene, rules: Rules, backend: str) -> Array:
    """Whether each track is reported."""
    rows = Describer().rows(scene, NO_KEY, rules, backend)
    mask = scene.tracks["confirmed"] & ~scene.tracks["ended"]
    mask[mask] = [row[1] for row in rows]
    return mask


def _reported_or_any(scene: Scene, rules: Rules, backend: str) -> Array:
    mask = reported(scene, rules, backend)
    return mask if mask.any() else scene.tracks["handicap"] == 0


def _worth_following(scene: Scene, rules: Rules, backend: str) -> Array:
    """Where most tracks are of the scenery, only one that moves will do."""
    if _sees_scenery(scene):
        return reported(scene, rules, backend) & scene.tracks["moving"]
    return (_reported_or_any if rules.settings.follow == "nearest" else reported)(scene, rules, backend)


def _sees_scenery(scene: Scene) -> bool:
    return any(scene.sensors["sees_scenery"].tolist())
