"""A second sensor helps, or at least does no harm; and a velocity is born of two detections."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from support import SECOND, Run

from ukf_estimator import Scan, SensorPose

TENTH = SECOND // 10
TWO_LIDARS = {"sensors": ["lidar", "other"], "other.type": "lidar"}


def traffic(random, count):
    """Places and velocities as x + iy: a lane each, at anything from a walk to a main road's speed."""
    places = random.uniform(-20, 20, count) + 1j * (8 + 6 * np.arange(count))
    return places, random.uniform(1.5, 20, count) * random.choice([-1, 1], count) + 0j


def points(places, random, noise=0.1):
    return random.normal(np.column_stack([places.real, places.imag]), noise).tolist()


def echoes(places, velocities, random, noise=1.0):
    rates = (velocities * places.conj()).real / abs(places)
    values = np.column_stack([abs(places), np.angle(places), rates])
    return random.normal(values, noise * np.array([0.3, 0.01, 0.3])).tolist()


def id_near(report, place, within=1.5):
    return next((one.track_id for one in report.tracks if abs(complex(one.x, one.y) - place) < within), None)


def poor_sensor(kind, places, velocities, random):
    """It misses many objects, is noisier than it is set to be, and sees things that are not there."""
    chance, noise, ghosts = random.uniform(0, 0.8), random.uniform(1, 2), random.integers(15)

    def scan(stamp):
        seen, false = random.random(len(places)) < chance, random.uniform(-50, 50, (ghosts, 2)) @ [1, 1j]
        there = np.concatenate([(places + velocities * stamp / SECOND)[seen], false])
        if kind == "other":
            return Scan(stamp, kind, points(there, random, 0.15 * noise))
        return Scan(stamp, kind, echoes(there, np.r_[velocities[seen], random.normal(0, 5, ghosts)], random, noise))

    return scan


