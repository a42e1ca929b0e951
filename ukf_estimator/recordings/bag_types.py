"""The message definitions with which bags are read and written."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

_AUTOWARE = "autoware_perception_msgs/msg"
EXTRA_TYPES = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "tf/msg/tfMessage": "geometry_msgs/TransformStamped[] transforms",
    "radar_msgs/msg/RadarReturn": "\n".join(
        f"float32 {name}" for name in ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    ),
    "radar_msgs/msg/RadarScan": "std_msgs/Header header\nradar_msgs/RadarReturn[] returns",
    "radar_msgs/msg/RadarTrack": "unique_identifier_msgs/UUID uuid\ngeometry_msgs/Point position\n"
    + "".join(f"geometry_msgs/Vector3 {name}\n" for name in ("velocity", "acceleration", "size"))
    + "uint16 classification\n"
    + "".join(f"float32[6] {name}_covariance\n" for name in ("position", "velocity", "acceleration", "size")),
    "radar_msgs/msg/RadarTracks": "std_msgs/Header header\nradar_msgs/RadarTrack[] tracks",
    "livox_ros_driver2/msg/CustomPoint": "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "uint8 reflectivity\nuint8 tag\nuint8 line",
    "livox_ros_driver2/msg/CustomMsg": "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\n"
    "uint8[3] rsvd\nlivox_ros_driver2/CustomPoint[] points",
    "vision_msgs/msg/ObjectHypothesis": "string class_id\nfloat64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "vision_msgs/ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "vision_msgs/msg/Detection3D": "std_msgs/Header header\nvision_msgs/ObjectHypothesisWithPose[] results\n"
    "vision_msgs/BoundingBox3D bbox\nstring id",
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header\nvision_msgs/Detection3D[] detections",
    f"{_AUTOWARE}/ObjectClassification": "uint8 label\nfloat32 probability",
    f"{_AUTOWARE}/Shape": "uint8 type\ngeometry_msgs/Polygon footprint\ngeometry_msgs/Vector3 dimensions",
    f"{_AUTOWARE}/DetectedObjectKinematics": "geometry_msgs/PoseWithCovariance pose_with_covariance\n"
    "bool has_position_covariance\nuint8 orientation_availability\n"
    "geometry_msgs/TwistWithCovariance twist_with_covariance\nbool has_twist\nbool has_twist_covariance",
    f"{_AUTOWARE}/DetectedObject": "float32 existence_probability\nObjectClassification[] classification\n"
    "DetectedObjectKinematics kinematics\nShape shape",
    f"{_AUTOWARE}/DetectedObjects": "std_msgs/Header header\nDetectedObject[] objects",
}
_EMPTY = {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}


@cache
def typestore(ros1: bool = False) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, definition in EXTRA_TYPES.items():
        if name not in store.types:
            store.register(get_types_from_msg(definition, name))
    return store


def blank(name: str) -> Any:
    """A message of that type with every field zero or empty."""
    store = typestore()
    return store.types[name](*(_blank_field(kind, detail) for _, (kind, detail) in store.fielddefs[name][1]))


def _blank_field(kind: Nodetype, detail: Any) -> Any:
    if kind == Nodetype.BASE:
        return _EMPTY.get(detail[0], 0)
    if kind == Nodetype.NAME:
        return blank(detail)
    (item_kind, item) = detail[0]
    length = detail[1] if kind == Nodetype.ARRAY else 0
    if item_kind == Nodetype.BASE and item[0] != "string":
        return np.zeros(length, item[0])
    return [_blank_field(item_kind, item) for _ in range(length)]
