import math
import time

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from numpy.testing import assert_allclose
from probe import cloud
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger
from support import SECOND, Run, rows_of, weave
from visualization_msgs.msg import MarkerArray

from ukf_estimator.recordings.readings import Motion, message_of
from ukf_estimator.reporting.messages import TRANSFORMS, set_header
from ukf_estimator.ros.interfaces import LATCHED, message_class, new_message
from ukf_estimator.sensing.returns import stamp_of
from ukf_estimator.simulation.simulator import drive

BEST_EFFORT = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
needs_tf = pytest.mark.skipif(not message_class(TRANSFORMS), reason="tf2_msgs is not installed")


def test_a_target_going_north_fills_every_output(start):
    node, rows = start(), rows_of(drive(3, 10 - 5j, np.pi / 2, lambda _: 5.0))
    nis, tracks, markers = node.listen("nis/radar", Float64), node.listen("tracks"), node.listen("markers", MarkerArray)
    last, run = node.feed(rows), Run(rows)
    turn, linear, c = last.pose.pose.orientation, last.twist.twist.linear, run.targets[-1].covariance
    assert (last.header.frame_id, last.child_frame_id, stamp_of(last)) == ("odom", "target", rows[-1].stamp)
    assert (linear.x, linear.y, linear.z) == (pytest.approx(5, abs=0.4), 0, 0)
    assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(np.pi / 2, abs=0.15)
    pose, twist = np.zeros((2, 6, 6))
    pose[np.ix_([0, 1, 5], [0, 1, 5])], twist[np.ix_([0, 5], [0, 5])] = (
        c[np.ix_([0, 1, 3], [0, 1, 3])],
        c[np.ix_([2, 4], [2, 4])],
    )
    assert len(np.unique(np.triu(c))) == 16
    assert_allclose([last.pose.covariance, last.twist.covariance], [pose.ravel(), twist.ravel()], atol=1e-12)
    node.until(lambda: len(nis) == 30 and len(tracks) == 58 and markers)
    assert_allclose([one.data for one in nis], [report.nis[0] for report in run.reports[1::2]], atol=1e-8)
    assert tracks[-1].child_frame_id == "1"
    drawn = {"covariance", "velocity", "trail", "id", "prediction"}
    node.until(lambda: {marker.ns for marker in markers[-1].markers[1:]} == drawn)
    status = node.status("radar")
    assert (status["nis_verdict"], status["doppler"], status["dropped"]) == ("consistent", "yes", "0")
    assert float(status["rate"]) > 0 <= float(status["age"])


