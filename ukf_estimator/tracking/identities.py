"""Track ids, and which track is followed. Both outlive rewinds and merges."""

from __future__ import annotations

import math

from .scan import SensorPose
from .scene import Scene
from .target import Target, describe
from .track import Key


class Identities:
    def __init__(self, max_delay: float = 0.0) -> None:
        self._memory = round(max_delay * 1e9)
        self.ids: dict[Key, int] = {}  # of the tracks that were ever confirmed or followed
        self.followed: Key | None = None
        self.acquisitions = self.count = 0
        # A late scan can bring a lost track back: its id, when it was lost, and whether it was followed.
        self._lost: dict[Key, tuple[int, int, bool]] = {}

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

    def targets(self, scene: Scene, viewpoint: SensorPose, follow: str) -> tuple[Target | None, list[Target]]:
        """The followed target, chosen by the rule `follow` if there is none, and all confirmed tracks."""
        if self._lost:
            self._recall(scene)
        before = self.followed
        for track in scene.tracks:
            if track.key == self.followed:
                break
        else:
            if follow != "manual":
                self.follow_nearest(scene, viewpoint.x, viewpoint.y, tentative=follow == "nearest")
        followed, confirmed, living = None, [], {}
        for track, state in zip(scene.tracks, scene.states, strict=True):
            if track.confirmed or track.key in self.ids:
                living[track.key] = number = self.name(track.key)
                target = describe(scene.stamp, number, state, track.heading)
                if track.confirmed:
                    confirmed.append(target)
                if track.key == self.followed:
                    followed = target
        if len(living) < len(self.ids):
            self._lost |= {key: (self.ids[key], scene.stamp, key == before) for key in self.ids.keys() - living.keys()}
        self.ids = living
        return followed, confirmed

    def _recall(self, scene: Scene) -> None:
        for track in scene.tracks:
            if track.key in self._lost:
                self.ids[track.key], _, was_followed = self._lost.pop(track.key)
                self.followed = track.key if was_followed else self.followed
        while self._lost and self._lost[oldest := next(iter(self._lost))][1] < scene.stamp - self._memory:
            del self._lost[oldest]

    def follow_nearest(self, scene: Scene, x: float, y: float, tentative: bool) -> bool:
        """Follow the confirmed track nearest a point; failing that, a tentative one if allowed."""
        candidates = [
            (not track.confirmed, math.hypot(state[0] - x, state[1] - y), t)
            for t, (track, state) in enumerate(zip(scene.tracks, scene.states, strict=True))
            if track.confirmed or tentative
        ]
        if candidates:
            self.followed = scene.tracks[min(candidates)[2]].key
            self.name(self.followed)
            self.acquisitions += 1
        return bool(candidates)
