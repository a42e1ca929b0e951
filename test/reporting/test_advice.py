"""Advice on a moving radar's mount, clock and Doppler, and on detections that give no track."""

import math
import re

import numpy as np
import pytest
from support import SECOND, Run

from ukf_estimator import Scan, SensorPose, load_settings
from ukf_estimator.analysis.workers import Workers
from ukf_estimator.sensing.locator import Placement
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.tuning.capture import Capture, Shot
from ukf_estimator.tuning.tuner import Tuner


def drive(turned=0.0, late=0.0, sign=1, surge=3.0, seconds=16):
    """Past posts and behind three cars, at 8 m/s give or take `surge`. The radar faces forwards but for its fault."""
    random = np.random.default_rng(0)
    posts = random.uniform(0, 220, 150) + 1j * random.uniform(5, 25, 150) * random.choice([-1, 1], 150)

    def state(time):
        return 8 * time - 2 * surge * math.cos(time / 2), 8 + surge * math.sin(time / 2)

    for time in np.arange(0, seconds, 0.1):
        (x, speed), cars = state(time), np.array([25, 35 + 3.5j, 45 - 3.5j]) + 8 * time
        offsets, velocities = np.r_[posts, cars, cars + 0.5j] - x, np.r_[np.zeros(150), np.full(6, 8.0)] - speed
        seen = (abs(offsets) < 60) & (abs(np.angle(offsets)) < 1)
        rates = sign * velocities * offsets.real / abs(offsets)
        rows = np.column_stack([abs(offsets), np.angle(offsets) - turned, rates])[seen]
        x, speed = state(time + late)
        stamp = round((time + late + 1) * SECOND)
        yield Scan(stamp, "radar", random.normal(rows, (0.1, 0.005, 0.05)), SensorPose(x, 0, 0, speed, 0))


def advice(**fault):
    return " | ".join(Run(list(drive(**fault))).status("radar").warnings)


@pytest.mark.parametrize("fault", [{}, {"turned": math.radians(1)}, {"late": 0.05}, {"turned": 0.14, "seconds": 2}])
def test_nothing_is_said_of_a_sound_radar_or_on_weak_evidence(fault):
    assert "set radar" not in advice(**fault)


@pytest.mark.parametrize("degrees", [3, -8, 90, 180])
def test_a_turned_radar_is_named(degrees):
    (yaw,) = re.findall(r"set radar.pose_correction to \[0.000, 0.000, (\S+)\]", advice(turned=math.radians(degrees)))
    assert math.remainder(math.degrees(float(yaw)) - degrees, 360) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("late", [0.3, -0.5])
def test_a_late_radar_is_named_unless_the_drive_cannot_tell(late):
    (offset,) = re.findall(r"set radar.time_offset to (\S+)", advice(late=late))
    assert float(offset) == pytest.approx(-late, abs=0.03)
    assert "time_offset" not in advice(late=late, surge=0.0)


def test_no_delay_is_named_on_evidence_that_a_sound_radar_could_give():
    """At 0.2 m/s², this delay changes the Doppler by 6 cm/s, and real radars are that far off for seconds on end."""
    assert "time_offset" not in advice(late=0.3, surge=0.4, seconds=8)


def test_a_wrong_sign_is_not_taken_for_a_radar_that_faces_backwards():
    assert advice(sign=-1).endswith("set radar.doppler_sign to -1")


def test_tune_keeps_a_measured_mount_though_it_predicts_no_better():
    pytest.importorskip("numba")
    shots = []
    for scan in drive(turned=math.radians(3)):
        distance, bearing, rate = scan.detections.T
        returns = Returns(
            scan.stamp, "", np.array([distance * np.cos(bearing), distance * np.sin(bearing), 0 * rate]), rate
        )
        placement = Placement(Transform.of_mount(scan.pose[:3]), (scan.pose.vx, 0.0, 0.0))
        shots.append(Shot(scan, scan.stamp, returns, placement))
    with Workers(1, None) as workers:
        tuned = Tuner([Capture(load_settings(), shots, {}, [], [], [], False)], [], workers).tune()
    assert math.degrees(tuned.settings.sensor["radar"].pose_correction[2]) == pytest.approx(3, abs=0.3)


def standing(noise=0.05, period=0.1, **columns):
    places = np.random.default_rng(0).normal([(5, 0), (9, 7)], noise, (60, 2, 2))
    return [Scan(round(k * period * SECOND), "lidar", now, **columns) for k, now in enumerate(places)]


@pytest.mark.parametrize(
    ("scans", "overrides", "cause"),
    [
        (standing(), {"lidar.refines_only": True}, "lidar.refines_only"),
        (standing(period=0.5), {"tracks.timeout": 0.3}, "tracks.timeout"),
        (standing(), {"tracks.min_travel": 2.0}, "tracks.min_travel"),
        (standing(scores=[0.004] * 2), {}, "scores are too low"),
        (standing(), {"lidar.clutter_density": 50.0}, "lidar.clutter_density explains"),
        (standing(noise=150.0), {}, "pose, stamps and units"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_detections_that_give_no_track_are_reported_with_the_cause(scans, overrides, cause):
    (warning,) = Run(scans, overrides).status("lidar").warnings
    assert "given no track" in warning
    assert cause in warning
    assert not any("given no track" in one for one in Run(scans[:8], overrides).status("lidar").warnings)


def test_the_advice_on_low_scores_gives_tracks():
    assert len(Run(standing(scores=[0.004] * 2), {"lidar.score_weight": 0}).reports[-1].tracks) == 2


def test_a_radar_that_sees_only_the_standing_world_is_sound():
    scans = [
        scan._replace(detections=scan.detections[abs(np.sin(scan.detections[:, 1]) * scan.detections[:, 0]) > 5])
        for scan in drive()
    ]
    run = Run(scans)
    assert not run.reports[-1].tracks
    assert not run.status("radar").warnings


def test_the_verdict_of_replay_says_that_there_was_no_track(cli, log):
    assert "gave no track" in cli("replay", log, "-p", "tracks.min_travel:=900").out.splitlines()[-1]
