"""All reported tracks of one moment as one message: a PointCloud2, or a Detection3DArray."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Sequence

import numpy as np

from ..models.layout import VX, VY, X, Y
from ..road_users import SYNONYMS
from ..tracking.reports.target import Target
from . import cdr

BOXES = "vision_msgs/msg/Detection3DArray"

_COPIED = "x", "y", "z", "vx", "vy", "yaw", "yaw_rate", "length", "width", "height", "unseen", "existence"
_COVARIANCES = {"cov_xx": (X, X), "cov_xy": (X, Y), "cov_yy": (Y, Y)}
_COVARIANCES |= {"cov_vxvx": (VX, VX), "cov_vxvy": (VX, VY), "cov_vyvy": (VY, VY)}
OBJECT = np.dtype(
    [(name, "<f8") for name in (*_COPIED, *_COVARIANCES)]
    + [("id", "<u4"), ("class_id", "<i4"), ("moving", "u1"), ("followed", "u1")],
    align=True,
)

_POSE = struct.Struct("<7d")
_POSE_COVARIANCE = struct.Struct("<2d32x2d216xd")  # of the 6 x 6 entries, those of x and y, and the variance of yaw

NO_CLASS, OTHER_CLASSES = -1, 1000
_CLASSES = "car", "truck", "bus", "trailer", "motorcycle", "bicycle", "pedestrian"  # in the order of Autoware's labels
CLASS_IDS = {name: number for number, name in enumerate(_CLASSES, 1)}
CLASS_IDS |= {synonym: CLASS_IDS[name] for synonym, name in SYNONYMS.items()}


def class_id(name: str) -> int:
    """The same number for the same name, in every run. A detector's own numbers are kept."""
    if name.isascii() and name.isdigit() and len(name) < 10:
        return int(name)
    return CLASS_IDS.get(name.lower(), OTHER_CLASSES + zlib.crc32(name.encode()) % 2**30) if name else NO_CLASS


def objects_cloud(stamp: int, frame: str, tracks: Sequence[Target], followed: Target | None) -> bytes:
    """Serialised already. Doubles keep the millimetres of map coordinates; a size that is unknown is 0."""
    table = np.zeros(len(tracks), OBJECT)
    for name in _COPIED:
        table[name] = [getattr(track, name) or 0.0 for track in tracks]
    covariances = np.frombuffer(b"".join(track.state_covariance for track in tracks)).reshape(-1, 5, 5)
    for name, (row, column) in _COVARIANCES.items():
        table[name] = covariances[:, row, column]
    table["id"] = [track.track_id % 2**32 for track in tracks]
    table["moving"] = [track.moving for track in tracks]
    table["class_id"] = [class_id(track.class_name) for track in tracks]
    table["followed"] = followed is not None and table["id"] == followed.track_id % 2**32
    return cdr.cloud(stamp, frame, table)


def boxes_message(stamp: int, frame: str, tracks: Sequence[Target]) -> bytes:
    """Serialised. Each box has one hypothesis: the track's class, its existence as the score, and its pose."""
    header = cdr.header(stamp, frame)
    message = bytearray(cdr.ENCODING + header + cdr.COUNT.pack(len(tracks)))
    for track in tracks:
        pose = _POSE.pack(track.x, track.y, track.z, 0, 0, math.sin(track.yaw / 2), math.cos(track.yaw / 2))
        (xx, xy), (_, yy) = track.cartesian_covariance[:2, :2].tolist()
        covariance = _POSE_COVARIANCE.pack(xx, xy, xy, yy, track.axis_variance or track.covariance[3, 3])
        size = struct.pack("<3d", track.length or 0.0, track.width or 0.0, track.height or 0.0)
        message += header + cdr.COUNT.pack(1) + cdr.strings(4, track.class_name)
        message += cdr.padding(message, 8) + struct.pack("<d", track.existence) + pose + covariance
        message += pose + size + cdr.strings(4, str(track.track_id))
    return bytes(message)
