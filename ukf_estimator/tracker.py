"""The tracker: scans in, in any order and of any quality; targets out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from .arguments import Complaints, plain_scan
from .checks.alignment import Comparer
from .checks.health import SensorHealth
from .compiling import fill_cache
from .detection.scan import END_OF_TIME, Scan
from .detection.sweep import Expected
from .errors import InputError
from .rows import Table, columns
from .settings import SensorSettings, Settings
from .settings.parameters import entries, values
from .tracking.core.scene import Scene
from .tracking.core.sensor_model import Observation
from .tracking.core.step import Step, advance, extrapolate, make_rules
from .tracking.filtering.compiled import make_engine
from .tracking.following.encounter import Encounter, Encounters
from .tracking.following.follower import Follower
from .tracking.following.robot import Robot
from .tracking.prediction.paths import PredictedPath, Predictor
from .tracking.reports.identities import Frame, Identities
from .tracking.reports.target import Target
from .tracking.sensor_models import Observer
from .tracking.sensor_models.outlines.expectation import expected_objects
from .tracking.tables.limits import LONGEST_HIDDEN
from .tracking.tables.track import NO_DETECTION
from .tracking.timing.history import History
from .tracking.timing.timeline import Timeline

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
        robot: internal: the robot as of its latest pose.
        fused_ids: internal: of all tracks that took a detection of this scan.
    """

    scan: Scan
    stamp: int
    target: Target | None
    fused: bool
    tracks: list[Target]
    nis: list[float]
    robot: Robot = Robot()
    fused_ids: Collection[int] = ()

    def __repr__(self) -> str:
        scan = f"<{len(self.scan.detections)} detections of {self.scan.sensor}>"
        return (
            f"Report(scan={scan}, stamp={self.stamp}, target={self.target}, fused={self.fused}, tracks={self.tracks})"
        )


