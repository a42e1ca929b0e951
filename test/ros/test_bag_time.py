"""What a bag player or a simulator does to a node: it waits, starts over, and sends TF in its own ways."""

import numpy as np
import pytest
from probe import cloud
from sensor_msgs.msg import PointCloud2
from support import SECOND, link

from ukf_estimator.recordings.readings import Motion, message_of
from ukf_estimator.reporting.messages import TRANSFORMS, set_header
from ukf_estimator.ros.interfaces import LATCHED, message_class, new_message
from ukf_estimator.ros.silences import Silences
from ukf_estimator.sensing.returns import Returns, stamp_of

HAS_TF = bool(message_class(TRANSFORMS))
needs_tf = pytest.mark.skipif(not HAS_TF, reason="tf2_msgs is not installed")


def test_on_simulated_time_a_sensor_is_silent_only_while_other_inputs_go_on(start):
    node = start({"use_sim_time": "true"})
    node.node.create_publisher(PointCloud2, "radar", 1)
    node.publish("lidar", cloud(100 * SECOND, (2, 0)))
    for seconds in (100, 101.5, 103, 104.5):  # as during a player's delay
        node.set_clock(round(seconds * SECOND))
    assert node.status("radar")["ok"]
    node.publish("lidar", cloud(100 * SECOND + SECOND // 10, (2, 0)))
    assert node.status("radar", lambda status: "its publisher is silent" in status["message"])


def test_a_long_silence_of_everything_counts_and_a_jump_of_the_clock_does_not():
    silences = Silences(["lidar"])
    for seconds in range(1000, 1040):
        silences.note(seconds, [], has_poses=False)
    assert silences.of("lidar") == 39
    silences.note(1000, [], has_poses=True)
    assert silences.of("lidar") == 0


def test_timed_output_has_no_stale_frame_when_time_goes_back(start):
    node = start({"use_sim_time": "true", "output.rate": 10})
    objects = node.listen("objects", PointCloud2)
    node.set_clock(100 * SECOND)
    node.publish("lidar", cloud(100 * SECOND, (2, 0)))
    node.status("lidar", lambda status: status["received"] == "1")
    for seconds in (100.5, 50, 50.5):
        node.set_clock(round(seconds * SECOND))
    assert [stamp_of(one) for one in objects] == [100.5 * SECOND]


def test_a_pose_that_is_missing_behind_large_clouds_names_the_profile(start):
    node = start({"odometry_topic": "odom", "time.transform_timeout": 5})
    node.publish("odom", message_of(Motion(SECOND, "base_link", *[0.0] * 6), new_message, "odom"))
    node.publish("lidar", cloud(2 * SECOND, *[(5, 0)] * 30_000, frame="base_link"))
    message = node.status("lidar", lambda status: "dropped_no_transform" in status)["message"]
    assert "FASTRTPS_DEFAULT_PROFILES_FILE=/" in message
    assert "fastdds_large_clouds.xml" in message


def transform(parent, child, x):
    one = new_message("geometry_msgs/msg/TransformStamped")
    set_header(one.header, SECOND, parent)
    one.child_frame_id, one.transform.translation.x = child, x
    return message_class(TRANSFORMS)(transforms=[one])


@needs_tf
@pytest.mark.parametrize("qos", [10, LATCHED], ids=["volatile", "latched"])
def test_static_tf_is_missed_by_name_and_heard_at_either_durability(start, qos):
    node = start({"tf_static_topic": "tf_static"})
    node.publish("lidar", cloud(SECOND, (2, 0), frame="laser"))
    message = node.status("lidar", lambda status: "dropped_no_transform" in status)["message"]
    assert f"nothing has come on /{node.namespace}/tf_static" in message
    node.publish("tf_static", transform("odom", "laser", 1.0), qos)
    node.status("filter")
    node.publish("lidar", cloud(SECOND + SECOND // 10, (2, 0), frame="laser"))
    assert node.until(lambda: node.odometry)[0].pose.pose.position.x == pytest.approx(3)


@pytest.mark.skipif(HAS_TF, reason="tf2_msgs is installed")
def test_without_tf2_msgs_the_player_and_the_node_both_say_so(start, tmp_path):
    static = link(SECOND, "odom", "laser")
    from ukf_estimator.recordings.bag_types import blank  # noqa: PLC0415
    from ukf_estimator.recordings.bag_writer import writing_bag  # noqa: PLC0415

    with writing_bag(tmp_path / "in.mcap") as bag:
        bag.write("tf_static", SECOND, static)
        bag.write("lidar", SECOND, message_of(Returns(SECOND, "laser", np.ones((3, 1))), blank, ""))
    node = start()
    node.command("play", tmp_path / "in.mcap")
    message = node.status("lidar", lambda status: "dropped_no_transform" in status)["message"]
    assert "tf2_msgs is not installed, so there is no TF: source a full ROS 2" in message
    assert "/tf_static is left out: tf2_msgs is not installed" in node.log
