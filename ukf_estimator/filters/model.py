"""How a motion or a sensor is described to a filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .linalg import Array, columns, difference


@dataclass(frozen=True)
class Model:
    """A vectorised function of the state, and its noise.

    Attributes:
        function: `f(state, *args)` if the noise is additive, else `f(state, noise, *args)`. It maps
            (..., n) to (..., m). `args` are whatever the step is given: a time step, controls.
        noise: covariance (..., q, q) of the zero-mean noise; None for none.
        additive: whether the noise is simply added to the result.
        angles: which components of the result are angles in radians.
        jacobian: `jacobian(state, *args)` at zero noise: (..., m, n) if the noise is additive, else
            (..., m, n + q) with the noise columns last. None takes central differences.
    """

    function: Callable[..., Array]
    noise: Array | None = None
    additive: bool = True
    angles: tuple[int, ...] = ()
    jacobian: Callable[..., Array] | None = None

    def __post_init__(self) -> None:
        if getattr(self.noise, "ndim", 0) >= 2:
            return
        if self.noise is not None:
            object.__setattr__(self, "noise", np.atleast_2d(np.asarray(self.noise, dtype=float)))
        elif not self.additive:
            raise ValueError("a model with non-additive noise needs a noise covariance")

    @property
    def noise_size(self) -> int:
        return 0 if self.noise is None else self.noise.shape[-1]

    def evaluate(self, state: Array, noise: Array | None, *args: Any) -> Array:
        """The result for states (..., n) and noise values (..., q); None is zero noise."""
        if self.additive:
            result = np.asarray(self.function(state, *args), dtype=float)
            return result if noise is None else result + noise
        if noise is None:
            noise = np.zeros((*state.shape[:-1], self.noise_size))
        return np.asarray(self.function(state, noise, *args), dtype=float)

    def slopes(self, state: Array, *args: Any) -> Array:
        """The Jacobian, shaped as the `jacobian` attribute says."""
        if self.jacobian is not None:
            return np.asarray(self.jacobian(state, *args), dtype=float)
        size, extra = state.shape[-1], 0 if self.additive else self.noise_size
        centre = np.concatenate([state, np.zeros((*state.shape[:-1], extra))], axis=-1)
        # The step grows only slowly with the value: a map coordinate is large, its features are not.
        steps = 1e-4 * np.cbrt(np.maximum(np.abs(centre), 1.0))
        nudges = np.eye(size + extra).reshape(size + extra, *[1] * (state.ndim - 1), -1) * steps
        ahead, behind = (
            self.evaluate(point[..., :size], point[..., size:] if extra else None, *args)
            for point in (centre + nudges, centre - nudges)
        )
        return columns(difference(ahead, behind, self.angles)) / (2 * steps[..., None, :])
