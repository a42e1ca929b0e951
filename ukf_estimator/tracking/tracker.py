"""The tracker: scans in, in any order and of any quality; targets out."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..filters.linalg import Array
from ..settings import Settings
from ..settings.parameters import entries, values
from . import existence
from .alignment import Comparer
from .engine import make_engine
from .health import SensorHealth
from .history import History
from .identities import Identities
from .measurements import Observation, observe
from .measurements.polar import has_doppler
from .routine import advance_routinely
from .rows import rows_of
from .scan import END_OF_TIME, Scan
from .scene import Scene, Step, advance, delete, predict
from .sweep import expect
from .tables import NO_DETECTION, select
from .target import Target, describe
from .timeline import Timeline

COASTING_AFTER = 0.25  # of tracks.timeout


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
        self.settings = settings or Settings()
        self.health = {name: SensorHealth() for name in self.settings.sensors}
        self.events: Counter[str] = Counter()
        self.on_settled: Callable[[Step], None] | None = None
        self.engine = make_engine(self.settings)
        self.identities = Identities(self.settings.time.max_delay)
        self._comparer = Comparer()
        self._timeline = Timeline(self.settings, self.health)
        self._history = History(self.settings.time.max_delay, self._settled)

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
        scene = self._followed_at(stamp)
        if not len(scene.tracks):
            return None
        scene, _ = predict(scene, max(stamp, scene.stamp), self.engine, self.settings.tracks)
        return self._describe(scene.stamp, scene.tracks)[0]

    def tracks_at(self, stamp: int) -> list[Target]:
        """Every track that would be reported at a stamp, extrapolated to it. Changes nothing."""
        scene, _ = predict(
            self._history.scene, max(stamp, self._history.scene.stamp), self.engine, self.settings.tracks
        )
        tracks = select(scene.tracks, existence.is_reported(scene.tracks).nonzero()[0])
        return self._describe(scene.stamp, tracks)

    def state_at(self, stamp: int) -> str:
        """Of the followed target: waiting, tracking, coasting or lost."""
        for seen in self._followed_at(stamp).tracks["seen"]:
            return "coasting" if (stamp - seen) * 1e-9 > COASTING_AFTER * self.settings.tracks.timeout else "tracking"
        return "waiting" if self.identities.followed is None else "lost"

    def count_at(self, stamp: int) -> int:
        """How many tracks are reported."""
        return int(existence.is_reported(delete(self._history.scene, stamp, self.settings.tracks).tracks).sum())

    def expected_at(self, stamp: int) -> Array:
        """A table of where raw tracks should be, for detection to tell their returns apart."""
        scene = delete(self._history.scene, stamp, self.settings.tracks)
        elapsed = (stamp - scene.stamp) * 1e-9
        return expect(scene.tracks if abs(elapsed) <= self.settings.tracks.timeout else scene.tracks[:0], elapsed)

    def follow(self, x: float, y: float) -> bool:
        """Follow the track nearest a point in the world frame. False if there is no track."""
        return self.identities.follow_nearest(self._history.scene, x, y)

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
        self.engine, self.settings = make_engine(settings), settings
        self._timeline.configure(settings)

    def reset(self) -> None:
        """Forget all tracks and the time. Ids are not used again."""
        self._timeline = Timeline(self.settings, self.health)
        self._start_over()

    def _describe(self, stamp: int, tracks: Array) -> list[Target]:
        return [describe(stamp, track, self.identities.ids[track.key]) for track in rows_of(tracks)]

    def _followed_at(self, stamp: int) -> Scene:
        """A scene of the followed track alone, or of none if it is lost by the stamp."""
        scene = delete(self._history.scene, stamp, self.settings.tracks)
        return scene.only((scene.tracks["key"] == self.identities.followed).nonzero()[0])

    def _start_over(self) -> None:
        self._history.settle_all()
        self._history = History(self.settings.time.max_delay, self._settled)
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
        observation = observe(scan, self.settings.sensor[scan.sensor], self.settings.sensors.index(scan.sensor))
        for error in observation.refused:
            health.drop(error.cause, str(error))
        if observation.refused and not len(observation.detections):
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
            detected = tracks["detection"] != NO_DETECTION
            for gone, heir in zip(
                again.keys(tracks["detection"][detected]), tracks["key"][detected].tolist(), strict=True
            ):
                self.identities.hand_over(gone, heir)  # if that detection no longer starts a track
        return step

    def _advance(self, observation: Observation) -> Step:
        inputs = self._history.scene, observation, self.engine, self.settings.tracks
        step = advance_routinely(*inputs) or advance(*inputs)
        for gone, heir in step.merged:
            self.identities.hand_over(gone, heir)
        self._history.append(step)
        return step

    def _report(self, step: Step) -> Report:
        scene = self._history.scene
        scan = step.observation.scan
        identities = self.identities
        before = identities.followed
        target, tracks = identities.targets(scene, scan.pose, self.settings.tracks.follow)
        matches = step.matches()
        fused = target is not None and identities.followed in matches
        return Report(scan, scene.stamp, target, fused, tracks, self._account(step, matches, before))

    def _account(self, step: Step, matches: Mapping[int | None, float], followed: int | None) -> list[float]:
        """Update the statistics, and return the NIS values that went into them."""
        observation = step.observation
        health = self.health[observation.scan.sensor]
        detections = observation.detections
        if step.unborn or step.repairs:
            self.events.update(track_limit=step.unborn, covariance_repairs=step.repairs)
        if not len(detections):
            return []
        values = self.identities.nis_of(matches)
        health.fused += len(values)
        if len(detections) == 1 and (nis := matches.get(followed) or _refused_nis(step, followed)) < math.inf:
            health.agreement.append(followed in matches)
            if not values:  # leaving these out would hide noise that is set too low
                health.drop("gated", "a detection was too far from the followed target")
                values = [nis]
        self._comparer.compare(step, health.sightings)
        doppler = has_doppler(detections)
        health.is_shaped = observation.details is not None or observation.is_extended
        for value in values:
            health.nis.add(value, 2 + doppler)
        if doppler and not observation.refused:
            health.doppler.add(observation.scan)
        return values


def _refused_nis(step: Step, key: int | None) -> float:
    """The NIS of a lone detection against a track that should have been detected; otherwise infinite."""
    track = select(step.scene.tracks, (step.scene.tracks["key"] == key).nonzero()[0])
    return min(track["nis"][step.observation.kind.visibility(step.observation, track) > 0].tolist(), default=math.inf)
