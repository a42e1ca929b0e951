"""A radar that gives several returns per object: its mirror images, long vehicles, and things without Doppler."""

import math
from collections import Counter

import numpy as np
import pytest
from radar_scenes import BUS, CAR, RATE, WALKER, RadarRun, Thing, lidar_scans, posts, radar_scans, rail
from support import SECOND, Run

from ukf_estimator import Scan, SensorPose

STILL = Thing(0)
seeds = pytest.mark.parametrize("seed", range(3))


@seeds
def test_a_barrier_explains_the_images_of_a_car_and_of_the_robot(seed):
    robot, car = Thing(0, speeds=22), Thing(30, speeds=24)
    images = [Thing(30 + 7j, speeds=24, returns=1), Thing(30 + 14j, speeds=24, returns=1), Thing(4 + 7j, speeds=22)]
    run = RadarRun(radar_scans(robot, [car, *images, *rail(3.5)], 5, seed))
    run.assert_one_track(car, after=1)
    assert run.others(car) < 0.1


@pytest.mark.parametrize(
    ("start", "speed", "barrier"),
    [(30 + 7j, 24, []), (55 + 7j, 24, rail(3.5)), (25 + 7j, 29, rail(3.5)), (30 + 7j, 24, rail(10))],
    ids=["no barrier", "not abreast", "faster", "before the barrier"],
)
def test_a_second_car_is_no_image(start, speed, barrier):
    cars = [Thing(30, speeds=24), Thing(start, speeds=speed)]
    run = RadarRun(radar_scans(Thing(0, speeds=22), [*cars, *barrier], 4))
    for car in cars:
        run.assert_one_track(car, after=1.6)


@seeds
@pytest.mark.parametrize("has_lidar", [False, True])
def test_a_bus_that_turns_is_one_long_track(has_lidar, seed):
    bus = Thing(24 - 18j, BUS, 5, [(3, math.pi / 2), (9, 0.4)], returns=8)
    lidar = lidar_scans(STILL, [bus], 8, rate=2) if has_lidar else ()
    run = RadarRun(radar_scans(STILL, [bus, *posts((-25, 30))], 8, seed), lidar)
    (_, main), *seconds = Counter(one.track.track_id for one in run.on(bus, after=2)).most_common()
    assert main > 0.95 * 6 * RATE
    assert sum(count for _, count in seconds) <= (0 if has_lidar else 0.1 * main)
    assert np.median([one.track.length for one in run.on(bus, after=3)]) == pytest.approx(BUS.real, abs=2.5)


@seeds
def test_a_car_keeps_its_id_size_and_heading_through_a_stop(seed):
    robot = Thing(0, speeds=[(3, 10), (6, 0), (17, 0), (20, 7)])
    car = Thing(20, speeds=[(2, 10), (5, 0), (16, 0), (19, 7)])
    parked = [Thing(x - 3j) for x in (48, 55, 62)]
    run = RadarRun(radar_scans(robot, [car, *parked, *posts()], 20, seed))
    run.assert_one_track(car, after=1)
    waiting = [one.track for one in run.on(car) if 8 < one.time < 15]
    assert all(abs(complex(one.length, one.width) - CAR) < 1 for one in waiting)
    assert np.median([abs(one.yaw) for one in waiting]) < 0.3
    assert run.others(car) == 0


@seeds
def test_what_stands_on_the_way_is_tracked_and_what_stands_beside_it_is_not(seed):
    robot, ahead = Thing(0, speeds=[(3, 12), (6, 0)]), Thing(68)
    run = RadarRun(radar_scans(robot, [ahead, *(Thing(x - 3.2j) for x in (30, 45, 60)), *posts()], 8, seed))
    run.assert_one_track(ahead, after=2.5)
    assert (run.others(ahead), run.reports[-1].target.speed < 0.2) == (0, True)


def test_the_way_bends_with_the_robot():
    turn = [(0, 0), (20, 2)]
    robot, route = Thing(0, speeds=10, yaws=turn), Thing(0, speeds=10, yaws=turn)
    ahead, beside = Thing(route.place(6), yaws=0.6), Thing(45)
    run = RadarRun(radar_scans(robot, [ahead, beside, *posts((-12, -20))], 5))
    run.assert_one_track(ahead, after=3.5)
    assert run.others(ahead) == 0


