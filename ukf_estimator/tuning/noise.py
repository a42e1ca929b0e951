"""Finding noise values by maximising the likelihood of the innovations. No truth is used.

A round tracks the recordings to learn which detections belong together, then fits the noise to
those sequences. Better values give better associations, so it takes a few rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..analysis.replay import run, settled_steps
from ..errors import InputError
from ..filters.linalg import Array
from ..pipeline import Pipeline
from ..recordings.recording import Recording
from ..recordings.truth import Scorer
from ..reporting.diagnosis import fault_warnings
from ..settings import Settings
from ..settings.parameters import changed, entries, values
from ..tracking.scene import Step
from ..tracking.tables import NO_DETECTION
from .likelihood import Fit, Likelihood

ROUNDS = 3
FEWEST = 30  # measurements
REACH = 1000.0  # the factor by which a value may move from where it starts
CLEAR = 2.0  # loss of log likelihood that rules a value out, at about 95% confidence
IMPLAUSIBLE = (
    ("bearing_std", 0.5, "the mount, and that bearings are in radians"),
    ("range_rate_std", 4.0, "doppler_sign, doppler_field and the robot's own motion"),
)


class Tuned(NamedTuple):
    settings: Settings
    remarks: dict[str, str]  # for each noise parameter: empty, or why its value is no estimate
    before: dict[str, Fit]  # per sensor, on the held-out part
    after: dict[str, Fit]
    warnings: list[str]  # of faults that wider noise would only hide


def noise_parameters(settings: Settings) -> list[str]:
    names = [name for name in values(settings) if name.endswith("_std") and "initial" not in name]
    return [name for name in names if settings.maneuver.enabled or not name.startswith("maneuver.")]


def tune(recordings: Sequence[Recording], pinned: Collection[str], announce: Callable[[str], None]) -> Tuned:
    original = recordings[0].settings
    names = noise_parameters(original)
    if unknown := [name for name in pinned if name not in names]:
        raise InputError(f"cannot pin {unknown[0]}; write NAME or NAME:=VALUE, with one of {', '.join(names)}")
    free = [name for name in names if name not in pinned]
    start = {name: values(original)[name] for name in free}

    announce("associating")
    warnings: dict[str, None] = {}
    # With the noise far too low no track forms, so wider values are tried as well.
    trials = [
        _within_limits(original, {name: value * factor for name, value in start.items()}) for factor in (1, 10, 100)
    ]
    runs = [[_track(recording, trial, warnings) for recording in recordings] for trial in trials]
    best = max(range(len(trials)), key=lambda k: sum(_merit(steps) for steps in runs[k]))
    found, steps = trials[best], runs[best]
    for number in range(1, ROUNDS + 1):
        announce(f"fitting, round {number}")
        likelihood = Likelihood(steps, changed(original, found), names)
        if likelihood.count < FEWEST:
            raise InputError(
                f"only {likelihood.count} measurements went to lasting tracks, and tuning needs {FEWEST}; "
                "run replay to see why"
            )
        previous, found = found, _fit(likelihood, found, start, original)
        if number == ROUNDS or all(abs(math.log(found[name] / previous[name])) < 0.1 for name in free):
            break
        steps = [_track(recording, found, warnings) for recording in recordings]

    remarks = dict.fromkeys(pinned, "pinned")
    for name in free:
        found[name], remarks[name] = _judge(likelihood, found, name, start[name])
    return Tuned(
        changed(original, found),
        {name: remarks[name] for name in names},
        likelihood.held_out(start),
        likelihood.held_out(found),
        [*warnings, *_implausible(changed(original, found))],
    )


def _track(recording: Recording, noise: Mapping[str, float], warnings: dict[str, None]) -> list[Step]:
    """Also adds to `warnings`, an ordered set, the faults that show whatever the noise."""
    pipeline = Pipeline(changed(recording.settings, noise))
    steps = settled_steps(pipeline, run(recording, pipeline, Scorer(), lambda _: None))
    for name, health in pipeline.tracker.health.items():
        warnings.update(dict.fromkeys(f"{name}: {one}" for one in fault_warnings(pipeline, name, health.drops)))
    return steps


def _implausible(settings: Settings) -> list[str]:
    return [
        f"{name}.{key} of {value:g} is more than any radar has: check {cause}"
        for name, sensor in settings.sensor.items()
        for key, limit, cause in IMPLAUSIBLE
        if sensor.type == "radar" and (value := getattr(sensor, key)) > limit
    ]


def _merit(steps: Sequence[Step]) -> float:
    """How much better the confirmed tracks explain their detections than clutter does."""
    total = 0.0
    for step in steps:
        tracks = step.scene.tracks
        used = tracks["confirmed"] & (tracks["detection"] != NO_DETECTION) & np.isfinite(tracks["nis"])
        clutter = math.log(step.clutter) - step.observation.detections["log_volume"][tracks["detection"][used]]
        total += np.maximum(tracks["log_likelihood"][used] - clutter, 0.0).sum()
    return total


def _fit(
    likelihood: Likelihood, guess: dict[str, float], start: dict[str, float], settings: Settings
) -> dict[str, float]:
    """The agile mode moves only for a clear gain, or it would take over the calm mode's work.

    Nor does it get tamer than the default: a recording without hard braking promises nothing.
    """
    defaults = values(Settings())
    agile = {name: value for name, value in start.items() if name.startswith("maneuver.")}
    lowest = _within_limits(settings, {name: value / REACH for name, value in start.items()})
    lowest |= {name: min(value, defaults[name]) for name, value in agile.items()}
    highest = _within_limits(settings, {name: value * REACH for name, value in start.items()})
    bounds = {name: (lowest[name], highest[name]) for name in start}
    calm = _maximise(likelihood, guess | agile, {name: bounds[name] for name in start if name not in agile})
    both = _maximise(likelihood, calm, bounds)
    return both if likelihood(both) > likelihood(calm) + 5 * CLEAR else calm


def _maximise(
    likelihood: Likelihood, guess: dict[str, float], bounds: dict[str, tuple[float, float]]
) -> dict[str, float]:
    """Vary the values that have bounds, on a log scale."""
    if not bounds:
        return guess

    def cost(logs: Array) -> float:
        return -likelihood(guess | dict(zip(bounds, np.exp(logs).tolist(), strict=True))) / likelihood.count

    limits, point = np.log(list(bounds.values())), np.log([guess[name] for name in bounds])
    # A value that is far off has little slope, so each is first scanned over decades.
    for axis in np.eye(len(point))[::-1]:
        point = min((np.clip(point + step * axis, *limits.T) for step in (0, -1, 1, -2.3, 2.3)), key=cost)
    result = minimize(cost, point, method="L-BFGS-B", bounds=limits, options={"eps": 1e-4, "ftol": 1e-7, "maxiter": 40})
    return guess | {name: float(f"{value:.3g}") for name, value in zip(bounds, np.exp(result.x), strict=True)}


def _judge(likelihood: Likelihood, found: dict[str, float], name: str, original: float) -> tuple[float, str]:
    """Keep the value if the data rule out a third and three times it. Otherwise move it only if need be."""
    best = likelihood(found)
    lower, higher, unmoved = (
        best - likelihood({**found, name: value}) for value in (found[name] / 3, found[name] * 3, original)
    )
    if min(lower, higher) > CLEAR:
        return found[name], ""
    if unmoved <= CLEAR:
        return original, "the data cannot determine it; left as it was"
    # The likelihood is flat on one side. Take the edge of the flat part, not an arbitrary point on it.
    value, step = found[name], 1.25 if original > found[name] else 0.8
    while (
        best - likelihood({**found, name: value * step}) <= CLEAR / 2
        and (value * step - original) * (value - original) > 0
    ):
        value *= step
    return float(
        f"{value:.3g}"
    ), f"the data cannot determine it, but it is at {'most' if step > 1 else 'least'} about this"


def _within_limits(settings: Settings, noise: Mapping[str, float]) -> dict[str, float]:
    limits = {entry.name: entry.declaration.limits or (0.0, math.inf) for entry in entries(settings)}
    return {name: min(max(value, limits[name][0]), limits[name][1]) for name, value in noise.items()}
