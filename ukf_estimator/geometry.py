"""Angles, boxes and ellipses in the plane. Vectors are complex numbers."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from .filters.linalg import Array

QUARTER_TURN = np.pi / 2
TINY = 1e-300  # keeps a divisor or the argument of a logarithm above 0


class Displacement(NamedTuple):
    """A rigid motion: a turn about the origin, and then a shift. `a @ b` is b followed by a."""

    turn: complex = 1 + 0j  # of length 1
    shift: complex = 0j

    def apply(self, places: Array) -> Array:
        return places * self.turn + self.shift

    def inverse(self) -> Displacement:
        return Displacement(1 / self.turn, -self.shift / self.turn)

    def scaled(self, share: float) -> Displacement:
        """So much of a short motion, or so many times it."""
        return Displacement(cmath.rect(1.0, cmath.phase(self.turn) * share), self.shift * share)

    def __matmul__(self, other: Displacement) -> Displacement:
        return Displacement(self.turn * other.turn, self.turn * other.shift + self.shift)


UNMOVED = Displacement()

# For whole columns


def beyond_box(local: Array, length: Array | float, width: Array | float) -> Array:
    """How far points in a box's frame lie outside it: real past its ends, imaginary past its sides."""
    return np.maximum(abs(local.real) - length / 2, 0) + 1j * np.maximum(abs(local.imag) - width / 2, 0)


def nearest_equivalent(angle: Array, period: float) -> Array:
    """The angle less whole periods, within half a period of zero."""
    return angle - period * np.rint(angle / period)


def as_pairs(vectors: Array) -> Array:
    """Complex numbers (n,) as rows (n, 2) of x and y."""
    return np.ascontiguousarray(vectors).view(float).reshape(-1, 2)


def west_to_east(x: Array) -> tuple[Array, Array]:
    """The indices of places in order of their x, and their x in that order."""
    order = x.argsort(kind="stable")
    return order, x.take(order)


# For single values, in loops


def unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


def angle_of(vector: complex) -> float:
    return math.atan2(vector.imag, vector.real)


def squared(vector: complex) -> float:
    return vector.real * vector.real + vector.imag * vector.imag


def sigmoid(log_odds: float) -> float:
    """The probability that has these log odds."""
    return (1 + math.tanh(log_odds / 2)) / 2


def wrapped(value: float, period: float) -> float:
    """Less whole periods, within half a period of zero."""
    return value - period * ((value / period + 0.5) // 1)


def turned(along: float, across: float, heading: complex) -> tuple[float, float, float]:
    """The covariance (xx, xy, yy) that has these variances along a unit vector and across it."""
    c, s = heading.real, heading.imag
    return c * c * along + s * s * across, c * s * (along - across), s * s * along + c * c * across


def mahalanobis(vector: complex, xx: float, xy: float, yy: float) -> tuple[float, float]:
    """Under a Gaussian with this covariance: the vector's squared deviations, and the log density at its centre."""
    x, y = vector.real, vector.imag
    determinant = max(xx * yy - xy * xy, 1e-12 * abs(xx * yy) + TINY)
    return (x * x * yy - 2 * x * y * xy + y * y * xx) / determinant, -math.log(math.tau * math.sqrt(determinant))


def first_east_of(ordered_x: Array, x: float) -> int:
    """The first place in a rising array that has at least this x."""
    low, high = 0, len(ordered_x)
    while low < high:
        middle = (low + high) // 2
        if ordered_x[middle] < x:
            low = middle + 1
        else:
            high = middle
    return low