@pytest.mark.parametrize("kind", ["radar", "other"])
@pytest.mark.parametrize("seed", range(15))
def test_adding_a_poor_sensor_loses_no_object(seed, kind):
    random = np.random.default_rng(seed)
    places, velocities = traffic(random, random.integers(1, 6))
    first = [Scan(k * TENTH, "lidar", points(places + velocities * k / 10, random)) for k in range(30)]
    second = map(poor_sensor(kind, places, velocities, random), range(TENTH // 3, 3 * SECOND, 7 * TENTH // 10))
    both = sorted([*first, *second], key=lambda scan: scan.stamp)

    def tracked(scans):
        reports = Run(scans, TWO_LIDARS if kind == "other" else None).reports
        frames = [one for one in reports if one.scan.sensor == "lidar"][5:]
        return np.array([[bool(id_near(f, at)) for at in places + velocities * f.stamp / SECOND] for f in frames])

    alone = tracked(first)
    assert alone.mean() > 0.95
    assert tracked(both)[alone].all()


def test_a_radar_starts_a_track_beyond_the_lidars_range_and_the_lidar_takes_it_over():
    random, scans, velocity = np.random.default_rng(0), [], np.array([-15 + 0j])
    for k in range(50):
        place = 90 + 4j + velocity * k / 10
        scans.append(Scan(k * TENTH, "lidar", points(place[abs(place) < 45], random)))
        scans.append(Scan(k * TENTH + 1, "radar", echoes(place, velocity, random)))
    run = Run(scans, {"lidar.max_range": 45})
    assert run.ids == {1}
    assert all(len(report.tracks) == 1 for report in run.reports[12:])


def test_a_radar_carries_a_track_while_the_lidar_is_blind():
    random, scans, velocity = np.random.default_rng(0), [], np.array([6 + 1j])
    for k in range(80):
        place = 10 + 4j + velocity * k / 10
        scans.append(Scan(k * TENTH, "lidar", [] if 20 < k < 60 else points(place, random)))
        scans.append(Scan(k * TENTH + 1, "radar", echoes(place, velocity, random)))
    reports = Run(scans).reports[10:]
    assert {id_near(one, 10 + 4j + velocity[0] * one.stamp / SECOND) for one in reports} == {1}


@pytest.mark.parametrize(("probability", "movers"), [(0.8, 2), (0.95, 1)])
def test_a_detector_that_is_set_to_miss_little_vetoes_what_only_a_radar_sees(probability, movers):
    random, scans, velocity = np.random.default_rng(0), [], 6 + 0j
    for k in range(30):
        car, ghost = np.array([[20 + 4j], [30 - 9j]]) + velocity * k / 10
        returns = np.concatenate([car, ghost]).repeat(6)
        scans.append(Scan(k * TENTH, "lidar", points(car, random), boxes=[(4.4, 1.8, 1.5, 0.0)]))
        scans.append(Scan(k * TENTH + 1, "radar", echoes(returns, velocity, random, 0.5)))
    assert len(Run(scans, {"lidar.detection_probability": probability}).reports[-1].tracks) == movers


def test_one_sensors_clutter_leaves_room_for_anothers_candidates():
    random, scans = np.random.default_rng(0), []
    for k in range(10):
        scans.append(Scan(k * TENTH, "other", random.uniform(100, 900, (60, 2)).tolist()))
        scans.append(Scan(k * TENTH + 1, "lidar", points(np.array([5 + k / 5 + 0j]), random)))
    assert id_near(Run(scans, TWO_LIDARS | {"tracks.max_count": 20}).reports[-1], 6.8)


@pytest.mark.parametrize(("speed", "period"), [(30, 0.1), (15, 0.5)], ids=["closing at 60 m/s", "2 Hz"])
@pytest.mark.parametrize("seed", range(3))
def test_fast_cars_need_no_setting(speed, period, seed):
    random, scans, starts = np.random.default_rng(seed), [], np.array([120 + 4j, 150 + 4j, 135 + 7.5j])
    for k in range(12):
        seen = points(starts - 2 * speed * k * period, random)
        pose, boxes = SensorPose(speed * k * period, 0, 0, speed), [(4.4, 1.8, 1.5, np.pi)] * 3
        scans.append(Scan(round(k * period * SECOND), "lidar", seen, pose, boxes=boxes))
    for report in Run(scans).reports[4:]:
        assert [one.vx for one in report.tracks] == pytest.approx([-speed] * 3, abs=1.5)
    assert len({one.track_id for report in Run(scans).reports for one in report.tracks}) == 3


@pytest.mark.parametrize(("overrides", "ids"), [({}, 1), ({"tracks.timeout": 2.0}, 2)], ids=["auto", "set"])
def test_hidden_time_counts_only_towards_a_timeout_that_was_set(overrides, ids):
    random, scans = np.random.default_rng(0), []
    for k in range(90):
        walker = 20 + 1j * (1.2 * k / 10 - 6)
        places = np.array([10, walker][: 1 + (abs(walker.imag) > 2)])
        boxes = [(3.0, 2.0, 2.5, 0.0), (0.6, 0.6, 1.7, np.pi / 2)][: len(places)]
        scans.append(Scan(k * TENTH, "lidar", points(places, random, 0.03), boxes=boxes))
    walkers = {one.track_id for report in Run(scans, overrides).reports for one in report.tracks if one.x > 15}
    assert len(walkers) == ids


def test_the_compiled_loops_give_what_the_interpreted_ones_give():
    pytest.importorskip("numba")
    random, scans = np.random.default_rng(0), []
    places, velocities = traffic(random, 5)
    radar = poor_sensor("radar", places.repeat(3), velocities.repeat(3), random)
    for k in range(30):
        seen = points(places + velocities * k / 10, random)
        details = {"boxes": [(4.4, 1.8, 1.5, 0.0)] * 5, "scores": random.uniform(0.5, 1, 5).tolist()}
        scans += [Scan(k * TENTH, "lidar", seen, **details), radar(k * TENTH + TENTH // 2)]
    compiled, interpreted = (
        [(one.track_id, *one[2:9]) for report in Run(scans, {"filter.backend": name}).reports for one in report.tracks]
        for name in ("numba", "numpy")
    )
    assert len(compiled) > 200
    np.testing.assert_allclose(compiled, interpreted, rtol=0, atol=1e-7)


def test_warming_up_leaves_no_loop_to_be_compiled_by_a_scan():
    pytest.importorskip("numba")
    program = (
        "from ukf_estimator import Settings, loops, warm_up; warm_up.warm_up(Settings());"
        "print(*(one.function.__name__ for one in loops.Loop.every if one.forms['numba'] == one.compile_and_call))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True, timeout=300)
    autowares = [] if find_spec("autoware_perception_msgs") else ["_describe", "_set_paths"]
    assert sorted(result.stdout.split()) == sorted(["_run", *autowares])  # only `tune` calls `_run`
