"""The Gazebo example, wherever Gazebo and ros_gz's bridge are installed."""

import os
import subprocess

import pytest
from launching import HAS_GAZEBO, launch, needs_launch

from ukf_estimator.sensing.returns import stamp_of

pytestmark = [needs_launch, pytest.mark.skipif(not HAS_GAZEBO, reason="Gazebo or ros_gz_bridge is not installed")]


def control(request):
    environment = os.environ | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"ukf_estimator_{os.environ['ROS_DOMAIN_ID']}"}
    types = "--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"
    command = ["gz", "service", "-s", "/world/yard/control", *types, "--timeout", "20000", "--req", request]
    assert "true" in subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60).stdout


def test_the_van_is_followed_through_a_pause_and_a_reset(probe):
    node = launch(probe, "gazebo", "gui:=false", f"domain_id:={os.environ['ROS_DOMAIN_ID']}")
    relative = node.listen("relative")

    def follows_the_van(since, seconds):
        def is_on_it(message):
            place = message.pose.pose.position
            return abs(complex(place.x, place.y) - (6.4 + 2.4j)) < 1.5 and since < stamp_of(message) / 1e9 < seconds

        relative.clear()
        node.until(lambda: len(relative) >= 10 and all(map(is_on_it, relative[-10:])))

    follows_the_van(0, 1000)
    control("pause: true")
    node.until(lambda: len(set(node.heard["clock"][-5:])) == 1)
    paused, before = node.heard["clock"][-1] / 1e9, node.heard["diagnostics"][-1]
    assert "no messages" not in before["lidar"]["message"]
    control("pause: false")
    follows_the_van(paused, 1000)
    assert node.status("filter")["target_id"] == before["filter"]["target_id"]
    control("reset: {all: true}")
    node.status("filter", lambda status: status["time_resets"] == "1")
    follows_the_van(0, 10)
