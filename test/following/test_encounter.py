"""The gap, the time to collision and the relative motion."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rays import HOUSES, Drive, rings, straight
from support import SECOND
from traffic import ROBOT_BOX, WALKER, Thing, Traffic, bend, braking, line

from ukf_estimator import Scan, SensorPose, Target, Tracker, load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.reporting.following import following_warnings
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.simulation.street import CAR, Body
from ukf_estimator.tracking.following.encounter import Encounters
from ukf_estimator.tracking.following.relative import relative_to
from ukf_estimator.tracking.following.robot import Box, Robot

NOSE = ROBOT_BOX[2] + 2.2  # m between the robot's frame and a car's centre when they touch
APPROACHES = {  # the robot, the other, and when they touch
    "standing": (line(0, 10), Thing(line(60 + NOSE)), 6.0),
    "slower": (line(0, 15), Thing(line(30 + NOSE, 10)), 6.0),
    "head-on": (line(0, 8), Thing(line(96 + NOSE, -8)), 6.0),
    "in a bend": (bend(60, 10), Thing(bend(60, 0, 60 + NOSE), yaw=1 + NOSE / 60), 6.0),
    "crossing": (line(0, 6), Thing(line(39.8 - 8.4j, 1.4j), WALKER, "pedestrian"), 6.0),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", APPROACHES)
def test_an_approach_is_timed_within_a_tenth_from_three_seconds_down(name, seed):
    robot, thing, contact = APPROACHES[name]
    traffic = Traffic(robot, [thing], contact - 0.25, seed=seed)
    left = contact - traffic.times
    seconds = np.array([one.time_to_collision for one in traffic.encounters])
    assert seconds[left <= 3] == pytest.approx(left[left <= 3], rel=0.1)


def test_so_it_is_with_a_raw_lidar():
    drive = Drive([Body(44.2 + 0j, CAR), *HOUSES], straight(8), rays=rings(32, -20, 4), seconds=4.6)
    drive.track(overrides={"robot_box": [-2, -0.9, 2, 0.9]})
    encounters, contact = Encounters("numpy"), (44.2 - CAR[0] / 2 - 2) / 8
    seconds = [encounters.time_to_collision(report.target, report.robot) for report in drive.reports[20:]]
    assert seconds == pytest.approx(contact - drive.times[20:], rel=0.1)


def test_a_lead_that_brakes_is_met_sooner_than_its_speed_says():
    traffic = Traffic(line(0, 15), [Thing(braking(20 + NOSE, 15, 3, 4))], 5)
    gap, closing_speed, seconds = traffic.encounters[-1]
    assert (gap, closing_speed) == pytest.approx((20 - 2 * 1.9**2, 4 * 1.9), rel=0.15)
    assert 1.1 < seconds < 0.95 * gap / closing_speed  # 1.26 s in truth


@pytest.mark.parametrize(
    "thing",
    [Thing(line(20, 10), since=2), Thing(line(12, 14)), Thing(line(70 + 2.8j, -10)), Thing(line(40 - 2.3j))],
    ids=["same speed", "faster", "oncoming", "parked"],
)
@pytest.mark.parametrize("seed", range(3))
def test_what_will_not_touch_raises_no_alarm_even_when_it_is_new(thing, seed):
    seconds = [one.time_to_collision for one in Traffic(line(0, 10), [thing], 6, seed=seed).encounters if one]
    assert min(seconds) > 5
    assert np.isinf(seconds).mean() > 0.9


def box(place, yaw, velocity):
    motion = abs(velocity), yaw, 0.0, velocity.real, velocity.imag
    return Target(0, 1, place.real, place.imag, *motion, 0.1, 0.1, np.eye(5).tobytes(), 4.0, 2.0, moving=True)


def outline(centre, size, yaw):
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j]) / 2
    points = np.interp(np.linspace(0, 4, 401), range(5), corners)
    return centre + np.exp(1j * yaw) * (points.real * size.real + 1j * points.imag * size.imag)


ANGLES = st.floats(-math.pi, math.pi)


@given(st.floats(5, 20), ANGLES, ANGLES, ANGLES, st.floats(-0.5, 0.5))
def test_the_figures_are_those_of_the_two_boxes(distance, bearing, yaw, own_yaw, aim):
    place, velocity = distance * np.exp(1j * bearing), -6 * np.exp(1j * (bearing + aim))
    robot = Robot(yaw=own_yaw, box=Box(-0.5, -0.4, 1.5, 0.6))
    own = outline(robot.box.centre * np.exp(1j * own_yaw), robot.box.size, own_yaw)

    def gap_at(time):
        return abs(outline(place + velocity * time, 4 + 2j, yaw)[:, None] - own).min()

    gap, closing_speed, seconds = Encounters("numpy").of(box(place, yaw, velocity), robot)
    assert gap == pytest.approx(gap_at(0), abs=0.01)
    assert closing_speed == pytest.approx((gap_at(-0.01) - gap_at(0.01)) / 0.02, abs=0.5)
    if seconds < math.inf:
        assert gap_at(seconds) < 0.03 < gap_at(seconds - 0.2) + 0.03
    else:
        assert all(
            abs(((own - place - velocity * time) * np.exp(-1j * yaw)).view(float).reshape(-1, 2) / (2, 1)).max(1).min()
            > 1
            for time in np.arange(0, 4, 0.05)
        )


def test_boxes_that_overlap_have_no_gap_and_no_time():
    gap, _, seconds = Encounters("numpy").of(box(1 + 0j, 0.3, 1 + 0j), Robot())
    assert (gap, seconds) == (0, 0)


def test_a_lead_in_a_bend_stands_still_relative_to_the_robot():
    report = Traffic(bend(40, 8), [Thing(bend(40, 8, 20))], 8, noise=0.01).reports[-1]
    relative = relative_to(report.robot, report.target)
    assert relative.pose == pytest.approx((40 * np.sin(0.5), 40 * (1 - np.cos(0.5)), 0.5), abs=0.05)
    assert relative.twist == pytest.approx((0, 0, 0), abs=0.15)


def test_the_relative_covariance_is_in_the_messages_axes():
    target = box(10j, math.pi, -5 + 0j)._replace(state_covariance=np.diag([1.0, 4, 9, 16, 25]).tobytes())
    relative = relative_to(Robot(yaw=math.pi / 2, velocity=2j), target)
    assert (relative.pose, relative.twist) == (pytest.approx((10, 0, math.pi / 2)), pytest.approx((5, 2, 0)))
    assert relative.pose_covariance[:2, :2] == pytest.approx(np.diag([4, 1]))
    assert relative.twist_covariance == pytest.approx(np.diag([9, 16, 25]))


def guessed_box(route, overrides=None):
    tracker = Tracker(load_settings(None, overrides))
    for step in range(30):
        (report,) = tracker.process(Scan(step * SECOND // 10, "lidar", [], SensorPose(route(step / 10))))
    return report.robot.box


def test_the_robots_size_is_guessed_from_its_speed_or_from_what_its_sensor_ignores():
    assert guessed_box(lambda time: time).size == pytest.approx(0.6 + 0.6j)
    assert guessed_box(lambda time: time + 50 * (time > 1.5)).size == pytest.approx(0.6 + 0.6j)  # a jump is no speed
    assert guessed_box(lambda time: 9 * min(time, 1.5)).size == pytest.approx(4.4 + 1.8j)
    assert guessed_box(lambda time: 9 * time, {"lidar.exclude_box": [-1, -0.2, 0.5, 0.2]}) == (-1, -0.2, 0.5, 0.2)


def test_a_robot_that_turns_on_the_spot_sweeps_its_nose_round():
    robot = Robot(yaw_rate=0.5, box=Box(-0.5, -0.3, 3.5, 0.3))
    assert Encounters("numpy").of(box(4j, 0.0, 0j), robot).time_to_collision == pytest.approx(2.1, abs=0.3)


def test_a_mount_is_on_the_robot_if_the_world_is_the_robots_frame():
    overrides = {"world_frame": "base_link", "lidar.mount": [3.7, 0, 0], "robot_box": ROBOT_BOX}
    pipeline = MessagePipeline(load_settings(None, overrides))
    for step in range(10):
        (report,) = pipeline.submit("lidar", Returns(step * SECOND // 10, "laser", np.c_[[4.0, 0, 0]]), None)
    assert (report.robot.frame, pipeline.tracker.encounter(report.target).gap) == ("base_link", pytest.approx(3.9))


def test_a_pose_that_stops_and_comes_back_is_missed_by_name_meanwhile():
    pipeline, gaps, warnings = MessagePipeline(load_settings(None, {"robot_box": ROBOT_BOX})), [], []
    for step in range(60):
        if not 10 < step < 50:
            pipeline.locator.add_robot_pose("odom", "base_link", step * SECOND // 10, Transform((step / 10, 0.0, 0.0)))
        (report,) = pipeline.submit("lidar", Returns(step * SECOND // 10, "odom", np.c_[[30.0, 0, 0]]), None)
        gaps.append(pipeline.tracker.encounter(report.target).gap)
        warnings.append("".join(following_warnings(pipeline.tracker)))
    assert (gaps[9], gaps[45], gaps[59]) == pytest.approx((25.3, math.nan, 20.3), nan_ok=True)
    assert (warnings[9], "the pose of base_link has stopped" in warnings[45], warnings[59]) == ("", True, "")


def test_many_at_once_are_as_one_by_one():
    robot, thing, _ = APPROACHES["in a bend"]
    traffic = Traffic(robot, [thing], 5, seed=0)
    pairs = [(report.target, report.robot) for report in traffic.reports if report.target]
    assert len(pairs) > 40
    together = Encounters("numpy").of_each(*zip(*pairs, strict=True))
    np.testing.assert_allclose(together, [one for one in traffic.encounters if one], rtol=1e-9)
