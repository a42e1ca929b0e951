"""The live node under bad input, bursts, pauses and a stopped clock."""

import signal
import time

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from probe import ACTIVATE, CLEANUP, CONFIGURE, DEACTIVATE, cloud
from sensor_msgs.msg import PointCloud2
from support import SECOND, weave
from visualization_msgs.msg import Marker, MarkerArray

from ukf_estimator.recordings.readings import Motion, message_of
from ukf_estimator.reporting.messages import set_header
from ukf_estimator.reporting.objects import BOXES, OBJECT
from ukf_estimator.ros.interfaces import message_class, new_message

RADAR_SCAN = "radar_msgs/msg/RadarScan"


def pose(stamp):
    return message_of(Motion(stamp, "base_link", 10.0, 0.0, 0.0, 0.0, 0.0, 0.0), new_message, "odom")


def test_junk_among_the_poses_costs_no_other_and_no_transition(start):
    node = start({"odometry_topic": "odom", "time.transform_timeout": 10})
    node.publish("odom", pose(SECOND))
    node.publishers["odom"].publish(b"\0\1\0\0" + b"\xff" * 40)
    node.publish("odom", pose(2 * SECOND))
    node.publish("lidar", cloud(3 * SECOND // 2, (2, 0), frame="base_link"))
    assert node.until(lambda: node.odometry)[0].pose.pose.position.x == pytest.approx(12)
    assert node.status("filter", lambda status: "dropped 1 poses" in status["message"])
    node.publishers["odom"].publish(b"\0\1\0\0" + b"\xff" * 40)
    assert node.transition(DEACTIVATE)
    assert "Traceback" not in node.log


def test_objects_come_every_frame_and_ids_are_never_used_twice(start):
    node, ids = start(), []
    for _ in range(2):
        objects = node.listen("objects", PointCloud2) if not ids else node.heard["objects"]
        stamps = iter(range(SECOND, 10**4 * SECOND, SECOND // 10))
        objects.clear()
        node.until(lambda objects=objects: objects, lambda stamps=stamps: node.publish("lidar", cloud(next(stamps))))
        assert objects[0].width == 0
        node.until(
            lambda objects=objects: objects[-1].width,
            lambda stamps=stamps: node.publish("lidar", cloud(next(stamps), (3, 4))),
        )
        ids += np.frombuffer(objects[-1].data, OBJECT)["id"].tolist()
        assert all(map(node.transition, (DEACTIVATE, CLEANUP, CONFIGURE, ACTIVATE)))
        node.status("filter")
    assert ids == [1, 2]


def test_markers_have_a_lifetime_and_are_wiped_on_deactivation(start):
    node = start({"tracks.timeout": 60})
    markers = node.listen("markers", MarkerArray)
    node.feed(weave(0.5))
    assert node.until(lambda: markers)[-1].markers[-1].lifetime.sec > 0
    assert node.transition(DEACTIVATE)
    assert node.until(lambda: [one.action for one in markers[-1].markers] == [Marker.DELETEALL])


def test_a_paused_node_names_itself_and_a_full_queue_gives_a_lower_bound(start):
    node = start({"lidar.queue_depth": 20})
    node.feed(weave(0.3, pattern="L"))
    node.process.send_signal(signal.SIGSTOP)
    time.sleep(3)  # the pause is what is tested
    node.process.send_signal(signal.SIGCONT)
    reports = node.heard["diagnostics"]
    first = node.until(lambda: next((one for one in reports if "stood still" in one["filter"]["message"]), None))
    assert "no messages" not in first["lidar"]["message"]

    def burst_once_per_report():
        if len(reports) not in bursts:
            bursts.add(len(reports))
            for message in messages:
                node.publishers["lidar"].publish(message)

    bursts, messages = set(), [cloud(weave(1)[-1].stamp + k * 10**6, (3, 4)) for k in range(300)]
    node.until(lambda: "at least" in reports[-1]["lidar"]["message"], burst_once_per_report)
    assert int(reports[-1]["lidar"]["dropped_queue_full"]) > 0


def test_scans_do_not_wait_for_ever_when_the_clock_stops(start):
    node = start({"use_sim_time": "true", "odometry_topic": "odom"})
    node.set_clock(5 * SECOND)
    node.publish("lidar", cloud(5 * SECOND, (2, 0), frame="base_link"))
    assert node.status("lidar", lambda status: status.get("dropped_no_transform") == "1")


def test_a_scan_from_before_the_first_clock_still_waits_for_its_pose(start):
    node = start({"use_sim_time": "true", "odometry_topic": "odom", "time.transform_timeout": 10})
    stamp = 1_700_000_000 * SECOND
    node.publish("lidar", cloud(stamp, (2, 0), frame="base_link"))
    node.status("lidar", lambda status: status["age"] != "never")
    node.set_clock(stamp)
    node.publish("odom", pose(stamp))
    assert node.status("lidar", lambda status: status["received"] == "1")["dropped"] == "0"
    assert node.until(lambda: node.odometry)[0].pose.pose.position.x == pytest.approx(12)


def test_without_rclpys_private_parts_the_ordinary_executor_serves(start):
    code = (
        "from ukf_estimator.ros import internals, main; "
        "internals.import_module = lambda name: __import__('no_such_module'); main.main()"
    )
    node = start(program=("-c", code))
    assert isinstance(node.feed(weave(0.5)), Odometry)
    assert "using the ordinary executor" in node.log


@pytest.mark.skipif(not message_class(BOXES), reason="vision_msgs is not installed")
def test_boxes_in_and_out(start):
    node, message, box = start(), new_message(BOXES), new_message("vision_msgs/msg/Detection3D")
    box.bbox.center.position.x, box.bbox.size.x, box.bbox.size.y, box.bbox.size.z = 9.0, 4.0, 2.0, 1.5
    box.results.append(new_message("vision_msgs/msg/ObjectHypothesisWithPose"))
    box.results[0].hypothesis.class_id, box.results[0].hypothesis.score = "car", 0.9
    message.detections.append(box)
    heard = node.listen("boxes", message_class(BOXES))
    for k in range(1, 11):
        set_header(message.header, k * SECOND // 10, "odom")
        node.publish("lidar", message)
    (out,) = node.until(lambda: len(heard) == 10 and heard[-1].detections)
    assert (out.id, out.results[0].hypothesis.class_id, out.bbox.size.x) == ("1", "car", pytest.approx(4))


@pytest.mark.skipif(not message_class(RADAR_SCAN), reason="radar_msgs is not installed")
def test_a_radar_scan(start):
    node, message, one = start(), new_message(RADAR_SCAN), new_message("radar_msgs/msg/RadarReturn")
    one.range, one.azimuth = 10.0, np.pi / 2
    message.returns.append(one)
    set_header(message.header, SECOND, "odom")
    node.publish("radar", message)
    assert node.until(lambda: node.odometry)[0].pose.pose.position.y == pytest.approx(10, abs=0.1)
