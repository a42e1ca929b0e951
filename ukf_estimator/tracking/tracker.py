"""The tracker: scans in, in any order and of any quality; targets out."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..rows import Table
from ..settings import Settings
from ..settings.parameters import entries, values
from .checks.alignment import Comparer
from .checks.health import SensorHealth
from .core.scene import Scene
from .core.source import Observation
from .core.step import Step, advance, extrapolate, make_rules
from .core.tables import NO_DETECTION
from .filtering.compiled import make_engine
from .rehearsal import fill_cache
from .reports.identities import Frame, Identities
from .reports.target import Target
from .scan import END_OF_TIME, Scan
from .sources import TRACK, Observer
from .sources.outlines.sweep import expect
from .timing.history import History
from .timing.timeline import Timeline

COASTING_AFTER = 0.25  # of tracks.timeout: unseen for longer, a target has missed more than a scan or two


class Report(NamedTuple):
    """What one scan led to.

    Attributes:
        scan: the scan, its stamp corrected by the sensor's `time_offset`.
        stamp: the newest stamp so far, for which the targets hold. A late scan's own is older.
        target: the followed target, if there is one.
        fused: whether that target took a detection of this scan.
        tracks: every confirmed track that is likely to be still there.
        nis: a value per detection that went to a reported track, or that the gate kept from the followed one.
    """

    scan: Scan
    stamp: int
    target: Target | None
    fused: bool
    tracks: list[Target]
    nis: list[float]


class Tracker:
    """Tracks any number of objects from any number of sensors, and follows one of them."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._configure(settings or Settings())
        self.health = {name: SensorHealth() for name in self.settings.sensors}
        self.events: Counter[str] = Counter()
        self.on_settled: Callable[[Step], None] | None = None
        self.identities = Identities(self.settings.time.max_delay)
        self._comparer = Comparer()
        self._timeline = Timeline(self.settings, self.health)
        self._history = self._new_history()

    def process(self, scan: Scan, receipt: int | None = None) -> list[Report]:
        """Fuse a scan. Usually gives one report: none if the scan is dropped or held, then several.

        `receipt` is when it arrived, in nanoseconds on any steady clock. With it, the first scan
        after a silence need not wait for a second to vouch for its stamp.
        """
        sensor = self.settings.sensor.get(scan.sensor)
        if sensor is None:
            raise InputError(f"no sensor is called {scan.sensor!r}; sensors are {', '.join(self.settings.sensors)}")
        health = self.health[scan.sensor]
        health.received += 1
        if not sensor.enabled:
            health.drop("disabled", f"{scan.sensor}.enabled is false")
            return []
        if isinstance(scan.detections, np.ndarray):  # the caller may use its buffer again
            scan = scan._replace(detections=scan.detections.tolist())
        if sensor.time_offset or not isinstance(scan.stamp, int):
            scan = scan._replace(stamp=operator.index(scan.stamp) + round(sensor.time_offset * 1e9))
        if not 0 <= scan.stamp < END_OF_TIME:
            health.drop("bad_stamp", "a stamp lies outside the range of ROS time, 1970 to 2038")
            return []
        return self._fuse_all(self._timeline.admit(scan, receipt))

    def release_held(self, now: int) -> list[Report]:
        """Fuse a scan from ahead that has waited a track's lifetime in silence. `now` is on the receipts' clock."""
        return self._fuse_all(self._timeline.release(now))

    def finish(self) -> list[Report]:
        """Call at the end of a recording, to decide on the scans that are still held."""
        reports = self._fuse_all(self._timeline.flush())
        self._history.settle_all()
        return reports

    def target_at(self, stamp: int) -> Target | None:
        """The followed target extrapolated to a stamp, or None if it is lost by then. Changes nothing."""
        return self._frame_at(stamp).target

    def tracks_at(self, stamp: int) -> list[Target]:
        """Every track that would be reported at a stamp, extrapolated to it. Changes nothing."""
        return self._frame_at(stamp).tracks

    def state_at(self, stamp: int) -> str:
        """Of the followed target: waiting, tracking, coasting or lost."""
        if target := self.target_at(stamp):
            return "coasting" if target.unseen > COASTING_AFTER * self.settings.tracks.timeout else "tracking"
        return "waiting" if self.identities.followed is None else "lost"

    def expected_at(self, stamp: int) -> Table:
        """A table of where raw tracks should be, for detection to tell their returns apart."""
        scene = self._history.scene
        elapsed = (stamp - scene.stamp) * 1e-9
        return expect(scene.tracks if abs(elapsed) <= self.settings.tracks.timeout else scene.tracks[:0], elapsed)

    def follow(self, x: float, y: float) -> bool:
        """Follow the track nearest a point in the world frame. False if there is no track."""
        return self.identities.follow_nearest(self._history.scene, x, y, self.rules, self.engine.backend)

    def reconfigure(self, settings: Settings) -> None:
        """Change live parameters and keep the tracks. Any other change raises InputError."""
        new = values(settings)
        fixed = [
            one.name for one in entries(self.settings) if not one.declaration.live and new.get(one.name) != one.value
        ]
        if fixed:
            raise InputError(f"{', '.join(fixed)} cannot change while tracking")
        for name, health in self.health.items():
            if settings.sensor[name] != self.settings.sensor[name]:
                health.forget_recent()
        self._configure(settings)
        self._timeline.configure(settings)

    def reset(self) -> None:
        """Forget all tracks and the time. Ids are not used again."""
        self._timeline = Timeline(self.settings, self.health)
        self._start_over()

    def _configure(self, settings: Settings) -> None:
        self.engine, self.settings = make_engine(settings), settings
        if self.engine.backend == "numba":
            fill_cache()
        self.rules = make_rules(settings.tracks, self.engine)
        self._observers = {
            name: Observer(settings.sensor[name], number, self.engine.backend)
            for number, name in enumerate(settings.sensors)
        }

    def _new_history(self) -> History:
        empty = Scene.empty(TRACK, len(self.settings.sensors), self.engine)
        return History(empty, self.settings.time.max_delay, self._settled)

    def _frame_at(self, stamp: int) -> Frame:
        scene = extrapolate(self._history.scene, stamp, self.engine, self.rules)
        return self.identities.describe(scene, self.rules, self.engine.backend, names=False)[0]

    def _start_over(self) -> None:
        self._history.settle_all()
        self._history = self._new_history()
        self.identities.forget()

    def _settled(self, step: Step) -> None:
        if self.on_settled:
            self.on_settled(step)

    def _fuse_all(self, scans: list[Scan | None]) -> list[Report]:
        reports = []
        for scan in scans:
            if scan is None:
                self.events["time_resets"] += 1
                self._start_over()
            elif step := self._fuse(scan):
                reports.append(self._report(step))
        return reports

    def _fuse(self, scan: Scan) -> Step | None:
        """Put a scan in its place in the history, and do the later ones again."""
        history, health = self._history, self.health[scan.sensor]
        observation = self._observers[scan.sensor].observe(scan)
        if observation.refused:
            for error in observation.refused:
                health.drop(error.cause, str(error))
            if not len(observation.detections):
                return None
        later: list[Observation] = []
        if scan.stamp <= history.scene.stamp:
            if not history.reaches(scan.stamp):
                health.drop_for_stamp((scan.stamp - history.scene.stamp) * 1e-9)
                return None
            if history.holds(observation):
                health.drop("duplicate", "a scan came twice")
                return None
            later = history.rewind(scan.stamp)
            health.late += bool(later)
        step = self._advance(observation)
        for again in later:
            tracks = self._advance(again).scene.tracks
            detected = (tracks["detection"] != NO_DETECTION) & (tracks["handicap"] == 0)
            for index, heir in zip(
                tracks["detection"][detected].tolist(), tracks["key"][detected].tolist(), strict=True
            ):
                self.identities.hand_over(again.first_key + index, heir)  # if that detection no longer starts a track
        return step

    def _advance(self, observation: Observation) -> Step:
        step = advance(self._history.scene, observation, self.engine, self.rules)
        for gone, heir in step.merged:
            self.identities.hand_over(gone, heir)
        self._history.append(step)
        return step

    def _report(self, step: Step) -> Report:
        scene, scan, identities = self._history.scene, step.observation.scan, self.identities
        before = identities.followed
        target, tracks, matches = identities.frame(scene, scan.pose, self.rules, self.engine.backend)
        if scene is not step.scene:  # the scan was late
            matches = {key: nis for key, nis in _matches(step).items() if key in identities.ids}
        fused = target is not None and identities.followed in matches
        return Report(scan, scene.stamp, target, fused, tracks, self._account(step, matches, before))

    def _account(self, step: Step, matches: dict[int, float], followed: int | None) -> list[float]:
        """Update the statistics, and return the NIS values that went into them."""
        observation = step.observation
        health = self.health[observation.scan.sensor]
        detections = observation.detections
        if step.unborn or step.repairs:
            self.events.update(track_limit=step.unborn, covariance_repairs=step.repairs)
        if not len(detections):
            return []
        values = list(filter(math.isfinite, matches.values()))
        health.fused += len(values)
        if len(detections) == 1 and followed is not None:
            nis = matches[followed] if followed in matches else _refused_nis(step, followed)
            if nis < math.inf:
                health.agreement.append(followed in matches)
                if not values:  # leaving these out would hide noise that is set too low
                    health.drop("gated", "a detection was too far from the followed target")
                    values = [nis]
        self._comparer.compare(step, health.sightings)
        doppler = len(observation.scan.detections[0]) > 2
        health.is_shaped = step.scene.memories[observation.number].has_extent
        for value in values:
            health.nis.add(value, 2 + doppler)
        if doppler and not observation.refused:
            health.doppler.add(observation.scan)
        return values


def _matches(step: Step) -> dict[int, float]:
    """The key of each track that took a detection, and the NIS."""
    tracks = step.scene.tracks
    detected = tracks["detection"] != NO_DETECTION
    return dict(zip(tracks["key"][detected].tolist(), tracks["nis"][detected].tolist(), strict=True))


def _refused_nis(step: Step, key: int) -> float:
    """The NIS of a lone detection against a track that should have been detected; otherwise infinite."""
    tracks = step.scene.tracks
    return min(tracks["nis"][(tracks["key"] == key) & (tracks["exposure"] > 0)].tolist(), default=math.inf)
