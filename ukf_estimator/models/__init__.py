"""Constant turn rate and velocity (CTRV) motion, lidar and radar, as models for `filters`.

These take the state (x, y, speed, yaw, yaw rate) in metres, seconds and radians.
"""

from .polar import ctrv, lidar, radar

__all__ = ["ctrv", "lidar", "radar"]
