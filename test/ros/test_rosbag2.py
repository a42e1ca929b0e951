"""The real `ros2 bag play` feeds the launched node, wherever rosbag2 is installed."""

import numpy as np
import pytest
from launching import has_package, launch, needs_launch
from sensor_msgs.msg import PointCloud2
from support import table

from ukf_estimator.sensing.returns import stamp_of

pytestmark = [needs_launch, pytest.mark.skipif(not has_package("ros2bag"), reason="rosbag2 is not installed")]


def play(probe, cli, tmp_path, bag, preset):
    """No scan is lost, nothing is warned of, and the node follows what `replay` does. Returns the relative odometry."""
    pytest.importorskip("rosbags")
    summary = cli("replay", bag, "--params", preset, "--output", tmp_path / "replay.csv", "--json").json
    scans = {name: str(one["received"]) for name, one in summary["sensors"].items() if one["received"]}
    disabled = [f"disabled_sensors:={name}" for name in summary["sensors"] if name not in scans]
    node = launch(probe, "bag", f"bag:={bag}", f"params_file:={preset}", "delay:=10", *disabled, namespaced=False)
    node.listen("odometry")
    relative, objects = node.listen("relative"), node.listen("objects", PointCloud2)
    node.until(lambda: objects)
    assert "[WARN]" not in "".join(line for line in node.log.splitlines() if line.startswith("[ukf_node"))
    node.until(lambda: "[ros2-2]: process has finished cleanly" in node.log)
    for name, count in scans.items():  # the last scans wait a second for a pose that will not come
        node.status(name, lambda status, count=count: status["received"] == count)
    last = node.heard["diagnostics"][-1]
    assert {name: (last[name]["received"], last[name]["dropped"]) for name in scans} == {
        name: (count, str(summary["sensors"][name]["dropped"])) for name, count in scans.items()
    }
    expected, position = table(tmp_path / "replay.csv")[-1], node.odometry[-1].pose.pose.position
    assert stamp_of(node.odometry[-1]) / 1e9 == pytest.approx(expected["stamp"], rel=0, abs=1e-6)
    assert (position.x, position.y) == pytest.approx((expected["x"], expected["y"]), abs=0.05)
    return np.array([complex(one.pose.pose.position.x, one.pose.pose.position.y) for one in relative])


def test_a_simulated_street(probe, cli, tmp_path):
    cli("simulate", "--scene", "street", "--duration", 4, "--output", tmp_path / "street")
    assert abs(play(probe, cli, tmp_path, tmp_path / "street", "street")[-40:] - 10).max() < 1.5


@pytest.mark.parametrize(("name", "preset"), [("kitti-0005", "default"), ("road-0103", "road")])
def test_a_public_drive(probe, cli, data, tmp_path, name, preset):
    places = play(probe, cli, tmp_path, data / "bags" / name, preset)
    assert np.mean(abs(np.angle(places)) < 0.6) > 0.85  # the target is ahead
