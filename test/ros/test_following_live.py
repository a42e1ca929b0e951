"""What a controller hears of the followed target, and how it chooses another."""

import math
from itertools import count

import pytest
from probe import cloud
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64, UInt32
from support import SECOND

from ukf_estimator.recordings.readings import Motion, message_of
from ukf_estimator.ros.interfaces import new_message

ROBOT = {"odometry_topic": "odom", "time.transform_timeout": 10, "robot_box": "[-0.5, -0.3, 0.5, 0.3]"}


class Drive:
    """North at 2 m/s, among things at places x + iy in the robot's first axes. Each scan waits for its answer."""

    def __init__(self, node, *places):
        self.node, self.places, self.steps = node, places, count()
        self.objects = node.listen("objects", PointCloud2)

    def go(self, scans):
        for _ in range(scans):
            step, before = next(self.steps), len(self.objects)
            stamp, travelled = SECOND + step * SECOND // 10, 0.2 * step
            pose = Motion(stamp, "base_link", 0.0, travelled, 0.0, 2.0, math.pi / 2, 0.0)
            self.node.publish("odom", message_of(pose, new_message, "odom"))
            points = [(place.real - travelled, place.imag) for place in self.places]
            self.node.publish("lidar", cloud(stamp, *points, frame="base_link"))
            self.node.until(lambda before=before: len(self.objects) > before)


def test_the_lead_its_relative_motion_and_the_time_to_collision(start):
    node = start(ROBOT | {"tracks.follow": "lead"})
    relative, seconds = node.listen("relative"), node.listen("time_to_collision", Float64)
    Drive(node, 10.8 + 0j, 4 + 2j).go(21)
    node.until(lambda: len(seconds) == 21 and relative and relative[-1].header.stamp.sec == 3)
    assert (seconds[0].data, seconds[-1].data) == (math.inf, pytest.approx(3.0, rel=0.02))
    last = relative[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("base_link", "target")
    place, turn, linear = last.pose.pose.position, last.pose.pose.orientation, last.twist.twist.linear
    assert (place.x, place.y) == pytest.approx((6.8, 0), abs=0.01)
    assert complex(linear.x, linear.y) * complex(turn.w, turn.z) ** 2 == pytest.approx(-2, abs=0.01)
    assert min(last.pose.covariance[0], last.twist.covariance[0], last.twist.covariance[7]) > 0


def test_an_id_is_followed_and_an_unknown_one_is_named(start):
    node = start(ROBOT | {"tracks.timeout": 60})
    drive = Drive(node, 30 + 0j, 20 + 5j)
    drive.go(8)
    lead = node.status("filter")["target_id"]
    node.publish("ukf_estimator/target_id", UInt32(data=7))
    node.until(lambda: "no track has the id 7; the ids are 1, 2" in node.log)
    node.publish("ukf_estimator/target_id", UInt32(data=3 - int(lead)))
    node.status("filter", lambda status: status["target_id"] != lead)
    drive.go(5)
    node.until(lambda: len(node.odometry) == 13)
    assert node.odometry[-1].pose.pose.position.x == pytest.approx(-5, abs=0.01)


def test_the_area_changes_live_and_a_bad_one_is_refused(start):
    node = start(ROBOT)
    drive = Drive(node, 30 + 0j, 20 + 5j)
    drive.go(5)
    assert "tracks.area crosses itself" in node.set({"tracks.area": [0.0, 0.0, 2.0, 2.0, 2.0, 0.0, 0.0, 2.0]}).reason
    for area, tracks in (([-2, 0, 2, 0, 2, 50, -2, 50], 1), ("[]", 2)):
        assert node.set({"tracks.area": area}).successful
        drive.go(1)
        assert drive.objects[-1].width == tracks


def test_a_lead_without_a_pose_draws_a_warning(start):
    node = start({"tracks.follow": "lead"})
    for step in range(8):
        node.publish("lidar", cloud(SECOND + step * SECOND // 10, (5, 0)))
    assert node.status("filter", lambda status: "nothing gives the robot's pose" in status["message"])
