"""The docs' commands that need ROS, as they are written. Most need the real `ros2`, and this package built."""

import os
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from examples import commands, words_of
from geometry_msgs.msg import Twist
from launching import HAS_GAZEBO, has_package, needs_launch
from probe import cloud
from support import ROOT, SECOND

NEEDS = {
    "autoware": find_spec("autoware_perception_msgs"),
    "bag:=": has_package("ros2bag"),
    "gazebo": HAS_GAZEBO,
    "rviz:=": has_package("rviz2"),
    "nav2_bringup": has_package("nav2_bringup"),
}


@pytest.fixture
def files(cli, tmp_path, monkeypatch):
    pytest.importorskip("rosbags")
    monkeypatch.chdir(tmp_path)
    for name in ("my_bag", "run.mcap"):
        cli("simulate", "--duration", 3, "--output", name)
    Path("tuned.yaml").write_text((ROOT / "config/default.yaml").read_text())


def skip_unless_installed(line):
    if absent := [word for word, is_there in NEEDS.items() if word in line and not is_there]:
        pytest.skip(f"what {absent[0]} needs is not installed")


def test_each_has_a_test_here():
    kinds = "ros2 launch", "ros2 topic", "ros2 lifecycle", "ros2 bag play", "ros2 run"
    assert [line for line in commands(start="ros2") if not line.startswith(kinds)] == []


def test_play(probe, files):
    (line,), node = commands(start="ukf-estimator play"), probe().start({"use_sim_time": "true"})
    node.command(*words_of(line)[1:])
    assert node.until(lambda: len(node.odometry) == 60)


@needs_launch
@pytest.mark.parametrize("line", commands(start="ros2 launch ukf_estimator"))
def test_a_launch(probe, files, line):
    skip_unless_installed(line)
    node, extra = probe(""), ["gui:=false", f"domain_id:={os.environ['ROS_DOMAIN_ID']}"] * ("gazebo" in line)
    node.attach(node.spawn(*words_of(line), *extra))
    assert node.status("filter")
    assert node.state() == "active"


@needs_launch
@pytest.mark.parametrize("line", commands(start=("ros2 launch nav2", "ros2 run")))
def test_a_program_is_found(line):
    skip_unless_installed(line)
    command = [*words_of(line), "--show-args" if "launch" in line else "--help"]
    assert subprocess.run(command, capture_output=True, timeout=60, check=True).stdout


@needs_launch
@pytest.mark.parametrize("line", commands(start=("ros2 topic", "ros2 lifecycle")))
def test_a_command_to_the_running_node(probe, line):
    node, is_lifecycle = probe(""), "lifecycle" in line
    node.start({"autostart": str(not is_lifecycle).lower()}, ready=not is_lifecycle)
    assert node.state()
    node.node.create_subscription(Twist, "/cmd_vel", node.heard["twists"].append, 1)  # as the simulated robot does
    options = ["--once"] * ("echo" in line) + ["--no-daemon", "--spin-time", 5] * ("topic pub" not in line)
    command, stamps = node.spawn(*words_of(line), *options), iter(range(SECOND, 10**6 * SECOND, SECOND // 20))
    node.until(
        lambda: command.poll() is not None, lambda: is_lifecycle or node.publish("lidar", cloud(next(stamps), (5, 3)))
    )
    assert command.returncode == 0, node.log


@needs_launch
def test_a_bag_played_by_hand(probe, files):
    skip_unless_installed("bag:=")
    node = probe("").start({"use_sim_time": "true"})
    *_, export, play = commands([ROOT / "docs/robot.md"], ("export", "ros2 bag play"))
    node.spawn("bash", "-c", f'{export} && test -f "$FASTRTPS_DEFAULT_PROFILES_FILE" && exec {play}')
    assert node.until(lambda: len(node.odometry) > 30)


def test_the_variables_that_join_the_simulation_are_the_launch_files():
    (line,) = commands([ROOT / "docs/gazebo.md"], "export")
    variables = dict(word.split("=") for word in words_of(line)[1:])
    assert f'"{variables["ROS_DOMAIN_ID"]}"' in (ROOT / "launch/gazebo.launch.py").read_text()
    assert variables["GZ_PARTITION"] == f"ukf_estimator_{variables['ROS_DOMAIN_ID']}"
