"""The textbook CTRV model and its sensors, on the state (x, y, speed, yaw, yaw rate)."""

from __future__ import annotations

import numpy as np

from ..filters import Model
from ..filters.linalg import Array
from . import cartesian


def ctrv(acceleration_std: float, yaw_acceleration_std: float) -> Model:
    """Motion with constant accelerations (m/s^2, rad/s^2) of random size in each step.

    Predict with `filter.predict(estimate, model, dt)`, dt in seconds. Yaw is not wrapped.
    """
    noise = np.diag([acceleration_std**2, yaw_acceleration_std**2])
    return Model(_move, noise, additive=False, angles=(3,), jacobian=_move_jacobian)


def lidar(position_std: float = 0.15) -> Model:
    """Measures x and y, in metres."""
    return Model(cartesian.position, position_std**2 * np.eye(2), jacobian=cartesian.position_jacobian)


def radar(range_std: float = 0.3, bearing_std: float = 0.03, range_rate_std: float | None = 0.3) -> Model:
    """Measures range (m), bearing (rad) and, unless its std is None, range rate, from the origin."""
    stds = [range_std, bearing_std] + ([] if range_rate_std is None else [range_rate_std])
    origin, size = np.zeros(2), len(stds)
    return Model(
        lambda state: cartesian.radar_view(to_cartesian(state), origin, size),
        np.diag(np.square(stds)),
        angles=(1,),
        jacobian=lambda state: (
            cartesian.radar_jacobian(to_cartesian(state), origin, size) @ _to_cartesian_jacobian(state)
        ),
    )


def to_cartesian(state: Array) -> Array:
    """The same state as (x, y, vx, vy, yaw rate)."""
    x, y, speed, yaw, yaw_rate = np.moveaxis(state, -1, 0)
    return np.stack([x, y, speed * np.cos(yaw), speed * np.sin(yaw), yaw_rate], axis=-1)


def _to_cartesian_jacobian(state: Array) -> Array:
    speed = state[..., 2]
    cosine = np.cos(state[..., 3])
    sine = np.sin(state[..., 3])
    jacobian = np.tile(np.eye(5), (*speed.shape, 1, 1))
    jacobian[..., 2, 2], jacobian[..., 2, 3] = cosine, -speed * sine
    jacobian[..., 3, 2], jacobian[..., 3, 3] = sine, speed * cosine
    return jacobian


def _move(state: Array, noise: Array, dt: Array | float) -> Array:
    x, y, speed, yaw, yaw_rate = np.moveaxis(state, -1, 0)
    push, spin, turn = noise[..., 0] * dt, noise[..., 1] * dt, yaw_rate * dt
    # The arc's chord, written with sinc, needs no separate case for driving straight.
    chord = speed * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn)
    step = (chord + 0.5 * push) * dt * np.exp(1j * yaw)
    moved = [x + step.real, y + step.imag, speed + push, yaw + turn + 0.5 * spin * dt, yaw_rate + spin]
    return np.stack(moved, axis=-1)


def _move_jacobian(state: Array, dt: Array | float) -> Array:
    slopes = cartesian.move_jacobian(to_cartesian(state), dt)
    change = _to_cartesian_jacobian(state)
    jacobian = np.tile(np.eye(5, 7), (*state.shape[:-1], 1, 1))
    jacobian[..., :2, :5] = slopes[..., :2, :5] @ change
    jacobian[..., :2, 5:6] = slopes[..., :2, 5:7] @ change[..., 2:4, 2:3]
    jacobian[..., 2, 5] = jacobian[..., 3, 4] = jacobian[..., 4, 6] = dt
    jacobian[..., 3, 6] = 0.5 * dt * dt
    return jacobian
