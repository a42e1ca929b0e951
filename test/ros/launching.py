"""`ros2 launch`, where that is installed and this package is built."""

import shutil
import subprocess
from importlib.util import find_spec

import pytest


def has_package(name):
    command = ["ros2", "pkg", "prefix", name]
    return bool(shutil.which("ros2")) and not subprocess.run(command, capture_output=True, timeout=60).returncode


HAS_GAZEBO = bool(shutil.which("gz")) and has_package("ros_gz_bridge")
needs_launch = pytest.mark.skipif(
    not (find_spec("launch_ros") and has_package("ukf_estimator")),
    reason="needs launch_ros, ros2cli, and this package built and sourced",
)


def launch(probe, name, *arguments, namespaced=True):
    """A node that hears a bag's own topics has no namespace."""
    node = probe() if namespaced else probe("")
    namespace = [f"namespace:={node.namespace}"] * namespaced
    node.attach(node.spawn("ros2", "launch", "ukf_estimator", f"{name}.launch.py", *namespace, *arguments))
    return node
