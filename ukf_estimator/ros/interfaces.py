"""Message classes by name, since some packages, such as tf2_msgs, may not be installed."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NO_TF = (
    "tf2_msgs is not installed, so there is no TF: source a full ROS 2, as the extra `ros` lacks that package, "
    "or track a bag with `ukf-estimator replay`, which needs no ROS"
)


@cache
def message_class(name: str) -> Any:
    """The class of a type such as "nav_msgs/msg/Odometry", or None if it is not installed."""
    package, _, kind = name.partition("/msg/")
    try:
        return getattr(import_module(f"{package}.msg"), kind, None) if package.isidentifier() else None
    except ImportError:
        return None


def new_message(name: str) -> Any:
    return message_class(name)()
