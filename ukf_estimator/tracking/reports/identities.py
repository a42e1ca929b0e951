"""Track ids, and which track is followed. Both outlive rewinds and merges."""

from __future__ import annotations

from typing import NamedTuple

from ...filters.linalg import Array
from ...rows import columns
from ..core.scene import Rules, Scene
from .target import Describer, Target, target_of

Key = int  # see the column `key` of a track
NO_KEY = -1


class Frame(NamedTuple):
    """A scene as users get it."""

    target: Target | None  # the followed one
    tracks: list[Target]
    nis: dict[Key, float]  # of the tracks with an id that took a detection; infinite for one that was born of it
    named: int  # how many of the tracks with an id are in the scene
    has_tracks: bool  # any is reported, or would be but for tracks.area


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
        self.count = 0
        self._lost: dict[Key, Lost] = {}
        self._describer = Describer()

    def name(self, key: Key) -> int:
        if key not in self.ids:
            self.ids[key] = self.count = self.count + 1
        return self.ids[key]

    def hand_over(self, gone: Key, survivor: Key) -> None:
        """The survivor takes the followed target's id if either is that, or else the older id."""
        if gone == survivor or gone not in self.ids:
            return
        number = self.ids.pop(gone)
        if gone == self.followed:
            self.followed, self.ids[survivor] = survivor, number
        elif survivor != self.followed:
            self.ids[survivor] = min(number, self.ids.get(survivor, number))

    def forget(self) -> None:
        self.ids, self.followed, self._lost = {}, None, {}

    def key_of(self, number: int) -> Key:
        return next(key for key, one in self.ids.items() if one == number)

    def retire(self, scene: Scene, named: int, followed: Key | None) -> None:
        """Take the ids from the tracks that have ended. `named` is a frame's count, and `followed` was so until now."""
        if named < len(self.ids):
            for key in self.ids.keys() - columns(scene.tracks).key.tolist():
                self._lost[key] = Lost(self.ids.pop(key), scene.stamp, key == followed)
            while self._lost and self._lost[oldest := next(iter(self._lost))].stamp < scene.stamp - self._memory:
                del self._lost[oldest]

    def describe(self, scene: Scene, rules: Rules, backend: str, names: bool) -> Frame:
        """Only with `names` are new ids given."""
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
        return tuple.__new__(Frame, (target, tracks, nis, named, bool(tracks)))

    def recall(self, scene: Scene) -> None:
        """After a late scan, give their ids back to the tracks that it has saved."""
        for key in self._lost.keys() & columns(scene.tracks).key.tolist():
            lost = self._lost.pop(key)
            self.ids[key] = lost.number
            self.followed = key if lost.was_followed else self.followed


def reported(scene: Scene, rules: Rules, backend: str) -> Array:
    """Whether each track is reported."""
    rows = Describer().rows(scene, NO_KEY, rules, backend)
    mask = columns(scene.tracks).existence.confirmed & ~columns(scene.tracks).existence.ended
    mask[mask] = [row[1] for row in rows]
    return mask
