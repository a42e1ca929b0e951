"""What Nav2 and Autoware get from the node."""

import math

import numpy as np
import pytest
from probe import cloud
from rays import ROOM, Drive, rings, stamp_at, straight
from sensor_msgs.msg import LaserScan, PointCloud2
from support import ROOT, SECOND

from ukf_estimator.recordings.readings import Motion, message_of
from ukf_estimator.reporting.autoware import PREDICTED_OBJECTS, TRACKED_OBJECTS
from ukf_estimator.reporting.messages import set_header, set_pose
from ukf_estimator.reporting.predictions import Prediction
from ukf_estimator.ros.interfaces import message_class, new_message
from ukf_estimator.sensing.returns import stamp_of
from ukf_estimator.settings import MESSAGE_TYPES
from ukf_estimator.simulation.street import WALKER, Body

RADAR_TRACKS = MESSAGE_TYPES["RadarTracks"]
needs_autoware = pytest.mark.skipif(not message_class(TRACKED_OBJECTS), reason="autoware_perception_msgs is absent")


def laser_scan(returns):
    beams = returns.points.shape[1]
    scan = LaserScan(angle_min=math.pi / beams - math.pi, angle_increment=math.tau / beams, range_max=30.0)
    scan.ranges = np.hypot(*returns.points[:2]).tolist()
    set_header(scan.header, returns.stamp, "laser")
    return scan


def answered(node, heard, topic, message):
    """Send a message, and return the frame that has its stamp."""
    node.publish(topic, message)
    return node.until(lambda: next((one for one in heard[::-1] if stamp_of(one) == stamp_of(message)), None))


def test_a_walker_who_will_cross_the_robots_way_is_there_before_arriving_and_gone_afterwards(start):
    """The robot drives along y = 0. The walker crosses that at x = 4 after 3 s, and has left by 6 s."""
    options = {"odometry_topic": "odom", "time.transform_timeout": 10, "lidar.mount": "[0.0, 0.0, 0.2, 0.0, 0.0, 0.0]"}
    node = start(options, "--params-file", ROOT / "config/robot.yaml", "-r", "/scan:=scan")
    heard = node.listen("obstacles", PointCloud2)
    drive = Drive([Body(4 - 3.6j, WALKER, 1.2j), *ROOM], straight(0.3), 0.2, rings(1, 0, 0), seconds=7)
    frames = {}
    for time in drive.times.tolist():
        drive.bodies = drive.bodies if time < 6 else ROOM
        pose = Motion(stamp_at(time), "base_link", 0.3 * time, 0.0, 0.3, 0.0, 0.0, 0.0)
        node.publish("odom", message_of(pose, new_message, "odom"))
        message = answered(node, heard, "scan", laser_scan(drive.sweep(time)))
        frames[round(time, 1)] = np.frombuffer(message.data, "<f4").reshape(-1, 3)
    marked = [time for time, points in frames.items() if (np.hypot(points[:, 0] - 4, points[:, 1]) < 0.2).any()]
    assert marked[0] < 1.5
    assert 3 < marked[-1] < 3.6
    assert len(marked) == round((marked[-1] - marked[0]) * 10) + 1
    assert (len(frames[0]), len(frames[6.9])) == (0, 0)
    x, _, z = np.concatenate(list(frames.values())).T
    assert abs(x - 4).max() < 1.2  # so no wall is among them
    assert 0.05 < z.min() <= z.max() < 0.8


