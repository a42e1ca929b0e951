"""CTRV motion and its sensors on the state (x, y, vx, vy, yaw rate), as the tracker carries it.

The motion is that of `polar`, point for point. But a Gaussian over the velocity vector can say
"standing, or off in any direction", which one over speed and yaw cannot. So there is no heading to
guess at the start, none to wrap, and no second way to write the same motion.
"""

from __future__ import annotations

import numpy as np

from ..filters import Model
from ..filters.linalg import Array

SHORTEST_PUSH = 0.05  # s that an acceleration lasts at least, however fast the measurements come
TURN_MEMORY = 0.5  # s in which a walker, or a target of unknown heading, forgets its yaw rate
NEAREST_RANGE = 1e-9  # m; keeps a division finite for a point on the sensor
_ISOTROPIC = np.array([np.zeros(9), np.diag([1.0, 1.0, 0.0]).ravel(), np.diag([0.0, 0.0, 1.0]).ravel()])


def move(
    state: Array, noise: Array, dt: Array | float, turn_kept: Array | float = 1.0, speed_kept: Array | float = 1.0
) -> Array:
    """Advance by dt s. The noise is (ax, ay, yaw acceleration).

    `turn_kept` is the yaw rate's share that is left, and `speed_kept` the velocity's.
    """
    # Vectors are complex numbers here, so that turning one is a product.
    moved = np.empty((*state.shape[:-1], 6))
    moved[..., :5] = state
    planar = moved.view(complex)
    push, spin = (noise[..., 0] + 1j * noise[..., 1]) * dt, noise[..., 2] * dt
    half = 0.5 * dt
    half_turn = state[..., 4] * half + 1e-300  # never zero, so the chord needs no branch
    rotation, velocity = np.exp(1j * half_turn), planar[..., 1] * speed_kept
    planar[..., 0] += (velocity * rotation * (rotation.imag / half_turn) + 0.5 * push) * dt
    planar[..., 1] = (velocity + push) * np.exp(1j * (half_turn + half_turn + spin * half))
    moved[..., 4] = state[..., 4] * turn_kept + spin
    return moved[..., :5]


def move_jacobian(
    state: Array, dt: Array | float, turn_kept: Array | float = 1.0, speed_kept: Array | float = 1.0
) -> Array:
    """Of `move` at zero noise: (..., 5, 8), by state and then by noise."""
    velocity = (state[..., 2] + 1j * state[..., 3]) * speed_kept
    half = state[..., 4] * (0.5 * dt)
    rotation, sinc = np.exp(1j * half), np.sinc(half / np.pi)
    small = np.abs(half) < 1e-3
    sinc_slope = np.where(small, -half / 3, (np.cos(half) - sinc) / np.where(small, 1.0, half))
    chord, turned, push = dt * rotation * sinc, rotation**2, 0.5 * dt * dt
    bend = velocity * push * rotation * (1j * sinc + sinc_slope)
    swing = 1j * velocity * turned
    by_vx, by_push = speed_kept * turned, turned * dt
    position_row = (1, 1j, speed_kept * chord, 1j * speed_kept * chord, bend, push, 1j * push, 0)
    velocity_row = (0, 0, by_vx, 1j * by_vx, swing * dt, by_push, 1j * by_push, swing * push)
    jacobian = np.zeros((*half.shape, 5, 8))
    for row, slopes in ((0, position_row), (2, velocity_row)):
        for column, slope in enumerate(slopes):
            jacobian[..., row, column] = np.real(slope)
            jacobian[..., row + 1, column] = np.imag(slope)
    jacobian[..., 4, 4], jacobian[..., 4, 7] = turn_kept, dt
    return jacobian


def motion(mean: Array, covariance: Array, dt: Array, variances: Array) -> tuple[Model, Array]:
    """The model for moving these estimates by dt, and the `turn_kept` argument that goes with it.

    `variances` (..., 3) are of acceleration along the heading, across it, and in yaw. The heading is
    as uncertain as the estimate says: averaged over it, a push along the heading keeps its direction
    for a moving target, and goes every way for a standing one.
    """
    velocity, blur = mean[..., 2:4], covariance[..., 2:4, 2:4]
    moment = velocity[..., :, None] * velocity[..., None, :] + blur
    total = moment[..., 0, 0] + moment[..., 1, 1]
    variances = variances * (SHORTEST_PUSH / np.minimum(dt + 1e-12, SHORTEST_PUSH))[..., None]
    noise = (variances @ _ISOTROPIC).reshape(*total.shape, 3, 3)
    noise[..., :2, :2] += moment * ((variances[..., 0] - variances[..., 1]) / total)[..., None, None]
    unknown = (blur[..., 0, 0] + blur[..., 1, 1]) / total
    turn_kept = np.exp(unknown * unknown * (dt * (-1 / TURN_MEMORY)))
    return Model(move, noise, additive=False, jacobian=move_jacobian), turn_kept


def position(state: Array) -> Array:
    return state[..., :2]


def position_jacobian(state: Array) -> Array:
    return np.broadcast_to(np.eye(2, 5), (*state.shape[:-1], 2, 5))


def radar_view(state: Array, origin: Array, size: int = 3) -> Array:
    """The first `size` of range, bearing and range rate, seen from a fixed origin (..., 2)."""
    x, y = state[..., 0] - origin[..., 0], state[..., 1] - origin[..., 1]
    view = np.empty((*x.shape, 3))
    view[..., 0] = distance = np.maximum(np.hypot(x, y), NEAREST_RANGE)
    view[..., 1] = np.arctan2(y, x)
    view[..., 2] = (x * state[..., 2] + y * state[..., 3]) / distance
    return view[..., :size]


def radar_jacobian(state: Array, origin: Array, size: int = 3) -> Array:
    offset = state[..., :2] - origin
    distance = np.maximum(np.linalg.norm(offset, axis=-1, keepdims=True), NEAREST_RANGE)
    along = offset / distance
    across = along[..., ::-1] * (-1, 1)
    jacobian = np.zeros((*offset.shape[:-1], 3, 5))
    jacobian[..., 0, :2] = jacobian[..., 2, 2:4] = along
    jacobian[..., 1, :2] = across / distance
    jacobian[..., 2, :2] = across / distance * (across * state[..., 2:4]).sum(axis=-1, keepdims=True)
    return jacobian[..., :size, :]
