"""What a raw lidar calls moving, and what it does not."""

import pickle

import numpy as np
import pytest
from rays import CROSSING, ROOM, STREET, Drive, rings, straight
from support import SECOND

from ukf_estimator import Scan, SensorPose, Tracker, load_settings
from ukf_estimator.detection.free_space.occupancy import Occupancy
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.simulation.street import WALKER, Body


class Swaying(Body):
    def at(self, time):
        return self._replace(place=self.place + 0.15j * np.sin(4 * time))


def test_what_sways_goes_nowhere():
    boughs = [Swaying(complex(11, y), (0.4, 0.4, 1.6)) for y in (-3, 0, 3)]
    _, phantoms = Drive([Body(7 - 2j, WALKER, 1.2j), *boughs], straight(0), seconds=6).track().judged()
    assert phantoms == []


def test_a_slow_lorry_is_found_by_its_ends():
    Drive([Body(-2 + 6j, (14.0, 2.5, 3.5), 1.5 + 0j)], straight(0)).track().assert_followed(within=1.5)


def test_a_beam_that_returns_nothing_has_crossed_free_space():
    forklift = Body(-8 - 3j, (2.0, 1.1, 2.0), 1.2j)
    Drive([forklift], straight(0), height=0.4, rays=rings(16, -15, 15)).track().assert_followed()


def test_odometry_that_turns_wrong_moves_no_scenery():
    drive = Drive([CROSSING, *ROOM], lambda time: (0.0, 0.0, 0.0, 0.0, 0.0, time), height=0.5, seconds=5)
    drive.track(told=lambda time: Transform.of_yaw(0.06 * time) @ drive.pose(time))
    assert [sum(one.moving for one in report.tracks) for report in drive.reports[15:]] == [1] * 35
    assert drive.reports[-1].target.speed == pytest.approx(abs(CROSSING.velocity), abs=0.15)


def test_an_exact_pose_is_left_as_it_is():
    drive = Drive(STREET, straight(4)).track()
    assert abs(drive.pipeline.world.steady.apply(np.array([16 + 0j]))[0] - 16) < 0.15


@pytest.mark.parametrize("rays", [rings(16, -15, 15, 500), rings(1, 0, 0)], ids=["lidar", "laser"])
def test_beams_that_graze_a_corridors_walls_show_no_drift(rays):
    walls = [Body(side * 2j, (200.0, 0.2, 3.0)) for side in (-1, 1)]
    drive = Drive([Body(5 + 0j, WALKER, 0.8 + 0j), *walls], straight(0.5), 0.8, rays).track().assert_followed()
    assert abs(drive.pipeline.world.steady.shift) < 0.1


def test_slow_walkers_in_the_open_are_not_taken_for_drift():
    walkers = [Body(place, WALKER, 0.6 + 0j) for place in (5 + 2j, 6 - 2j, 7 + 0j, 4 - 4j, -4 + 3j, -5 - 1j)]
    drive = Drive(walkers, straight(0.3), rays=rings(16, -25, 2, 500)).track()
    assert [one.moving for one in drive.reports[-1].tracks] == [True] * 6


def test_a_stuck_clock_does_not_fill_the_memory():
    grid = Occupancy()
    for _ in range(50):
        grid.mark(SECOND, np.arange(100) + 0j)
    assert len(pickle.dumps(grid)) < len(pickle.dumps(Occupancy())) + 2000


def test_boxes_that_turn_together_with_the_robots_heading_stand():
    tracker, random, moving = Tracker(load_settings()), np.random.default_rng(0), 0
    parked = np.array([complex(x, y) for x in range(-40, 110, 11) for y in (-4.5, 9)])
    for step in range(80):
        time = step / 10
        local = parked - 8 * time + random.normal(0, 0.1, (len(parked), 2)) @ (1, 1j)
        local = local[abs(local) < 60]
        pose = SensorPose(8 * time, 0, 0.012 * np.sin(2 * time), 8)
        points, boxes = [(one.real, one.imag) for one in local], [(4.5, 1.8, 1.5, 0)] * len(local)
        (report,) = tracker.process(Scan(step * SECOND // 10, "lidar", points, pose, boxes=boxes))
        moving += sum(one.moving for one in report.tracks)
    assert len(report.tracks) > 15
    assert moving <= 8


def test_the_grid_tells_when_a_place_was_held_and_forgets():
    grid, place = Occupancy(), np.array([3 - 500j])
    grid.mark(0, place)
    assert [grid.held(round(age * SECOND), place)[:, 0].tolist() for age in (0.1, 0.5, 1.0, 3.0)] == [
        [False, False, False],
        [True, False, False],
        [False, True, False],
        [False, False, True],
    ]
    assert not grid.held(SECOND, place + 0.4).any()
    grid.mark(10 * SECOND, place + 1)
    assert not grid.held(11 * SECOND, place).any()
