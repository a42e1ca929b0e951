"""Rigid transforms in 3-D. Plain floats, since they come one at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..filters.linalg import Array

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Point(NamedTuple):
    x: float
    y: float
    z: float


ORIGIN = Point(0.0, 0.0, 0.0)
_made = tuple.__new__  # twice as quick as a named tuple's constructor


class Transform(NamedTuple):
    """A child frame's pose in its parent: it takes the child's coordinates to the parent's."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def of_message(cls, point: Any, rotation: Any) -> Transform | None:
        """None unless all is finite and the quaternion can be normalised."""
        quaternion = rotation.x, rotation.y, rotation.z, rotation.w
        if not (1e-6 < math.hypot(*quaternion) < 1e6 and math.hypot(point.x, point.y, point.z) < 1e9):
            return None
        return cls((point.x, point.y, point.z), _normalised(*quaternion))

    @classmethod
    def of_yaw(cls, yaw: float, translation: Vector = (0.0, 0.0, 0.0)) -> Transform:
        return cls(translation, (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))

    @classmethod
    def of_mount(cls, mount: tuple[float, ...]) -> Transform:
        """From (x, y, yaw) or (x, y, z, roll, pitch, yaw), as in URDF."""
        x, y, z, roll, pitch, yaw = (*mount[:2], 0.0, 0.0, 0.0, mount[2]) if len(mount) == 3 else mount
        about_z = cls.of_yaw(yaw, (x, y, z))
        about_y = cls(rotation=(0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2)))
        return about_z @ about_y @ cls(rotation=(math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2)))

    def __matmul__(self, other: Transform) -> Transform:
        if other is IDENTITY:
            return self
        (x, y, z, w), (a, b, c, d) = self.rotation, other.rotation
        rotation = (
            w * a + x * d + y * c - z * b,
            w * b - x * c + y * d + z * a,
            w * c + x * b - y * a + z * d,
            w * d - x * a - y * b - z * c,
        )
        return _made(Transform, (self.apply(other.translation), rotation))

    def apply(self, point: Vector) -> Vector:
        (x, y, z), (a, b, c) = self.translation, self.rotate(point)
        return x + a, y + b, z + c

    def rotate(self, vector: Vector) -> Vector:
        (x, y, z, w), (a, b, c) = self.rotation, vector
        u, v, t = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return a + w * u + y * t - z * v, b + w * v + z * u - x * t, c + w * t + x * v - y * u

    def inverse(self) -> Transform:
        (x, y, z, w), (a, b, c) = self.rotation, self.translation
        back = Transform(rotation=(-x, -y, -z, w))
        return Transform(back.rotate((-a, -b, -c)), back.rotation)

    def towards(self, other: Transform, share: float) -> Transform:
        """Interpolate, or extrapolate a little, at constant linear and angular velocity."""
        (px, py, pz, pw), (qx, qy, qz, qw) = self.rotation, other.rotation
        dot = px * qx + py * qy + pz * qz + pw * qw
        angle, near, far = math.acos(min(abs(dot), 1.0)), 1 - share, share
        if angle > 1e-4:
            near, far = math.sin(near * angle), math.sin(far * angle)
        far = far if dot >= 0 else -far
        rotation = _normalised(near * px + far * qx, near * py + far * qy, near * pz + far * qz, near * pw + far * qw)
        (x, y, z), (a, b, c) = self.translation, other.translation
        return _made(Transform, ((x + share * (a - x), y + share * (b - y), z + share * (c - z)), rotation))

    @property
    def matrix(self) -> Array:
        """The rotation, 3 x 3."""
        x, y, z, w = self.rotation
        first = 1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)
        second = 2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)
        third = 2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)
        return np.array(first + second + third).reshape(3, 3)

    @property
    def yaw(self) -> float:
        """Where the child's x axis points, seen from above."""
        x, y, _ = self.rotate((1.0, 0.0, 0.0))
        return math.atan2(y, x)


IDENTITY = Transform()


def _normalised(x: float, y: float, z: float, w: float) -> Quaternion:
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length