@seeds
def test_a_walker_who_crosses_without_doppler_is_tracked(seed):
    walker = Thing(34 - 3.5j, WALKER, 1.4, math.pi / 2)
    run = RadarRun(radar_scans(Thing(0, speeds=[(1, 4), (4, 0)]), [walker, *posts()], 6, seed))
    run.assert_one_track(walker, after=2.2)
    assert [one.track.vy for one in run.on(walker, after=3)] == pytest.approx([1.4] * len(run.on(walker, 3)), abs=0.5)
    assert run.others(walker) == 0


@seeds
def test_posts_do_not_cross_when_the_heading_wavers(seed):
    scans = radar_scans(Thing(0, speeds=6), posts(), 10, seed, heading_error=lambda time: 0.012 * math.sin(2 * time))
    assert RadarRun(scans).others() == 0


@pytest.mark.parametrize("overrides", [{}, {"radar.min_speed": 0.5}])
def test_a_lidar_that_should_have_seen_a_car_makes_the_radar_wait(overrides):
    def delay(seen_by_lidar):
        robot, car = Thing(0, speeds=10), Thing(30, speeds=12)
        radar = (scan for scan in radar_scans(robot, [car, *posts()], 9) if scan.stamp >= SECOND)
        return RadarRun(radar, lidar_scans(robot, seen_by_lidar, 9), overrides=overrides).on(car)[0].time - 1

    assert delay([]) == delay([Thing(15 + 4j, speeds=10)]) == delay([Thing(-60, speeds=10)]) < 1
    assert delay([Thing(60 + 4j, speeds=10)]) > 1.5


def test_min_speed_zero_still_makes_objects_of_what_stands():
    scans = list(radar_scans(STILL, posts(end=50), 2))
    assert RadarRun(scans).others() == 0
    assert len(RadarRun(scans, overrides={"radar.min_speed": 0.0}).reports[-1].tracks) >= 5


def busy_road():
    things = [Thing(25, speeds=6), Thing(25 + 7j, speeds=6), Thing(30 - 6j, WALKER, 1.4, math.pi / 2), Thing(16)]
    return list(radar_scans(Thing(0, speeds=4), [*things, *rail(3.5)[:40]], 3))


def states(tracks):
    return np.array(sorted((one.x, one.y, one.vx, one.vy, one.length or 0) for one in tracks))


def test_both_backends_make_the_same_of_the_map():
    pytest.importorskip("numba")
    one, other = (Run(busy_road(), {"filter.backend": name}).reports[-1].tracks for name in ("numpy", "numba"))
    assert len(one) >= 2
    assert states(one) == pytest.approx(states(other), abs=1e-6)


def test_a_late_scan_leaves_the_map_as_if_it_had_been_on_time():
    scans = busy_road()
    late = [scans[index ^ 1 if 4 <= index < len(scans) - 2 else index] for index in range(len(scans))]
    assert states(Run(late).reports[-1].tracks) == pytest.approx(states(Run(scans).reports[-1].tracks))


def test_the_map_forgets():
    run = Run(list(radar_scans(Thing(0, speeds=20), rail(3.5), 12)))
    (_, memory), behind = run.tracker.history.scene.memories, 3 * 20  # m from which cells have not yet faded
    assert 0 < len(memory.static_map.keys) < 2 * (90 + behind) / 1.5
    for tenth in range(120, 145):
        run.tracker.process(Scan(tenth * SECOND // 10, "radar", []))
    assert len(run.tracker.history.scene.memories[1].static_map.keys) == 0


def test_posts_stand_though_their_doppler_wraps():
    scans = [
        scan._replace(detections=[(*place, math.remainder(rate, 12)) for *place, rate in scan.detections])
        for scan in radar_scans(Thing(0, speeds=10), posts(), 3)
    ]
    assert RadarRun(scans, overrides={"radar.max_doppler": 6.0}).others() == 0


@pytest.mark.parametrize("backend", ["numpy", "auto"])
def test_returns_at_absurd_ranges_do_no_harm(backend):
    rows = [(distance, bearing, 0.0) for distance in (1e-3, 9e8) for bearing in np.linspace(-2, 2, 9)]
    rows += [(distance, math.pi / 2 - 0.1, 0.0) for distance in (1e5, 1e8)]
    scans = [Scan(k * SECOND // 10, "radar", rows * 2, SensorPose(2.0 * k, vx=20.0)) for k in range(8)]
    run = Run(scans, {"filter.backend": backend})
    assert (len(run.reports), run.tracker.health["radar"].drops) == (8, {})