def test_each_type_of_lidar_message_is_followed(start):
    node = start({"sensors": "[point, pose, scan, text]"})
    point, pose, scan = PointStamped(), PoseWithCovarianceStamped(), LaserScan(range_max=9.0, ranges=[3.0])
    point.point.x = pose.pose.pose.position.x = 3.0
    pose.pose.covariance[[0, 7]] = 1e-6
    for count, (topic, message) in enumerate({"pose": pose, "point": point, "scan": scan}.items(), 1):
        set_header(message.header, count * SECOND // 10, "/odom")
        node.publish(topic, message)
        node.until(lambda count=count: len(node.odometry) == count)
    assert node.odometry[0].pose.covariance[0] == pytest.approx(1e-6)
    assert node.odometry[-1].pose.pose.position.x == pytest.approx(3)
    node.node.create_publisher(String, "text", 1)
    assert node.status("text", lambda status: "std_msgs/msg/String" in status["message"])


@pytest.mark.parametrize("qos", [1000, BEST_EFFORT], ids=["reliable", "best effort"])
def test_a_burst_is_heard_from_either_kind_of_publisher(start, qos):
    node, stamps = start({"filter.backend": "auto"}), iter(range(SECOND, 10**4 * SECOND, SECOND // 100))
    node.until(lambda: node.odometry, lambda: node.publish("lidar", cloud(next(stamps), (3, 4)), qos))
    burst = [next(stamps) for _ in range(100)]
    for stamp in burst:
        node.publish("lidar", cloud(stamp, (3, 4)))
    node.until(lambda: stamp_of(node.odometry[-1]) == burst[-1])
    assert [stamp_of(one) for one in node.odometry[-100:]] == burst


def test_large_clouds_all_arrive(start):
    node, message = start(), cloud(0, *np.random.default_rng(0).normal((5, 2, 1), 0.1, (65_000, 3)))
    assert len(message.data) > 1.5e6
    for count in range(1, 21):
        set_header(message.header, count * SECOND // 10, "")
        node.publish("lidar", message)
        node.until(lambda count=count: len(node.odometry) == count)
    assert node.odometry[-1].pose.pose.position.x == pytest.approx(5, abs=0.01)


def test_under_overload_old_input_is_dropped_and_reported(start):
    node = start({"filter.type": "particle", "filter.particles": 100_000})
    for count in range(1, 151):
        node.publish("lidar", cloud(count * SECOND // 1000, (3, 4)))
    node.until(lambda: node.odometry and stamp_of(node.odometry[-1]) == 150 * SECOND // 1000)
    status = node.status("lidar", lambda status: "cannot keep up" in status["message"] and status["received"] == "150")
    assert int(status["dropped_overload"]) > 50


def test_silence_and_a_qos_mismatch_are_reported_with_the_topic(start):
    node = start({"lidar.reliability": "reliable"})
    node.node.create_publisher(type(cloud(0)), "lidar", BEST_EFFORT)
    assert (
        f"/{node.namespace}/lidar" in node.status("lidar", lambda status: "best effort" in status["message"])["message"]
    )
    assert f"no messages on /{node.namespace}/radar" in node.status("radar", lambda status: not status["ok"])["message"]


def test_bad_messages_are_counted_and_survived(start):
    node, cut = start(), cloud(SECOND, (1, 2), (3, 4))
    cut.data = cut.data[:-1]
    for message in (cut, cloud(SECOND, (np.nan, 1)), cloud(SECOND, (1, 1), frame="nowhere"), cloud(-SECOND, (1, 1))):
        node.publish("lidar", message)
    node.publishers["lidar"].publish(b"\0\1\0\0" + b"\xff" * 40)
    status = node.status("lidar", lambda status: status["dropped"] == "5")
    causes = {key.removeprefix("dropped_"): value for key, value in status.items() if key.startswith("dropped_")}
    assert causes == {"malformed": "2", "not_finite": "1", "no_transform": "1", "bad_stamp": "1"}
    assert "'nowhere' to 'odom'" in status["message"]
    assert node.feed(weave(0.5))


def test_timed_output_extrapolates_and_stops_when_the_target_is_lost(start):
    node = start({"output.rate": 50, "tracks.timeout": 1.5})
    node.publish("lidar", cloud(0))
    now = time.time_ns()
    for k in range(-9, 1):
        node.publish("lidar", cloud(now + k * SECOND // 20, (10 + k / 10, 0)))
    node.status("filter", lambda status: status["state"] == "lost")
    later = [one for one in node.odometry if stamp_of(one) > now + SECOND // 2]
    assert (np.diff([stamp_of(one) for one in node.odometry]) > 0).all()
    assert now + SECOND // 2 < stamp_of(later[-1]) <= now + 1.5 * SECOND
    assert later[-1].pose.pose.position.x == pytest.approx(10 + 2 * (stamp_of(later[-1]) - now) / SECOND, abs=0.4)
    count = len(node.odometry)
    node.status("filter")
    assert len(node.odometry) == count
    node.until(lambda: len(node.odometry) > count, lambda: node.publish("lidar", cloud(time.time_ns(), (-5, 0))))
    assert node.odometry[-1].pose.pose.position.x == pytest.approx(-5)


def test_timed_objects_wait_for_a_scan_after_a_reset(start):
    node = start({"output.rate": 50, "tracks.timeout": 30.0})
    objects = node.listen("objects", PointCloud2)
    node.until(lambda: objects and objects[-1].width, lambda: node.publish("lidar", cloud(time.time_ns(), (5, 0))))
    node.status("filter")  # by now the last scan is in
    objects.clear()
    assert node.call("reset", Trigger).success
    node.status("filter", lambda status: status["state"] == "waiting")
    assert all(one.width for one in objects)
    node.until(lambda: objects and not objects[-1].width, lambda: node.publish("lidar", cloud(time.time_ns())))


@pytest.mark.parametrize(
    ("use_sim_time", "warning"), [("true", "no /clock has come"), ("false", "use_sim_time is false")]
)
def test_a_clock_mismatch_warns_and_tracks_by_stamp(start, use_sim_time, warning):
    node, rows = start({"use_sim_time": use_sim_time}), weave(1)
    if use_sim_time == "false":
        node.node.create_publisher(Clock, "/clock", 1)
    assert stamp_of(node.feed(rows)) == rows[-1].stamp
    assert node.status("filter", lambda status: warning in status["message"])


def test_receipt_time_stands_in_for_stamps_of_zero(start):
    node, before = start({"lidar.stamp_source": "receipt"}), time.time_ns()
    node.feed([row._replace(stamp=0, values=[3.0, 4.0]) for row in weave(1, pattern="L")])
    assert (np.diff([before, *map(stamp_of, node.odometry)]) > 0).all()


def test_a_cloud_waits_for_the_robots_odometry(start):
    node = start({"odometry_topic": "odom", "lidar.mount": "[1, 0, 0]", "time.transform_timeout": 10})
    poses = [
        message_of(Motion(k * SECOND, "base_link", 10.0 * k, 0.0, 0.0, 0.0, np.pi / 2, 0.0), new_message, "odom")
        for k in (1, 2)
    ]
    node.publish("odom", poses[0])
    node.publish("lidar", cloud(3 * SECOND // 2, (2, 0), frame="laser"))
    node.status("lidar", lambda status: status["age"] != "never")
    assert not node.odometry
    node.publish("odom", poses[1])
    position = node.until(lambda: node.odometry)[0].pose.pose.position
    assert (position.x, position.y) == pytest.approx((15, 3))


@needs_tf
def test_tf_in_and_out(start):
    def transform(parent, child, stamp, x):
        one = new_message("geometry_msgs/msg/TransformStamped")
        set_header(one.header, stamp, parent)
        one.child_frame_id, one.transform.translation.x = child, x
        return message_class(TRANSFORMS)(transforms=[one])

    node = start({"output.publish_tf": "true", "time.transform_timeout": 10})
    heard = node.listen("/tf", message_class(TRANSFORMS))
    node.publish("/tf_static", transform("base_link", "laser", 0, 1.0), LATCHED)
    node.publish("/tf", transform("odom", "base_link", 0, 0.0))
    node.until(lambda: node.publishers["/tf"].get_subscription_count() == 2)
    node.publish("/tf", transform("odom", "base_link", 0, 0.0))
    for stamp, x in ((1.0, 2), (1.0, 2.01), (0.95, 2), (1.1, 2)):
        node.publish("lidar", cloud(round(stamp * SECOND), (x, 0), frame="laser"))
    node.publish("/tf", transform("odom", "base_link", 2 * SECOND, 2.0))
    node.until(lambda: len(node.odometry) == 4)
    assert node.odometry[0].pose.pose.position.x == pytest.approx(4)

    def ours():
        return [stamp_of(one.transforms[0]) for one in heard if one.transforms[0].child_frame_id == "target"]

    node.until(lambda: 11 * SECOND // 10 in ours())
    assert ours() == [SECOND, 11 * SECOND // 10]


def test_the_target_topic_chooses_the_followed_track(start):
    node, stamps, choice = (
        start({"tracks.timeout": 60}),
        iter(range(SECOND, 10**4 * SECOND, SECOND // 10)),
        PointStamped(),
    )
    tracks = node.listen("tracks", Odometry)
    node.until(lambda: tracks, lambda: node.publish("lidar", cloud(next(stamps), (3, 0), (-9, 0))))
    assert node.odometry[-1].pose.pose.position.x == pytest.approx(3)
    choice.point.x = -7.0
    node.publish("ukf_estimator/target", choice)
    node.until(
        lambda: node.odometry[-1].pose.pose.position.x < -8,
        lambda: node.publish("lidar", cloud(next(stamps), (3, 0), (-9, 0))),
    )


def test_detections_that_give_no_track_are_reported(start):
    node = start({"tracks.min_travel": 500.0})
    node.feed(weave(4, pattern="L"))
    assert "tracks.min_travel" in node.status("lidar", lambda status: "given no track" in status["message"])["message"]