class Tracker:
    """Tracks any number of objects from any number of sensors, and follows one of them."""

    def __init__(self, settings: Settings | None = None) -> None:
        if settings and not isinstance(settings, Settings):
            raise InputError("settings come from load_settings, which takes a file or a preset's name, and overrides")
        self._configure(settings or Settings())
        self.health = {name: SensorHealth(self.engine.backend) for name in self.settings.sensors}
        self.complaints = Complaints(self.health)
        self.events: Counter[str] = Counter()
        self.identities = Identities(self.settings.time.max_delay)
        self.follower = Follower(self.identities, self.settings, self.rules, self.engine.backend)
        self.encounters = Encounters(self.engine.backend)
        self._comparer = Comparer()
        self._timeline = Timeline(self.settings, self.health)
        self.history = History(Scene.empty(len(self.health), self.engine), self.settings.time.max_delay)

    def process(self, scan: Scan, receipt: int | None = None) -> list[Report]:
        """Fuse a scan. Usually gives one report: none if the scan is dropped or held, then several.

        `receipt` is when it arrived, in nanoseconds on any steady clock. With it, the first scan
        after a silence need not wait for a second to vouch for its stamp. A drop gives an InputWarning.
        """
        if not isinstance(scan, Scan):
            raise InputError(f"Tracker takes a Scan, not a {type(scan).__name__}; give a Cloud to a Pipeline")
        scan = plain_scan(scan, self.sensor_called(scan.sensor).type == "radar")
        reports = self.take(scan, receipt)
        self.complaints.check(scan.sensor, scan.stamp)
        return reports

    def sensor_called(self, name: str) -> SensorSettings:
        if name not in self.health:
            raise InputError(f"no sensor is called {name!r}; sensors are {', '.join(self.settings.sensors)}")
        return self.settings.sensor[name]

    def take(self, scan: Scan, receipt: int | None = None) -> list[Report]:
        """`process` for this package's own scans, whose drops its diagnostics report."""
        name, stamp = scan.sensor, scan.stamp
        sensor, health = self.settings.sensor[name], self.health[name]
        health.received += 1
        if not sensor.enabled:
            health.drop("disabled", f"{name}.enabled is false")
            return []
        if sensor.time_offset:
            stamp = sensor.true_time(stamp)
            scan = scan._replace(stamp=stamp)
        if not 0 <= stamp < END_OF_TIME:
            health.drop("bad_stamp", "a stamp lies outside the range of ROS time, 1970 to 2038")
            return []
        return self._fuse_all(self._timeline.admit(scan, receipt))

    def release_held(self, now: int) -> list[Report]:
        """Fuse a scan from ahead that has waited a track's lifetime in silence. `now` is on the receipts' clock."""
        return self._fuse_all(self._timeline.release(now))

    def finish(self) -> list[Report]:
        """Call at the end of a recording, to decide on the scans that are still held."""
        reports = self.flush()
        for name in self.health:
            self.complaints.check(name)
        return reports

    def flush(self) -> list[Report]:
        """`finish`, as `take` is `process`."""
        reports = self._fuse_all(self._timeline.flush())
        self.history.settle()
        return reports

    @property
    def timeout(self) -> float:
        """The seconds that a track may go unseen: `tracks.timeout`, or more if that is auto and a sensor is slow."""
        rules, tracks = self.rules.limits, self.history.scene.tracks
        needed = int(columns(tracks).existence.timeout.max(initial=0)) if columns(rules).learns_timeout[0] else 0
        return min(max(needed * 1e-9, self.settings.tracks.timeout), LONGEST_HIDDEN * self.settings.tracks.timeout)

    def target_at(self, stamp: int) -> Target | None:
        """The followed target extrapolated to a stamp, or None if it is lost by then. Changes nothing."""
        return self._frame_at(stamp).target

    def tracks_at(self, stamp: int) -> list[Target]:
        """Every track that would be reported at a stamp, extrapolated to it. Changes nothing."""
        return self._frame_at(stamp).tracks

    def encounter(self, target: Target) -> Encounter:
        """How a track of the latest report, or one extrapolated from that, stands to the robot. Changes nothing."""
        return self.encounters.of(target, self.follower.robot)

    def predict(self, tracks: Iterable[Target]) -> list[PredictedPath]:
        """The path of each of these tracks that moves, by the parameters `prediction.*`. Changes nothing."""
        return self.predictor.paths(tracks)

    def state_at(self, stamp: int) -> str:
        """Of the followed target: waiting, tracking, coasting or lost."""
        if target := self.target_at(stamp):
            return "coasting" if target.unseen > COASTING_AFTER * self.timeout else "tracking"
        return "waiting" if self.identities.followed is None else "lost"

    def expected_at(self, stamp: int) -> Table[Expected]:
        """A table of where raw tracks should be, for detection to tell their returns apart."""
        scene = self.history.scene
        elapsed = (stamp - scene.stamp) * 1e-9
        return expected_objects(
            scene.tracks if abs(elapsed) <= self.settings.tracks.timeout else scene.tracks[:0],
            elapsed,
            self.engine.backend,
        )

    def follow(self, x: float, y: float) -> bool:
        """Follow the track nearest a point in the world frame. False if there is no track."""
        return self.follower.request_nearest(self.history.scene, complex(x, y))

    def follow_id(self, track_id: int) -> bool:
        """Follow the track of this id. False if none that is reported has it. 0 leaves the choice to the rule."""
        return self.follower.request(self.history.scene, track_id)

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
        self.follower.configure(settings, self.rules)

    def reset(self) -> None:
        """Forget all tracks and the time. Ids are not used again."""
        self._timeline = Timeline(self.settings, self.health)
        self._start_over()

    def _configure(self, settings: Settings) -> None:
        self.engine, self.settings = make_engine(settings), settings
        if self.engine.backend == "numba":
            fill_cache()
        self.rules = make_rules(settings.tracks, self.engine)
        self.predictor = Predictor(settings.prediction, self.engine.backend)
        self._observers = {
            name: Observer(settings.sensor[name], number, self.engine.backend)
            for number, name in enumerate(settings.sensors)
        }

    def _frame_at(self, stamp: int) -> Frame:
        scene = extrapolate(self.history.scene, stamp, self.engine, self.rules)
        return self.follower.peek(scene)

    def _start_over(self) -> None:
        self.history.clear()
        self.follower.forget()

    def _fuse_all(self, scans: list[Scan | None]) -> list[Report]:
        reports = []
        for scan in scans:
            if scan is None:
                self.events["time_resets"] += 1
                self._start_over()
                continue
            observation = self._observers[scan.sensor].observe(scan)
            is_plain = scan.stamp > self.history.scene.stamp and not observation.refused
            if step := self._advance(observation) if is_plain else self._insert(observation):
                reports.append(self._report(step))
        return reports

    def _insert(self, observation: Observation) -> Step | None:
        """Put what is usable of a scan in its place in the history, and do the later ones again."""
        history, stamp, health = self.history, observation.scan.stamp, self.health[observation.scan.sensor]
        for error in observation.refused:
            health.drop(error.cause, str(error))
        if observation.refused and not len(observation.detections):
            return None
        if not history.reaches(stamp):
            health.drop_for_stamp((stamp - history.scene.stamp) * 1e-9)
            return None
        if history.holds(observation):
            health.drop("duplicate", "a scan came twice")
            return None
        later = history.rewind(stamp)
        health.late += bool(later)
        step = self._advance(observation)
        for again in later:
            tracks = self._advance(again).scene.tracks
            detected = (columns(tracks).match.detection != NO_DETECTION) & (columns(tracks).birth.score_deficit == 0)
            for index, survivor in zip(
                columns(tracks).match.detection[detected].tolist(), columns(tracks).key[detected].tolist(), strict=True
            ):
                self.identities.hand_over(
                    again.first_key + index, survivor
                )  # if that detection no longer starts a track
        self.identities.recall(history.scene)
        return step

    def _advance(self, observation: Observation) -> Step:
        step = advance(self.history.scene, observation, self.engine, self.rules)
        for gone, survivor in step.merged:
            self.identities.hand_over(gone, survivor)
        self.history.append(step)
        return step

    def _report(self, step: Step) -> Report:
        scene, scan, identities = self.history.scene, step.observation.scan, self.identities
        before, health = identities.followed, self.health[scan.sensor]
        target, tracks, matches, _, has_tracks = self.follower.frame(scene, scan)
        if scene is not step.scene:  # the scan was late
            matches = {key: nis for key, nis in _matches(step).items() if key in identities.ids}
        if step.unborn or step.repairs or step.is_crowded:
            self.events.update(track_limit=step.unborn, covariance_repairs=step.repairs, crowded_scans=step.is_crowded)
        nis = []
        if len(step.observation.detections):
            nis = health.count(step, matches, before, has_tracks)
            self._comparer.compare(step, health.sightings, bool(matches))
        fused = target is not None and identities.followed in matches
        fused_ids = [*map(identities.ids.__getitem__, matches)]
        return tuple.__new__(Report, (scan, scene.stamp, target, fused, tracks, nis, self.follower.robot, fused_ids))


def _matches(step: Step) -> dict[int, float]:
    """The key of each track that took a detection, and the NIS."""
    tracks = step.scene.tracks
    detected = columns(tracks).match.detection != NO_DETECTION
    return dict(zip(columns(tracks).key[detected].tolist(), columns(tracks).match.nis[detected].tolist(), strict=True))
