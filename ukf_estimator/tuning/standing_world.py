"""Which way a moving radar points, from the Doppler of all that stands still."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..settings import SensorSettings
from ..tracking.alignment import Measured, robust_weights
from ..tracking.geometry import nearest_equivalent
from .capture import Capture, moved

SLOWEST = 2.0  # m/s of the radar
FEWEST = 200  # returns
BLOCK = 2 * 10**9  # ns over which errors of the robot's own speed persist
WIDEST = 0.2  # rad
SURELY_MOST = 0.5  # share of the returns that must then stand


def yaw_from_doppler(captures: Sequence[Capture], name: str, sensor: SensorSettings) -> Measured:
    """The yaw to add to the radar's pose. A radar that is turned sees the world slide past it sideways."""
    shots = [(capture, shot) for capture in captures for shot in capture.shots if shot.scan.sensor == name]
    parts = []
    for capture, shot in shots:
        velocity = complex(*shot.placement.velocity[:2])
        if (
            shot.returns
            and shot.returns.rates is not None
            and abs(velocity) > SLOWEST
            and not sensor.doppler_compensated
        ):
            x, y, z = (
                moved(shot.placement, 0.0, capture.settings.sensor[name], sensor).pose.matrix @ shot.returns.points
            )
            with np.errstate(all="ignore"):
                own = velocity * (x - 1j * y) / np.sqrt(x * x + y * y + z * z)
            parts.append(
                [
                    own.real,
                    own.imag,
                    sensor.doppler_sign * shot.returns.rates,
                    np.full(len(x), shot.scan.stamp // BLOCK),
                ]
            )
    table = np.hstack([np.zeros((4, 0)), *parts])
    towards, sideways, rates, blocks = table[:, np.isfinite(table).all(axis=0)]
    if len(rates) < FEWEST:
        return Measured()
    residuals = nearest_equivalent(rates + towards, 2 * sensor.max_doppler) if sensor.max_doppler else rates + towards
    inputs, fit = np.array([-sideways, -towards]), np.zeros(2)  # the sine of the yaw, and an error of speed
    for _ in range(12):
        weighed = inputs * robust_weights(residuals - fit @ inputs) ** 2
        covariance = np.linalg.pinv(weighed @ inputs.T)
        fit = covariance @ weighed @ residuals
    rest, groups = residuals - fit @ inputs, np.unique(blocks, return_inverse=True)[1]
    pulls = np.array([np.bincount(groups, row) for row in weighed * rest])
    if abs(fit).max() > WIDEST or np.mean(abs(rest) < 2 * sensor.range_rate_std) < SURELY_MOST or pulls.shape[1] < 3:
        return Measured()
    return Measured(
        float(np.arcsin(fit[0])), max(2 * float(np.sqrt((covariance @ pulls @ pulls.T @ covariance)[0, 0])), 1e-4)
    )
