import signal

import pytest
from probe import ACTIVATE, CLEANUP, CONFIGURE, DEACTIVATE, SHUTDOWN_ACTIVE, cloud
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.lifecycle import TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from support import ROOT, SECOND, weave

from ukf_estimator import load_settings
from ukf_estimator.filters import FILTER_TYPES
from ukf_estimator.ros.node import EstimatorNode
from ukf_estimator.settings.parameter_files import format_parameters


def test_three_cycles_and_silence_while_inactive(start):
    node = start({"autostart": "false"}, ready=False)
    assert not node.transition(CLEANUP)
    assert not node.transition(200)
    for cycle in range(3):
        assert node.state() == "unconfigured"
        assert node.transition(CONFIGURE)
        if cycle == 0:
            node.listen("odometry")
        node.until(lambda: node.node.count_subscribers(f"/{node.namespace}/lidar") == 1)
        node.publish("lidar", cloud(SECOND, (9, 9)))
        node.publishers["lidar"].wait_for_all_acked()
        assert node.transition(ACTIVATE)
        assert node.status("lidar")["received"] == "0"
        node.feed(weave(0.5, pattern="L"))
        assert node.status("lidar")["received"] == "10"
        assert len(node.odometry) == 10 * (cycle + 1)
        assert node.transition(DEACTIVATE)
        assert node.transition(CLEANUP)
        node.until(lambda: not node.publishers["lidar"].get_subscription_count())
        node.node.destroy_publisher(node.publishers.pop("lidar"))
    assert "No transition matching" in node.log
    assert "Traceback" not in node.log


def test_a_bad_value_can_be_mended(start):
    node = start({"lidar.position_std": -1, "radar.topic": "bad topic!"}, ready=False)
    assert (node.state(), node.transition(CONFIGURE)) == ("unconfigured", False)
    assert "lidar.position_std must be from" in node.log
    assert node.set({"lidar.position_std": 0.2}).successful
    assert not node.transition(CONFIGURE)
    assert "bad topic!" in node.log
    assert node.set({"radar.topic": "radar"}).successful
    assert [node.transition(step) for step in (CONFIGURE, ACTIVATE)] == [True, True]
    node.listen("odometry")
    assert node.feed(weave(0.05)).pose.covariance[0] == pytest.approx(0.04)
    assert node.status("lidar")["received"] == "1"
    assert (node.transition(SHUTDOWN_ACTIVE), node.state(), node.stop(node.process)) == (True, "finalized", 0)


def test_live_changes_are_atomic_and_keep_the_track(start):
    node, rows = start({"lidar.position_std": 2, "radar.range_std": "3e-1"}), weave(3)
    assert (node.get("lidar.position_std"), node.get("radar.range_std")) == (2.0, 0.3)
    before = node.feed(rows[:30])
    for bad in (True, float("nan"), 0, -1.0, "much"):
        result = node.set({"lidar.position_std": 0.5, "radar.range_std": bad})
        assert not result.successful
        assert "radar.range_std" in result.reason
    assert "unconfigured" in node.set({"lidar.position_std": 0.5, "world_frame": "map"}).reason
    assert node.get("lidar.position_std") == 2.0
    assert node.set({"lidar.position_std": "1.5e-1", "radar.gate": 40}).successful
    assert node.feed(rows[30:]).pose.covariance[0] < before.pose.covariance[0]
    assert node.set({"radar.enabled": False}).successful
    node.publish("radar", cloud(rows[-1].stamp + 1, (5, 5)))
    assert node.status("radar", lambda status: status.get("dropped_disabled") == "1")["message"] == "disabled"
    assert node.status("filter")["acquisitions"] == "1"
    (descriptor,) = node.call("describe_parameters", DescribeParameters, names=["radar.range_std"]).descriptors
    assert "[m]" in descriptor.description
    assert descriptor.floating_point_range[0].from_value > 0


