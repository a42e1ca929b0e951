"""People beside things and beside each other, wheels that are one object, and what each thing is."""

import numpy as np
import pytest
from rays import CYCLIST, ROOM, STREET, Drive, rings, straight, unit

from ukf_estimator.simulation.street import CAR, WALKER, Body

DENSE = rings(32, -16, 4, 1200)


def laser(beams):
    return unit(np.linspace(-np.pi, np.pi, beams, endpoint=False), np.zeros(beams))


def movers(drive, last=10):
    return [[one for one in report.tracks if one.moving] for report in drive.reports[-last:]]


def test_a_walker_who_brushes_past_a_parked_car_is_no_part_of_it():
    bodies = [Body(15 - 1.8j, WALKER, -1.1 + 0j), Body(13 - 3.2j, CAR)]
    drive = Drive(bodies, straight(0), rays=DENSE).track().assert_followed(within=0.4)
    (car,) = (one for one in drive.reports[-1].tracks if not one.moving)
    assert car.width == pytest.approx(CAR[1], abs=0.2)


def test_two_people_abreast_are_two():
    bodies = [Body(11 + y * 1j, (0.3, 0.45, 1.7), -1.2 + 0j) for y in (0.0, 0.72)]
    for tracks in movers(Drive([*bodies, *STREET], straight(0), rays=DENSE).track()):
        assert sorted(one.y for one in tracks) == pytest.approx([0, 0.72], abs=0.15)


def test_a_cluster_distance_that_is_set_decides_alone():
    bodies = [Body(11 + y * 1j, (0.3, 0.45, 1.7), -1.2 + 0j) for y in (0.0, 1.2)]
    drive = Drive(bodies, straight(0), seconds=2).track(overrides={"lidar.cluster_distance": 2.0})
    assert {len(report.scan.detections) for report in drive.reports} == {1}


def test_a_person_whom_the_robot_follows_closely_is_not_its_body():
    Drive([Body(2.5 + 0j, WALKER, 1 + 0j), *STREET], straight(1), rays=rings(16, -25, 2)).track().assert_followed()


def test_the_body_is_found_after_an_empty_first_cloud():
    mirror = Body(1.6 + 1j, (0.3, 0.3, 1.2), 3 + 0j)
    drive = Drive([mirror, *STREET], straight(3), rays=rings(16, -25, 2), seconds=2)
    drive.track(lambda time: drive.sweep(time, spoil=lambda ranges, _: ranges * (1 if time > 0.15 else np.nan)))
    assert abs(drive.reports[-1].scan.sweep.obstacles - mirror.at(1.9).place).min() > 1


def test_the_wheels_that_a_low_laser_sees_are_one_object():
    wheels = [Body(complex(x, y), (0.5, 0.15, 0.5), 1 + 0j) for x in (-4, -2.6) for y in (2.2, 3.1)]
    for tracks in movers(Drive([*wheels, *ROOM], straight(0), 0.2, laser(720), seconds=6).track()):
        assert [one.length > 1.5 for one in tracks] == [True]


def test_a_laser_finds_a_walker_who_gives_it_two_returns():
    walker = Body(6.2 - 2.5j, (0.2, 0.22, 1.7), 1j)
    drive = Drive([walker, *ROOM], straight(0), 0.2, laser(360)).track().assert_followed(within=0.3)
    outlines = drive.reports[-1].scan.sweep.outlines
    assert max(outlines["returns"][outlines["appeared"] > 0]) < 4


@pytest.mark.parametrize(
    ("body", "name"),
    [
        (Body(9 + 2j, WALKER, -1.2j), "pedestrian"),
        (CYCLIST, "bicycle"),
        (Body(-14 + 3j, CAR, 6 + 0j), "car"),
        (Body(-14 + 4j, (11.0, 2.5, 3.4), 5 + 0j), "truck"),
        (Body(9 + 2j, WALKER, -1.2j, stops=2.5), "pedestrian"),
        (Body(8 + 4j, CAR), "car"),
        (Body(8 + 4j, (4.4, 0.8, 1.6)), ""),
        (Body(8 + 4j, WALKER), ""),
    ],
)
def test_a_class_is_for_what_has_moved_or_is_clearly_a_car(body, name):
    (track,) = Drive([body], straight(0), rays=DENSE).track().reports[-1].tracks
    assert track.class_name == name


def test_follow_class_picks_among_a_raw_lidars_tracks():
    drive = Drive([Body(9 + 4j, WALKER, 1 + 0j), Body(-9 - 3j, CAR, 5 + 0j)], straight(0), rays=DENSE)
    for name in ("pedestrian", "car"):
        assert drive.track(overrides={"tracks.follow_class": name}).reports[-1].target.class_name == name
