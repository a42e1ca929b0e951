"""Raw lidars, lasers and radars in simulated streets, with default settings."""

import numpy as np
import pytest
from support import seconds, street_reports

from ukf_estimator.detection.clustering.euclidean import lengths
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.simulation.street import CAR, TRUCK, VAN, WALKER, Body, Street, street

LIDAR_ONLY, RADAR_ONLY = {"radar.enabled": False}, {"lidar.enabled": False}
PARKED = [Body(x + side * 5j, CAR) for x in range(-10, 50, 7) for side in (-1, 1)]
HOUSES = [Body(x + 14j, (20.0, 8.0, 7.0)) for x in (0, 30)]


def following(scene, reports, after, within=1.5):
    """Per report, the moving track on the first body or None; and the other moving tracks of the whole run."""
    found, strays = [], []
    for report in reports:
        body = scene.bodies_at(seconds(report))[0]
        moving = [one for one in report.tracks if one.moving]
        near = [one for one in moving if abs(complex(one.x, one.y) - body.place) < within]
        if seconds(report) > after:
            found.append(near[0] if near else None)
            strays += [one for one in moving if one not in near[:1]]
    return found, strays


def assert_tracked(scene, reports, after=1.5, within=1.5, velocity_error=0.6):
    found, strays = following(scene, reports, after, within)
    tracks = [one for one in found if one]
    assert len(tracks) >= 0.9 * len(found)
    assert len({one.track_id for one in tracks}) == 1
    assert len(strays) <= 0.1 * len(found)
    errors = [abs(complex(one.vx, one.vy) - scene.bodies[0].velocity) for one in tracks]
    assert np.sqrt(np.mean(np.square(errors))) < velocity_error
    return tracks[-1]


@pytest.mark.parametrize(("rings", "slope"), [(16, 0.0), (32, 0.1), (128, -0.08)])
def test_a_car_among_parked_ones_from_a_moving_robot(rings, slope):
    scene = Street(4, [Body(35 + 2.2j, CAR, -6 + 0j), *PARKED, *HOUSES], speed=4, slope=slope, rings=rings)
    reports = street_reports(scene, LIDAR_ONLY)
    car = assert_tracked(scene, reports)
    assert (car.length, car.width) == pytest.approx(CAR[:2], abs=0.5)
    assert all(one.speed == 0 for report in reports for one in report.tracks if not one.moving)
    assert all(report.target.moving for report in reports if report.target)


def test_a_car_that_is_only_ever_seen_from_behind_does_not_swing():
    scene = Street(10, [Body(10 + 0j, CAR, 5 + 0j)], speed=5, rings=16)
    assert_tracked(scene, street_reports(scene, LIDAR_ONLY), velocity_error=0.2)


@pytest.mark.parametrize(("size", "speed"), [(TRUCK, 6.0), (WALKER, 1.3)], ids=["truck", "walker"])
def test_a_truck_and_a_walker_need_no_different_settings(size, speed):
    scene = Street(5, [Body(-2 * speed + 7j, size, complex(speed)), *HOUSES])
    assert assert_tracked(scene, street_reports(scene, LIDAR_ONLY)).length == pytest.approx(size[0], abs=0.6)


def test_a_motorway_has_its_fast_car_and_no_moving_guard_rail():
    rails = [Body(x + y * 1j, (40.0, 0.2, 0.8)) for x in range(-60, 100, 40) for y in (-6, 5.5)]
    scene = Street(4, [Body(25 + 0j, CAR, 30 + 0j), *rails], speed=30, rings=64)
    assert_tracked(scene, street_reports(scene, LIDAR_ONLY))


def test_slivers_of_a_fast_vans_flank_get_no_tracks():
    scene = Street(3, [Body(38 - 3.7j, VAN, 24 + 0j)], speed=30, rings=32)
    reports = street_reports(scene, LIDAR_ONLY)
    assert_tracked(scene, reports, after=1.0, within=2.5)
    assert len({one.track_id for report in reports for one in report.tracks if one.moving}) == 1


def test_a_far_car_with_only_sky_behind_it_is_found():
    scene = Street(3, [Body(-45 + 6j, CAR, 12 + 0j)], rings=16)
    assert_tracked(scene, street_reports(scene, LIDAR_ONLY), after=1.2, within=2.5)


def test_what_stops_keeps_its_track_and_stands():
    scene = Street(7, [Body(5 + 4j, CAR, 2 + 0j, stops=3), *HOUSES])
    reports = street_reports(scene, LIDAR_ONLY)
    early, late = reports[25].target, reports[-1].target
    assert (early.moving, late.moving, late.speed, late.track_id) == (True, False, 0, early.track_id)


@pytest.mark.parametrize("speed", [0.0, 0.8])
def test_a_laser_follows_a_walker_and_no_wall(speed):
    walls = [Body(5 + side * 4j, (30.0, 0.2, 2.0)) for side in (-1, 1)]
    scene = Street(6, [Body(3 + 1.5j, WALKER, 1.2 + 0j), *walls], speed, rings=1, height=0.4)
    assert_tracked(scene, street_reports(scene, LIDAR_ONLY), after=2.5, within=0.5)


def test_a_walker_beside_a_hedge_is_not_taken_for_a_part_of_it():
    scene = Street(6, [Body(4 + 3j, WALKER, 1.3 + 0j), Body(8 + 4.3j, (20.0, 0.8, 1.6))])
    assert_tracked(scene, street_reports(scene, LIDAR_ONLY), within=0.6)


def test_an_oncoming_car_on_a_motorway_has_one_track_and_its_velocity():
    scene = Street(1.5, [Body(70 + 3.6j, CAR, -30 + 0j, np.pi)], speed=30, rings=64, reach=80)
    assert_tracked(scene, street_reports(scene, LIDAR_ONLY), after=0.7, within=2.5, velocity_error=1.5)


