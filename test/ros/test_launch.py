"""The launch files under `ros2 launch`, where that is installed and this package is built."""

import os
import shutil
import subprocess
from importlib.util import find_spec

import pytest
from launching import launch, needs_launch
from probe import cloud
from support import SECOND

pytestmark = needs_launch


def ros2(*arguments):
    """Without its daemon the command discovers for a fixed time, which a busy machine can outlast."""
    for seconds in (2, 5, 15):
        command = ["ros2", *arguments, "--no-daemon", "--spin-time", str(seconds)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
        if "not found" not in result.stderr:
            break
    return result.stdout + result.stderr


def test_on_a_robot_driven_by_the_ros2_command(probe):
    node = launch(probe, "ukf_estimator", "autostart:=false", "lidar_topic:=points")
    name = f"/{node.namespace}/ukf_estimator"
    assert node.state() == "unconfigured"
    for transition in ("configure", "activate"):
        assert "successful" in ros2("lifecycle", "set", name, transition)
    assert "successful" in ros2("param", "set", name, "lidar.position_std", "1e-3")
    node.listen("odometry")
    node.publish("points", cloud(SECOND, (1, 2)))
    assert node.until(lambda: node.odometry)[0].pose.covariance[0] == pytest.approx(1e-6)


def test_the_nodes_own_dump_loads(probe, tmp_path):
    node = launch(probe, "ukf_estimator")
    node.status("filter")
    name = f"/{node.namespace}/ukf_estimator"
    (tmp_path / "dump.yaml").write_text(ros2("param", "dump", name))
    lines = ros2("param", "load", name, tmp_path / "dump.yaml").splitlines()
    assert "Set parameter lidar.mount successful" in lines
    assert [line for line in lines if "successful" not in line and "read-only" not in line] == []


def test_for_a_bag(probe):
    assert launch(probe, "bag").status("filter", lambda status: "use_sim_time is true" in status["message"])


def test_a_missing_bag_is_refused_before_anything_starts(probe):
    node = launch(probe, "bag", "bag:=nowhere")
    assert node.process.wait(60) != 0
    assert "there is no file or folder nowhere" in node.log
    assert "process started" not in node.log


def test_the_demo(probe):
    node = launch(probe, "demo", "duration:=5", f"domain_id:={os.environ['ROS_DOMAIN_ID']}")
    node.listen("odometry")
    node.until(lambda: node.process.poll() is not None)
    assert node.process.returncode == 0
    assert len(node.odometry) > 20
    assert "Traceback" not in node.log


def test_arguments_win_over_every_section_and_tf_topics_can_be_chosen(probe, tmp_path):
    sections = "/**:\n  ros__parameters:\n    autostart: true\n/**/ukf_estimator:\n  ros__parameters:\n"
    (tmp_path / "p.yaml").write_text(sections + "    lidar.topic: from_file\n")
    node = launch(probe, "ukf_estimator", f"params_file:={tmp_path}/p.yaml", "lidar_topic:=points", "tf_topic:=tf")
    assert node.status("lidar")["topic"] == f"/{node.namespace}/points"
    assert node.until(lambda: node.node.count_subscribers(f"/{node.namespace}/tf"))


def test_a_preset_by_name(probe):
    assert launch(probe, "ukf_estimator", "params_file:=road").status("radar_front")


@pytest.mark.skipif(bool(shutil.which("rviz2")), reason="rviz2 is installed")
def test_a_missing_rviz_is_refused_before_anything_starts(probe):
    node = launch(probe, "ukf_estimator", "rviz:=true")
    assert node.process.wait(60) != 0
    assert "rviz2" in node.log
    assert "process started" not in node.log


@pytest.mark.skipif(not find_spec("autoware_perception_msgs"), reason="autoware_perception_msgs is absent")
def test_in_place_of_autowares_tracker(probe):
    node = launch(probe, "autoware", "predicted_topic:=paths")
    assert node.status("lidar")["topic"] == "/perception/object_recognition/detection/centerpoint/objects"
    assert node.until(lambda: node.node.count_publishers("/perception/object_recognition/tracking/objects"))
    assert node.until(lambda: node.node.count_publishers(f"/{node.namespace}/paths"))


@pytest.mark.skipif(bool(find_spec("autoware_perception_msgs")), reason="autoware_perception_msgs is installed")
def test_autoware_without_its_messages_is_refused(probe):
    node = launch(probe, "autoware")
    assert node.process.wait(60) != 0
    assert "needs autoware_perception_msgs" in node.log


def test_a_sensor_can_be_disabled_and_a_misspelt_argument_is_named(probe):
    node = launch(probe, "ukf_estimator", "disabled_sensors:=radar", "lidar_topc:=points")
    assert node.status("radar")["message"] == "disabled"
    assert "did you mean lidar_topic?" in node.log


@pytest.mark.parametrize("name", ['a"""+str(1/0)+"""b', "ends_in\\"])
def test_an_argument_stays_text(probe, tmp_path, name):
    (bag := tmp_path / name).mkdir(parents=True)
    node = launch(probe, "bag", f"bag:={bag}")
    node.until(lambda: "[ros2-2]" in node.log)  # the player was started, whether or not it is installed
    assert "Error:" not in node.log.partition("[ros2-2]")[0]
