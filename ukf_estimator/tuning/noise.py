"""Finding noise values by maximising the likelihood of the innovations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..filters.linalg import Array
from ..settings import Settings
from ..settings.parameters import entries, values
from .likelihood import Likelihood

REACH = 1000.0  # the factor by which a value may move from where it starts
CLEAR = 2.0  # loss of log likelihood that rules a value out, at about 95% confidence
AGILE_GAIN = 5 * CLEAR  # of log likelihood, for which the agile mode's noise moves
FAR = 3  # the factor off a value that the data must rule out for it to be determined
NUDGE = 1.2  # the factor over which the likelihood's curvature is taken
LEAST_FALL = 0.03  # of log likelihood over that, which keeps the deviation finite
LEAPS = (0, -1, 1, -2.3, 2.3)  # in the logarithm of a value: up to a factor of ten either way
EDGE_STEP = 1.25  # the factor by which the edge of a flat likelihood is approached
UNDETERMINED = "the data cannot determine it; left as it was"
CONFIRMED = "the data agree with it"
IMPLAUSIBLE = (  # a radar's setting, the most that it can be, and what to check
    ("bearing_std", 0.5, "the mount, and that bearings are in radians"),
    ("range_rate_std", 4.0, "doppler_sign, doppler_field and the robot's own motion"),
)


class Found(NamedTuple):
    """A parameter's value, and its standard deviation."""

    value: Any
    std: float
    remark: str = ""  # why the value is no estimate


def noise_parameters(settings: Settings) -> list[str]:
    names = [name for name in values(settings) if name.endswith("_std") and "initial" not in name]
    return [name for name in names if settings.maneuver.enabled or not name.startswith("maneuver.")]


def fit_noise(likelihood: Likelihood, names: Sequence[str], current: Settings, original: Settings) -> dict[str, Found]:
    """Estimate these parameters. The search starts from `current`; what the data cannot tell stays as in `original`."""
    start, guess = ({name: values(settings)[name] for name in names} for settings in (original, current))
    best = _fit(likelihood, guess, start, original)
    found = {}
    for name in names:
        found[name] = _judge(likelihood, best, name, start[name])
        best[name] = found[name].value
    return found


def implausible(settings: Settings) -> list[str]:
    """Return a warning for each noise value that no radar has."""
    return [
        f"{name}.{key} of {value:g} is more than any radar has: check {cause}"
        for name, sensor in settings.sensor.items()
        for key, limit, cause in IMPLAUSIBLE
        if sensor.type == "radar" and (value := getattr(sensor, key)) > limit
    ]


def _fit(
    likelihood: Likelihood, guess: dict[str, float], start: dict[str, float], settings: Settings
) -> dict[str, float]:
    """Maximise the likelihood, at first without the agile mode's values.

    That mode moves only for a clear gain, or it would take over the calm mode's work. It moves towards the default
    only. A recording without hard braking promises nothing, and a wilder mode would explain detections that hop
    about on an object as motion.
    """
    defaults = values(Settings())
    agile = {name: value for name, value in start.items() if name.startswith("maneuver.")}
    lowest = within_limits(settings, {name: value / REACH for name, value in start.items()})
    lowest |= {name: min(value, defaults[name]) for name, value in agile.items()}
    highest = within_limits(settings, {name: value * REACH for name, value in start.items()})
    highest |= {name: max(value, defaults[name]) for name, value in agile.items()}
    bounds = {name: (lowest[name], highest[name]) for name in start}
    calm = _maximise(likelihood, guess | agile, {name: bounds[name] for name in start if name not in agile})
    both = _maximise(likelihood, calm, bounds)
    return both if likelihood(both) > likelihood(calm) + AGILE_GAIN else calm


def _maximise(
    likelihood: Likelihood, guess: dict[str, float], bounds: dict[str, tuple[float, float]]
) -> dict[str, float]:
    """Vary the values that have bounds, on a log scale."""
    if not bounds:
        return guess

    def cost(logs: Array) -> float:
        return -likelihood(guess | dict(zip(bounds, np.exp(logs).tolist(), strict=True))) / likelihood.count

    limits = np.log(list(bounds.values()))
    point = np.log([guess[name] for name in bounds])
    # A value that is far off has little slope, so each is first scanned over decades.
    for axis in np.eye(len(point))[::-1]:
        point = min((np.clip(point + leap * axis, *limits.T) for leap in LEAPS), key=cost)
    result = minimize(cost, point, method="L-BFGS-B", bounds=limits, options={"eps": 1e-4, "ftol": 1e-7, "maxiter": 40})
    return guess | {name: float(f"{value:.3g}") for name, value in zip(bounds, np.exp(result.x), strict=True)}


def _judge(likelihood: Likelihood, found: dict[str, float], name: str, original: float) -> Found:
    """Keep the value if the data rule out a third and three times it. Otherwise move it only if need be."""
    best = likelihood(found)
    value = found[name]

    def loss(other: float) -> float:
        return best - likelihood(found | {name: other})

    if min(loss(value / FAR), loss(value * FAR)) > CLEAR:
        fall = sum(loss(value * factor) for factor in (NUDGE, 1 / NUDGE))
        return Found(value, value * math.log(NUDGE) / math.sqrt(max(fall, LEAST_FALL)))
    if loss(original) <= CLEAR:
        return Found(original, math.inf, UNDETERMINED)
    # The likelihood is flat on one side. Take the edge of the flat part, not an arbitrary point on it.
    step = EDGE_STEP if original > value else 1 / EDGE_STEP
    while loss(value * step) <= CLEAR / 2 and _on_one_side(value, value * step, original):
        value *= step
    side = "most" if step > 1 else "least"
    return Found(float(f"{value:.3g}"), math.inf, f"the data cannot determine it, but it is at {side} about this")


def _on_one_side(one: float, other: float, mark: float) -> bool:
    return (one - mark) * (other - mark) > 0


def within_limits(settings: Settings, noise: Mapping[str, float]) -> dict[str, float]:
    """Clamp each value to what its parameter's declaration allows."""
    limits = {entry.name: entry.declaration.limits or (0.0, math.inf) for entry in entries(settings)}
    clamped = {}
    for name, value in noise.items():
        least, most = limits[name]
        clamped[name] = min(max(value, least), most)
    return clamped