def test_a_radar_that_reports_first_does_not_make_the_scenery_the_target():
    scene = Street(1, PARKED, clutter=0)
    reports = street_reports(scene, keep=lambda topic, one: None if topic == "lidar" and not seconds(one) else one)
    assert not any(report.target for report in reports[1:])


def test_a_cars_cluster_is_as_long_as_the_car_however_many_beams_strike_its_back():
    back = np.array([np.zeros(400), np.linspace(-0.9, 0.9, 400)])
    points = np.hstack([back, [np.linspace(0, 4.4, 12), np.full(12, 0.9)]])
    assert 4.4 <= lengths(points, np.zeros(412, int), 1.0) < 6.5


def test_half_a_sweep_serves():
    def front_half(topic, reading):
        return reading._replace(points=reading.points[:, reading.points[0] > 0]) if topic == "lidar" else reading

    scene = Street(4, [Body(35 + 2.2j, CAR, -3 + 0j), *PARKED], speed=3)
    assert_tracked(scene, street_reports(scene, LIDAR_ONLY, keep=front_half))


@pytest.mark.parametrize("overrides", [{}, {"lidar.exclude_box": [-1.0, -1.0, 2.5, 1.0]}], ids=["found", "given"])
def test_the_robots_own_body_is_left_out(overrides):
    scene = Street(3, [Body(1.8 + 0j, (1.0, 1.6, 1.6), 3 + 0j), *PARKED], speed=3)
    reports = street_reports(scene, LIDAR_ONLY | overrides)
    first, last = ((abs(reports[k].scan.sweep.obstacles - 1.8 - 3 * seconds(reports[k])) < 1).any() for k in (0, -1))
    assert (first, last) == (not overrides, False)


def test_a_radar_alone_makes_one_track_of_a_cars_returns_and_none_of_the_scenery():
    scene = Street(6, [Body(14 + 1j, CAR, 9 + 0j), *PARKED], speed=6)
    assert_tracked(scene, street_reports(scene, RADAR_ONLY), after=3, within=2.5, velocity_error=1.5)


def test_the_radar_holds_a_track_while_the_lidar_is_blind():
    def blinded(topic, reading):
        return None if topic == "lidar" and 2 < seconds(reading) < 5 else reading

    scene = Street(6, [Body(10 + 1j, CAR, 4 + 0j), *PARKED])
    assert_tracked(scene, street_reports(scene, keep=blinded), velocity_error=1.0)


def test_a_ghost_where_the_lidar_sees_through_starts_no_track():
    def haunted(topic, reading):
        if topic != "radar":
            return reading
        ghost = [[8 + 2 * seconds(reading)], [0.0], [0.0]]
        return reading._replace(points=np.hstack([reading.points, ghost]), rates=np.append(reading.rates, 2.0))

    scene = Street(4, [Body(25 + 0j, (1.0, 30.0, 5.0))], clutter=0)
    assert any(report.tracks for report in street_reports(scene, RADAR_ONLY, keep=haunted))
    assert not any(one.moving for report in street_reports(scene, keep=haunted) for one in report.tracks)


@pytest.mark.parametrize(
    ("setting", "change"),
    [
        ({"radar.max_doppler": 5.0}, lambda reading: (reading.rates + 5) % 10 - 5),
        (
            {"radar.doppler_compensated": True},
            lambda reading: reading.rates + 3 * reading.points[0] / np.hypot(*reading.points[:2]),
        ),
    ],
    ids=["wrapped", "compensated"],
)
def test_doppler_as_drivers_send_it(setting, change):
    def changed(topic, reading):
        return reading._replace(rates=change(reading)) if topic == "radar" else reading

    scene = Street(4.5, [Body(8 + 1j, CAR, 11 + 0j)], speed=3, clutter=0)
    reports = street_reports(scene, RADAR_ONLY | setting, keep=changed)
    assert_tracked(scene, reports, after=3, within=2.5, velocity_error=2.0)


def test_jitter_in_the_odometrys_stamps_makes_no_track_of_the_scenery():
    random = np.random.default_rng(0)

    def jittered(topic, reading):
        return reading._replace(stamp=reading.stamp + round(random.normal(0, 3e6))) if topic == "odom" else reading

    reports = street_reports(Street(4, PARKED, speed=10, clutter=0), RADAR_ONLY, keep=jittered)
    assert len(reports) > 30
    assert not any(report.tracks for report in reports)


def test_the_demo_has_every_mover_and_no_false_track():
    scene, seen = street(16), set()
    for report in street_reports(scene):
        movers = [body for body in scene.bodies_at(seconds(report)) if body.velocity]
        for track in (one for one in report.tracks if one.moving):
            offsets = [complex(track.x, track.y) - body.place for body in movers]
            gaps = [
                max(abs(at.real) - body.size[0] / 2, abs(at.imag) - body.size[1] / 2)
                for at, body in zip(offsets, movers, strict=True)
            ]
            assert min(gaps) < 0.5
            seen.add(int(np.argmin(gaps)))
    assert len(seen) == 7


@pytest.mark.parametrize("fill", [np.nan, np.inf, 0.0, None], ids=["NaN", "infinite", "zero", "all ground"])
def test_a_cloud_without_objects_is_answered(fill):
    def emptied(topic, reading):
        is_filled = isinstance(reading, Returns) and fill is not None
        return reading._replace(points=np.full_like(reading.points, fill)) if is_filled else reading

    reports = street_reports(Street(1, [Body(70 + 0j, CAR)]), LIDAR_ONLY, keep=emptied)
    assert [len(report.scan.detections) for report in reports] == [0] * 10
