"""Keeping a demo away from real robots."""

from __future__ import annotations

import os


def apart(domain: int | str) -> dict[str, str]:
    """The environment variables that confine ROS to this machine, and to one domain."""
    variables = {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    return variables | ({"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {})