def test_sensors_can_be_added_while_unconfigured(start):
    node = start({"autostart": "false", "rear.position_std": 0.5}, ready=False)
    assert node.set({"sensors": ["lidar", "rear"]}).successful
    assert node.set({"rear.mount": [1, 1, 0]}).successful
    assert [node.transition(step) for step in (CONFIGURE, ACTIVATE)] == [True, True]
    node.listen("odometry")
    node.publish("rear", cloud(SECOND, (2, 2)))
    pose = node.until(lambda: node.odometry)[0].pose
    assert (pose.pose.position.x, pose.covariance[0]) == pytest.approx((3, 0.25))
    assert "unknown" not in node.status("filter")["message"]


def test_a_renamed_node_loads_a_written_file_and_reports_a_misspelt_key(probe, tmp_path):
    settings = load_settings(ROOT / "config/default.yaml", {"lidar.position_std": 1e-5, "lidar.mount": [1, 0, 0]})
    (tmp_path / "tuned.yaml").write_text(format_parameters(settings))
    node = probe()
    node.name = "follower"
    node.start({"radar.rang_std": 1}, "-r", "__node:=follower", "--params-file", tmp_path / "tuned.yaml")
    assert node.get("lidar.position_std") == 1e-5
    assert node.status("filter")["message"] == "unknown parameter radar.rang_std: did you mean radar.range_std?"


def test_every_filter_type_runs_in_the_node(probe):
    nodes, rows = {name: probe().start({"filter.type": name}, ready=False) for name in FILTER_TYPES}, weave(1)
    for name, node in nodes.items():
        node.listen("odometry")
        position = node.feed(rows).pose.pose.position
        assert (position.x, position.y) == pytest.approx(rows[-1].truth[:2], abs=0.4)
        assert node.heard["diagnostics"][-1]["filter"]["filter"] == name


def test_reset_forgets_the_track(start):
    node, rows = start(), weave(1)
    assert node.feed(rows).twist.twist.linear.x > 3
    assert node.call("reset", Trigger).success
    assert node.status("filter", lambda status: status["state"] == "waiting")
    assert node.feed(rows[:1]).twist.twist.linear.x == 0


@pytest.mark.parametrize("turn", range(20))
def test_two_nodes_come_up_active_and_end_cleanly(start, turn):
    nodes = [start(ready=False) for _ in range(2)]
    for node, number in zip(nodes, (signal.SIGINT, signal.SIGTERM), strict=True):
        assert node.state() == "active"
        node.process.send_signal(number)
    for node in nodes:
        assert (node.stop(node.process) if turn % 2 else node.process.wait(20)) == 0
        assert "Traceback" not in node.log


def test_an_unexpected_error_is_logged_and_leaves_the_node_configurable(context, monkeypatch, capfd):
    def fail(_):
        raise MemoryError("no room")

    node = EstimatorNode()
    with monkeypatch.context() as patch:
        patch.setattr("ukf_estimator.ros.session.warm_up", fail)
        assert node.trigger_configure() == TransitionCallbackReturn.ERROR
    assert node.trigger_configure() == TransitionCallbackReturn.SUCCESS
    node.finalize()
    node.destroy_node()
    assert "MemoryError: no room" in capfd.readouterr().err


def test_a_misspelt_parameter_gets_the_nearest_name_and_a_missing_sensor_its_switch(start):
    node = start()
    assert "did you mean lidar.position_std" in node.set({"lidar.gate": 20.0, "lidar.postion_std": 0.1}).reason
    parameters = [Parameter(name, value=1.0).to_parameter_msg() for name in ("tracks.timeout", "tracks.timout")]
    good, bad = node.call("set_parameters", SetParameters, parameters=parameters).results
    assert (good.successful, bad.reason) == (True, "unknown parameter tracks.timout: did you mean tracks.timeout?")
    assert "disabled_sensors:=radar" in node.status("radar", lambda status: not status["ok"])["message"]
