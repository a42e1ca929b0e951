"""The likelihood of the tracks' detections as a function of the noise, with the association fixed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.lineages import Lineages
from ..filters.linalg import Array
from ..settings import Settings
from ..settings.parameters import values
from ..tracking.consistency import CLIP
from ..tracking.engine import make_engine
from ..tracking.measurements import Kind, Observation, observe
from ..tracking.scene import Step
from ..tracking.tables import DETECTION, NO_DETECTION, SUMMARY, select, stack

SHORTEST = 6  # detections of a track worth fitting
MOST = 20_000  # per recording
OUTLIER_NIS = 25.0
SENSOR_NOISE = {"lidar": ("position_std",), "radar": ("range_std", "bearing_std", "range_rate_std")}
PICK = np.dtype(
    [
        ("stamp", "i8"),
        ("sensor", "O"),
        ("kind", "O"),
        ("starts", "?"),
        ("held_out", "?"),
        ("floor", "f8"),
        ("slopes", "f8", (3, 3, 3)),
    ]
)


class Sequences(NamedTuple):
    """The detections of lasting tracks, track after track."""

    detections: Array
    picks: Array  # of PICK; `floor` is the log likelihood of clutter, and `slopes` that of the noise by each variance


class Fit(NamedTuple):
    measurements: int
    mean_nis: float
    expected_nis: float
    log_likelihood: float  # per measurement


def sequences_of(steps: Sequence[Step], lineages: Lineages, split: int) -> Sequences:
    """Of points only. The errors of outlines and boxes persist, so their innovations understate the noise."""
    tracks, step_of, lives = lineages
    is_point = np.array([one.observation.details is None and not one.observation.is_extended for one in steps], bool)
    slopes: dict[int, Array] = {}
    picks: list[tuple[Any, ...]] = []
    detections = [np.zeros(0, DETECTION)]
    for rows in lives:
        hits = rows[(tracks["detection"][rows] != NO_DETECTION) & is_point[step_of[rows]] & ~tracks["echoes"][rows]]
        for row in hits if len(hits) >= SHORTEST and len(picks) < MOST else ():
            k, index = step_of[row], tracks["detection"][row]
            observation = steps[k].observation
            slopes[k] = slopes[k] if k in slopes else _slopes(observation)
            detections.append(select(observation.detections, [index]))
            floor = math.log(steps[k].clutter) - observation.detections["log_volume"][index]
            picks.append(
                (
                    observation.scan.stamp,
                    observation.scan.sensor,
                    observation.kind,
                    row == hits[0],
                    k >= split,
                    floor,
                    slopes[k][index],
                )
            )
    return Sequences(stack(*detections), np.array(picks, PICK))


class Likelihood:
    """Call it with noise values by name for the log likelihood of all but the held-out part.

    An outlier is not fused, and costs no more than clutter would, so it cannot widen the noise.
    """

    def __init__(self, runs: Sequence[Sequences], settings: Settings) -> None:
        self._settings, self._base = settings, values(settings)
        self._rows, self._picks = stack(*(run.detections for run in runs)), np.concatenate([run.picks for run in runs])
        self._kinds: list[Kind] = self._picks["kind"].tolist()
        self._gaps, self._gates = (
            np.diff(self._picks["stamp"], prepend=0) * 1e-9,
            np.full(len(self._picks), OUTLIER_NIS),
        )
        self._starts = np.flatnonzero(self._picks["starts"])
        self._fitted, self._held = (
            ~self._picks["starts"] & (self._picks["held_out"] == held) for held in (False, True)
        )
        self._slopes = {
            f"{name}.{key}": self._picks["slopes"][:, k] * (self._picks["sensor"] == name)[:, None, None]
            for name, sensor in settings.sensor.items()
            for k, key in enumerate(SENSOR_NOISE[sensor.type])
        }
        self.count = int(self._fitted.sum())

    def __call__(self, noise: Mapping[str, float]) -> float:
        return float(self._evaluate(noise)[1][self._fitted].sum())

    def held_out(self, noise: Mapping[str, float]) -> dict[str, Fit]:
        (nis, log_likelihood), fits = self._evaluate(noise), {}
        for name in self._settings.sensors:
            if (chosen := self._held & (self._picks["sensor"] == name)).any():
                degrees = np.count_nonzero(self._rows["noise"][chosen].diagonal(0, 1, 2), axis=1)
                means = (float(part.mean()) for part in (np.fmin(nis[chosen], CLIP), degrees, log_likelihood[chosen]))
                fits[name] = Fit(int(chosen.sum()), *means)
        return fits

    def _evaluate(self, noise: Mapping[str, float]) -> tuple[Array, Array]:
        settings, rows = self._settings, stack(self._rows)
        for name, value in noise.items():
            group, _, key = name.partition(".")
            if name in self._slopes:
                rows["noise"] += (value**2 - self._base[name] ** 2) * self._slopes[name]
            else:
                settings = replace(settings, **{group: replace(getattr(settings, group), **{key: value})})
        engine, results, agility = make_engine(settings), np.zeros(len(rows), SUMMARY), np.ones((1, 2))
        beliefs: dict[int, Array] = {}
        for code in np.unique(rows["kind"][self._starts]):
            alike = self._starts[rows["kind"][self._starts] == code]
            started, _ = engine.start(self._kinds[alike[0]], select(rows, alike))
            beliefs.update(zip(alike, np.ascontiguousarray(started)[:, None], strict=True))
        for start, stop in zip(self._starts, [*self._starts[1:], len(rows)], strict=False):
            rest = slice(start + 1, stop)
            run = engine.run(
                beliefs[int(start)], self._gaps[rest], agility, self._kinds[rest], rows[rest], self._gates[rest]
            )
            results["summary"][rest] = run["summary"]
        return results["nis"], np.logaddexp(np.fmax(results["log_likelihood"], -1e300), self._picks["floor"])


def _slopes(observation: Observation) -> Array:
    """A detection's covariance is linear in each of its sensor's variances: (detections, variances, 3, 3)."""
    sensor, slopes = observation.sensor, np.zeros((len(observation.detections), 3, 3, 3))
    for k, key in enumerate(SENSOR_NOISE[sensor.type]):
        std = getattr(sensor, key)
        doubled = observe(observation.scan, replace(sensor, **{key: std * 2**0.5}))
        slopes[:, k] = (doubled.detections["noise"] - observation.detections["noise"]) / std**2
    return slopes
