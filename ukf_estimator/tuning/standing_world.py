"""Which way a moving radar points, from the Doppler of all that stands still."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..filters.linalg import Array
from ..settings import SensorSettings
from ..tracking.checks.alignment import Measured, robust_weights
from ..tracking.core.geometry import nearest_equivalent
from .capture import Capture, moved

SLOWEST = 2.0  # m/s of the radar
FEWEST = 200  # returns
BLOCK = 2 * 10**9  # ns over which errors of the robot's own speed persist
FEWEST_BLOCKS = 3
FIT_ROUNDS = 12  # of weighing the returns anew
WIDEST = 0.2  # rad of yaw, and share of the speed, beyond which a fit is not believed
SURELY_MOST = 0.5  # share of the returns that must then stand
LEAST_STD = 1e-4  # rad


def yaw_from_doppler(captures: Sequence[Capture], name: str, sensor: SensorSettings) -> Measured:
    """The yaw to add to the radar's pose. A radar that is turned sees the world slide past it sideways."""
    if sensor.doppler_compensated:
        return Measured()
    table = np.hstack([np.zeros((4, 0)), *_returns_on_the_move(captures, name, sensor)])
    towards, sideways, rates, blocks = table[:, np.isfinite(table).all(axis=0)]
    if len(rates) < FEWEST:
        return Measured()
    residuals = rates + towards
    if sensor.max_doppler:
        residuals = nearest_equivalent(residuals, 2 * sensor.max_doppler)
    groups = np.unique(blocks, return_inverse=True)[1]
    inputs = np.array([-sideways, -towards])  # what the sine of the yaw and a relative error of speed each cause
    fit, variances = _robust_fit(inputs, residuals, groups)
    standing = np.mean(abs(residuals - fit @ inputs) < 2 * sensor.range_rate_std)
    if abs(fit).max() > WIDEST or standing < SURELY_MOST or groups.max() + 1 < FEWEST_BLOCKS:
        return Measured()
    sine, _ = fit
    variance, _ = variances
    return Measured(float(np.arcsin(sine)), max(2 * float(np.sqrt(variance)), LEAST_STD))


def _returns_on_the_move(captures: Sequence[Capture], name: str, sensor: SensorSettings) -> Iterator[Array]:
    """Yield an array (4, returns) for each scan of the radar at speed.

    Its rows are the radar's speed towards each return and across that, the Doppler, and the number of the block.
    """
    shots = ((capture, shot) for capture in captures for shot in capture.shots if shot.scan.sensor == name)
    for capture, shot in shots:
        vx, vy, _ = shot.placement.velocity
        velocity = complex(vx, vy)
        if shot.returns and shot.returns.rates is not None and abs(velocity) > SLOWEST:
            pose = moved(shot.placement, 0.0, capture.settings.sensor[name], sensor).pose
            x, y, z = pose.matrix @ shot.returns.points
            with np.errstate(all="ignore"):
                own = velocity * (x - 1j * y) / np.sqrt(x * x + y * y + z * z)
            block = np.full(len(x), shot.scan.stamp // BLOCK)
            yield np.array([own.real, own.imag, sensor.doppler_sign * shot.returns.rates, block])


def _robust_fit(inputs: Array, outputs: Array, groups: Array) -> tuple[Array, Array]:
    """Fit outputs (n,) to inputs (terms, n). Returns the terms, and their variances from how the groups disagree."""
    fit = np.zeros(len(inputs))
    for _ in range(FIT_ROUNDS):
        weighed = inputs * robust_weights(outputs - fit @ inputs) ** 2
        covariance = np.linalg.pinv(weighed @ inputs.T)
        fit = covariance @ weighed @ outputs
    pulls = np.array([np.bincount(groups, row) for row in weighed * (outputs - fit @ inputs)])
    return fit, np.diag(covariance @ pulls @ pulls.T @ covariance)