def test_the_horizon_and_step_change_while_the_node_runs(start):
    node = start()
    heard = node.listen("predictions", PointCloud2)

    def horizons_after(frames):
        last = [answered(node, heard, "lidar", cloud(k * SECOND // 10, (k / 5, 3))) for k in frames][-1]
        return np.frombuffer(last.data, Prediction.dtype)["horizon"].tolist()

    assert horizons_after(range(1, 20)) == [0.5, 1, 1.5, 2, 2.5, 3]
    for name in ("prediction.horizon", "prediction.step"):
        for bad in (0.0, -1.0, 1e6):
            result = node.set({name: bad})
            assert (result.successful, name in result.reason) == (False, True)
    assert "prediction.step" in node.set({"prediction.horizon": 0.2}).reason
    assert node.set({"prediction.horizon": 4, "prediction.step": 2.0}).successful
    assert horizons_after([20]) == [2, 4]


@pytest.mark.parametrize(("sensor", "kind"), [("lidar", "DetectedObjects"), ("radar", "RadarTracks")])
def test_asking_for_a_package_that_is_absent(start, sensor, kind):
    if message_class(MESSAGE_TYPES[kind]):
        pytest.skip(f"{kind} is installed")
    node = start({f"{sensor}.message_type": kind}, ready=False)
    node.until(lambda: f"{MESSAGE_TYPES[kind].partition('/')[0]} is not installed" in node.log)
    assert node.state() == "unconfigured"


@needs_autoware
def test_autowares_objects_in_and_out(start):
    node, message = start({"world_frame": "map"}), new_message(MESSAGE_TYPES["DetectedObjects"])
    tracked = node.listen("tracked_objects", message_class(TRACKED_OBJECTS))
    predicted = node.listen("predicted_objects", message_class(PREDICTED_OBJECTS))
    for label in (3, 8):
        one, guess = (
            new_message(f"autoware_perception_msgs/msg/{n}") for n in ("DetectedObject", "ObjectClassification")
        )
        guess.label, guess.probability, one.classification, one.existence_probability = label, 1.0, [guess], 0.9
        one.shape.dimensions.x, one.shape.dimensions.y, one.shape.dimensions.z = 4.0, 2.0, 1.5
        one.kinematics.orientation_availability = one.kinematics.SIGN_UNKNOWN
        message.objects.append(one)
    for k in range(1, 21):
        for one, x, y in zip(message.objects, (9.0, 20.0), (0.5 * k, 0.0), strict=True):
            pose = one.kinematics.pose_with_covariance.pose
            set_pose(pose.position, pose.orientation, x, y, -math.pi / 2)
        set_header(message.header, k * SECOND // 10, "map")
        bus, animal = (answered(node, tracked, "lidar", message).objects or [None] * 2)[:2]
    assert [one.classification[0].label for one in (bus, animal)] == [3, 8]
    assert [one.kinematics.orientation_availability for one in (bus, animal)] == [2, 1]
    assert (bus.kinematics.is_stationary, animal.kinematics.is_stationary, animal.shape.dimensions.y) == (
        False,
        True,
        2,
    )
    assert bus.kinematics.twist_with_covariance.twist.linear.x == pytest.approx(5, abs=0.1)
    assert tracked[-5].objects[0].object_id == bus.object_id != animal.object_id
    ahead, still = node.until(lambda: len(predicted) == 20 and predicted[-1].objects)
    assert (ahead.object_id, still.shape) == (bus.object_id, animal.shape)
    (path,) = ahead.kinematics.predicted_paths
    assert (len(path.path), path.time_step.nanosec) == (7, SECOND // 2)
    assert path.path[-1].position.y == pytest.approx(25, abs=0.5)


@pytest.mark.skipif(not message_class(RADAR_TRACKS), reason="radar_msgs is not installed")
def test_a_radars_tracks(start):
    node, message, one = start(), new_message(RADAR_TRACKS), new_message("radar_msgs/msg/RadarTrack")
    message.tracks.append(one)
    for k in range(1, 11):
        one.position.y, one.velocity.y = 10 + 0.4 * k, 4.0
        set_header(message.header, k * SECOND // 10, "odom")
        last = answered(node, node.odometry, "radar", message)
    assert (last.pose.pose.position.y, last.twist.twist.linear.x) == pytest.approx((14, 4), abs=0.1)
