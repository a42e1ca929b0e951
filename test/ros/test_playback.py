"""Recordings played to the live node give what `replay` gives."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from clouds import street_clouds, write_folder, write_kitti
from sensor_msgs.msg import PointCloud2
from support import OBJ_POSE, ROOT, table

from ukf_estimator.reporting.messages import TRANSFORMS
from ukf_estimator.reporting.objects import OBJECT
from ukf_estimator.ros.interfaces import message_class
from ukf_estimator.sensing.returns import stamp_of


def assert_matches_replay(node, cli, tmp_path, path, *options, rate=5, to_both=()):
    cli("replay", path, "--output", tmp_path / "replay.csv", *options, *to_both)
    expected, player = table(tmp_path / "replay.csv"), node.command("play", path, "--rate", rate, *to_both)
    node.until(lambda: player.poll() is not None)
    assert player.returncode == 0, node.log
    assert "nothing subscribes" not in node.log
    node.until(lambda: len(node.odometry) >= len(expected))
    found = [
        (o.pose.pose.position.x, o.pose.pose.position.y, o.twist.twist.linear.x, o.pose.covariance[7] ** 0.5)
        for o in node.odometry
    ]
    np.testing.assert_allclose(found, expected[["x", "y", "speed", "y_std"]].tolist(), rtol=0, atol=1e-8)
    np.testing.assert_allclose([stamp_of(one) / 1e9 for one in node.odometry], expected["stamp"], rtol=0, atol=1e-6)


def test_a_public_log(start, cli, data, tmp_path):
    assert_matches_replay(start({"filter.backend": "auto"}), cli, tmp_path, data / OBJ_POSE)


def test_a_simulated_log(start, cli, log, tmp_path):
    assert_matches_replay(start(), cli, tmp_path, log)


def test_a_bag_of_a_cluttered_scene_on_simulated_time(start, cli, tmp_path):
    pytest.importorskip("rosbags")
    cli("simulate", "--scene", "yard", "--duration", 5, "--output", tmp_path / "yard")
    node = start({"use_sim_time": "true", "time.transform_timeout": 5}, "--params-file", ROOT / "config/demo.yaml")
    assert_matches_replay(node, cli, tmp_path, tmp_path / "yard", "--params", "demo", rate=2)
    assert "clock" not in node.status("filter")["message"]


@pytest.mark.parametrize("use_sim_time", ["true", "false"])
def test_a_loop_starts_over_once_per_pass(start, log, use_sim_time):
    node = start({"use_sim_time": use_sim_time})
    node.command("play", log, "--rate", 5, "--loop")
    node.until(lambda: len(node.odometry) >= 200)
    assert node.odometry[100:200] == node.odometry[:100]


def test_playing_to_nobody_is_an_error(probe, log):
    lonely = probe()
    assert lonely.command("play", log, "--wait", 0.5).wait(60) == 1
    assert f"nothing subscribed to /{lonely.namespace}/lidar" in lonely.log


def test_the_demo_gives_the_offline_result_though_it_is_held_up(cli, tmp_path):
    options = ["demo", "--duration", "3", "--json", "--plot", tmp_path / "demo.png"]
    expected, command = cli(*options, "--offline").json, [sys.executable, "-m", "ukf_estimator", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as demo:
        try:
            for seconds in (2.5, 0.5, 2.5):  # pauses that a node takes for silence, spread over the start and the run
                time.sleep(1.5)
                os.killpg(demo.pid, signal.SIGSTOP)
                time.sleep(seconds)
                os.killpg(demo.pid, signal.SIGCONT)
            summary = json.loads(demo.communicate(timeout=200)[0])
        finally:
            demo.terminate()
    assert summary["input"] == "live node"
    for key in ("messages", "tracks", "estimates", "rmse", "warnings", "verdict"):
        assert summary[key] == pytest.approx(expected[key]), key


def test_a_raw_lidar_gives_the_replays_objects(start, cli, tmp_path):
    pytest.importorskip("rosbags")
    cli("simulate", "--scene", "street", "--duration", 2, "--output", tmp_path / "street")
    node = start(
        {"use_sim_time": "true", "time.transform_timeout": 5, "odometry_topic": "odom", "radar.enabled": "false"}
    )
    assert_matches_replay(node, cli, tmp_path, tmp_path / "street", "-p", "radar.enabled:=false", rate=0.25)


@pytest.mark.skipif(not message_class(TRANSFORMS), reason="tf2_msgs is not installed")
def test_the_motorway_gives_the_replays_objects(start, cli, data, tmp_path):
    pytest.importorskip("rosbags")
    bag, sensors = data / "bags/motorway-night", {"sensors": "[lidar, radar_front, radar_rear]"}
    sensors |= {f"radar_{end}.topic": f"radar/{end}" for end in ("front", "rear")}
    cli("replay", bag, "--tracks", tmp_path / "tracks.csv")
    expected = table(tmp_path / "tracks.csv")
    node = start({"use_sim_time": "true", "time.transform_timeout": 5, "filter.backend": "auto", **sensors})
    options = [word for name, value in sensors.items() for word in ("-p", f"{name}:={value}")]
    clouds, player = node.listen("objects", PointCloud2), node.command("play", bag, "--rate", 0.2, *options)
    node.until(lambda: player.poll() is not None and sum(one.width for one in clouds) >= len(expected))
    found = np.concatenate([np.frombuffer(one.data, OBJECT) for one in clouds])
    np.testing.assert_array_equal(found["id"], expected["track_id"])
    for column in ("x", "y", "vx", "vy"):  # DDS keeps no order between topics, so the last digits may differ
        np.testing.assert_allclose(found[column], expected[column], rtol=0, atol=1e-3)


@pytest.mark.parametrize("poses", ["none", "odometry", "tf"])
def test_a_folder_of_clouds(start, cli, tmp_path, poses):
    if poses == "tf" and not message_class(TRANSFORMS):
        pytest.skip("tf2_msgs is not installed")
    clouds = street_clouds(0.0 if poses == "none" else 4.0)
    write_folder(tmp_path / "clouds", clouds, name=lambda _, one: str(one.stamp))
    parameters = {"sensors": "[lidar]", **({"odometry_topic": "odom"} if poses == "odometry" else {})}
    options = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    options += ["--poses", write_kitti(tmp_path / "poses.txt", [one.pose for one in clouds])] * (poses != "none")
    node = start({"use_sim_time": "true", "time.transform_timeout": 5, **parameters})
    assert_matches_replay(node, cli, tmp_path, tmp_path / "clouds", rate=0.25, to_both=options)


def test_a_table_of_detections(start, cli, tmp_path):
    (tmp_path / "in.csv").write_text("stamp,x,y\n" + "".join(f"{1 + k / 10},{k / 5},3\n" for k in range(30)))
    assert_matches_replay(start(), cli, tmp_path, tmp_path / "in.csv")
