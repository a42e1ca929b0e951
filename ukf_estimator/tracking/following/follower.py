"""Choosing the followed track by `tracks.follow`, or on request; and keeping reports within `tracks.area`."""

from __future__ import annotations

import math
from operator import attrgetter

import numpy as np

from ...detection.scan import Scan
from ...filters.linalg import Array
from ...road_users import CLASS_NAMES, same_class
from ...rows import columns
from ...settings import Settings
from ..core.scene import Rules, Scene
from ..reports.area import Area
from ..reports.identities import Frame, Identities, reported
from ..reports.target import Target
from .lead import LeadSelector
from .movers import Movers
from .robot import Robot, RobotEstimator

MOST_CLASSES = 20  # that are remembered for a warning
_SEES_SCENERY = attrgetter("sees_scenery")


class Follower:
    """It sets which of the `identities` is followed.

    Attributes:
        robot: as of the latest scan.
        acquisitions: how often a target was chosen.
        classes: those that tracks have had, for as long as none has had `tracks.follow_class`; "" for no class.
    """

    def __init__(self, identities: Identities, settings: Settings, rules: Rules, backend: str) -> None:
        self.identities, self.acquisitions = identities, 0
        self.classes: set[str] | None = set()
        self._settings, self._backend = settings, backend
        self.forget()
        self.configure(settings, rules)

    def configure(self, settings: Settings, rules: Rules) -> None:
        """A change of the rule ends a request."""
        old, new = self._settings.tracks, settings.tracks
        if (old.follow, old.follow_class) != (new.follow, new.follow_class):
            self._is_requested, self.classes, self._leads = False, set(), LeadSelector()
        self._settings, self._rules = settings, rules
        self._area = Area(new.area)
        self._is_plain = new.follow == "auto" and not (new.follow_class or new.area)

    def forget(self) -> None:
        """Start over, as when time has gone back."""
        self.identities.forget()
        self.robot = Robot()
        self._estimator, self._leads, self._movers = RobotEstimator(), LeadSelector(), Movers()
        self._is_requested = False  # the followed track was asked for, and so no rule replaces it

    def frame(self, scene: Scene, scan: Scan) -> Frame:
        """The scene as users get it after this scan. Gives ids to new tracks, and chooses whom to follow."""
        identities, before = self.identities, self.identities.followed
        robot = self.robot = self._estimator.update(scan, self._settings)
        frame = identities.describe(scene, self._rules, self._backend, True)
        is_quiet = self._is_plain and not robot.has_pose and frame.named == len(identities.ids)
        if is_quiet and self._movers.keeps(frame.target, frame.tracks):  # no way, no track lost, and no new mover
            return frame
        frame = self._cropped(frame)
        self._movers.note(frame.tracks, identities.ids.values())
        self._is_requested &= frame.target is not None
        self._choose(scene, frame, complex(scan.pose.x, scan.pose.y))
        if identities.followed != before:
            frame = self._describe(scene, names=True)
        identities.retire(scene, frame.named, before)
        return frame

    def peek(self, scene: Scene) -> Frame:
        """The same for an extrapolated scene. Changes nothing."""
        return self._describe(scene, names=False)

    def request_nearest(self, scene: Scene, point: complex) -> bool:
        """Follow the reported track nearest a point; failing that, any other. False if there is none."""
        rows = self._reported_or_any(scene, self._area.contains(columns(scene.tracks).state.position))
        self._follow_nearest_row(scene, rows, point)
        self._is_requested |= bool(rows.any())
        return bool(rows.any())

    def request(self, scene: Scene, track_id: int) -> bool:
        """Follow the track of this id. False if that is not reported now. With 0, the rule chooses anew."""
        if not track_id:
            self.identities.followed, self._is_requested = None, False
            return True
        frame = self.peek(scene)
        if is_known := any(track and track.track_id == track_id for track in (frame.target, *frame.tracks)):
            self._follow(self.identities.key_of(track_id))
            self._is_requested = True
        return is_known

    def _describe(self, scene: Scene, names: bool) -> Frame:
        return self._cropped(self.identities.describe(scene, self._rules, self._backend, names))

    def _cropped(self, frame: Frame) -> Frame:
        if not self._area.is_bounded:
            return frame
        target = frame.target if frame.target and self._area.crop([frame.target]) else None
        return frame._replace(target=target, tracks=self._area.crop(frame.tracks))

    def _of_the_class(self, tracks: list[Target]) -> list[Target]:
        if not (wanted := self._settings.tracks.follow_class):
            return tracks
        if found := [track for track in tracks if same_class(track.class_name, wanted)]:
            self.classes = None
        elif self.classes is not None and len(self.classes) < MOST_CLASSES:
            self.classes.update(track.class_name for track in tracks)
        return found

    def _lead(self, scene: Scene, tracks: list[Target]) -> int | None:
        """Its id, if the rule asks for one."""
        rule, robot = self._settings.tracks.follow, self.robot
        if not (rule == "lead" or (rule == "auto" and robot.has_pose)):
            return None
        movers = self._movers.travelled if _sees_scenery(scene) else None
        return self._leads.select(scene.stamp, [] if robot.is_lost else tracks, robot, movers)

    def _choose(self, scene: Scene, frame: Frame, viewpoint: complex) -> None:
        rule, wanted = self._settings.tracks.follow, self._settings.tracks.follow_class
        target, tracks = frame.target, self._of_the_class(frame.tracks)
        chosen = self._lead(scene, tracks)  # during a request too, or it would be stale afterwards
        if self._is_requested or rule == "manual":
            return
        if wanted and target and not same_class(target.class_name, wanted):
            target = self.identities.followed = None
        if chosen is None and rule in ("auto", "moving"):
            robot = self.robot if rule == "auto" and self.robot.has_pose else None
            chosen = self._movers.choose(target, tracks, viewpoint, robot)
        if chosen is not None:
            if not (target and target.track_id == chosen):
                self._follow(self.identities.key_of(chosen))
        elif rule == "lead" or (rule == "moving" and target):
            self.identities.followed = None
        elif rule != "moving" and not (tracks and tracks[0] is target):  # a quick test, which spares the next
            self._follow_the_nearest(scene, target is not None, viewpoint, takes_tentative=rule != "confirmed")

    def _follow_the_nearest(self, scene: Scene, has_target: bool, viewpoint: complex, takes_tentative: bool) -> None:
        """Keep the target, unless it was chosen before any sensor had shown that it may be a wall."""
        tracks, sees_scenery = scene.tracks, _sees_scenery(scene)
        if has_target:
            is_tentative = (
                sees_scenery
                and not columns(tracks).existence.confirmed[columns(tracks).key == self.identities.followed].any()
            )
            if not (takes_tentative and is_tentative):
                return
            self.identities.followed = None
        rows = self._area.contains(columns(tracks).state.position)
        if wanted := self._settings.tracks.follow_class:
            track = columns(tracks)
            labels = zip(track.shape.label.name.tolist(), track.surface.kind.tolist(), strict=True)
            names = (name.decode(errors="ignore") or CLASS_NAMES[kind] for name, kind in labels)
            rows &= np.array([same_class(name, wanted) for name in names], bool)
        if sees_scenery:  # most tracks are of no interest, so only one that moves will do
            rows &= columns(tracks).motion.moving
        if takes_tentative and not sees_scenery:
            rows = self._reported_or_any(scene, rows)
        else:
            rows &= reported(scene, self._rules, self._backend)
        self._follow_nearest_row(scene, rows, viewpoint)

    def _reported_or_any(self, scene: Scene, rows: Array) -> Array:
        """Of the rows that are marked."""
        preferred = rows & reported(scene, self._rules, self._backend)
        return preferred if preferred.any() else rows & (columns(scene.tracks).birth.score_deficit == 0)

    def _follow_nearest_row(self, scene: Scene, rows: Array, point: complex) -> None:
        if rows.any():
            distances = np.where(rows, abs(columns(scene.tracks).state.position - point), math.inf)
            self._follow(int(columns(scene.tracks).key[distances.argmin()]))

    def _follow(self, key: int) -> None:
        self.identities.followed = key
        self.identities.name(key)
        self.acquisitions += 1


def _sees_scenery(scene: Scene) -> bool:
    return any(map(_SEES_SCENERY, scene.memories))
