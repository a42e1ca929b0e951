"""The likelihood of the tracks' detections as a function of the noise, with the association fixed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..analysis.lineages import Lineages
from ..filters.linalg import Array
from ..settings import Settings
from ..settings.parameters import values
from ..tracking.consistency import CLIP
from ..tracking.engine import Engine, make_engine
from ..tracking.measurements import Kind, Observation, observe
from ..tracking.scene import Step
from ..tracking.tables import DETECTION, NO_DETECTION, SUMMARY, select, stack

SHORTEST = 6  # detections of a track worth fitting
MOST = 20_000  # detections per recording
OUTLIER_NIS = 25.0
SENSOR_NOISE = {"lidar": ("position_std",), "radar": ("range_std", "bearing_std", "range_rate_std")}

# What the fit needs to know of a detection, besides its row of DETECTION.
PICK = np.dtype(
    [
        ("stamp", "i8"),
        ("sensor", "O"),
        ("kind", "O"),
        ("starts", "?"),  # it is its track's first
        ("held_out", "?"),
        ("floor", "f8"),  # the log likelihood of clutter
        ("slopes", "f8", (3, 3, 3)),  # of its noise (3, 3), by each of the variances in SENSOR_NOISE
    ]
)


class Sequences(NamedTuple):
    """The detections of lasting tracks, track after track."""

    detections: Array
    picks: Array  # of PICK


class Fit(NamedTuple):
    """How well a choice of noise suits one sensor's held-out detections."""

    measurements: int
    mean_nis: float
    expected_nis: float
    log_likelihood: float  # per measurement


def sequences_of(steps: Sequence[Step], lineages: Lineages, split: int) -> Sequences:
    """Collect the detections of lasting tracks. Those from the step `split` on are held out.

    Only points are taken. The errors of outlines and boxes persist, so their innovations understate the noise.
    """
    tracks, step_of, lives = lineages
    is_point = np.array([one.observation.details is None and not one.observation.is_extended for one in steps], bool)
    is_usable = (tracks["detection"] != NO_DETECTION) & is_point[step_of] & ~tracks["echoes"]
    slopes: dict[int, Array] = {}  # by step
    picks: list[tuple[Any, ...]] = []
    detections = [np.zeros(0, DETECTION)]
    for rows in lives:
        hits = rows[is_usable[rows]]
        if len(hits) < SHORTEST or len(picks) >= MOST:
            continue
        for row in hits:
            k = step_of[row]
            index = tracks["detection"][row]
            observation = steps[k].observation
            scan = observation.scan
            if k not in slopes:
                slopes[k] = _slopes(observation)
            starts = row == hits[0]
            held_out = k >= split
            floor = math.log(steps[k].clutter) - observation.detections["log_volume"][index]
            detections.append(select(observation.detections, [index]))
            picks.append((scan.stamp, scan.sensor, observation.kind, starts, held_out, floor, slopes[k][index]))
    return Sequences(stack(*detections), np.array(picks, PICK))


class Likelihood:
    """Call it with noise values by name for the log likelihood of all but the held-out part.

    An outlier is not fused, and costs no more than clutter would, so it cannot widen the noise.
    """

    def __init__(self, runs: Sequence[Sequences], settings: Settings) -> None:
        self._settings = settings
        self._base = values(settings)
        self._rows = stack(*(run.detections for run in runs))
        self._picks = np.concatenate([run.picks for run in runs])
        self._kinds: list[Kind] = self._picks["kind"].tolist()
        self._gaps = np.diff(self._picks["stamp"], prepend=0) * 1e-9  # s since the detection before
        self._gates = np.full(len(self._picks), OUTLIER_NIS)
        self._starts = np.flatnonzero(self._picks["starts"])
        self._fitted = ~self._picks["starts"] & ~self._picks["held_out"]
        self._held = ~self._picks["starts"] & self._picks["held_out"]
        self._slopes = {
            f"{name}.{key}": self._picks["slopes"][:, k] * (self._picks["sensor"] == name)[:, None, None]
            for name, sensor in settings.sensor.items()
            for k, key in enumerate(SENSOR_NOISE[sensor.type])
        }
        self.count = int(self._fitted.sum())

    def __call__(self, noise: Mapping[str, float]) -> float:
        _, log_likelihood = self._evaluate(noise)
        return float(log_likelihood[self._fitted].sum())

    def held_out(self, noise: Mapping[str, float]) -> dict[str, Fit]:
        """Judge these noise values on the held-out part, sensor by sensor."""
        nis, log_likelihood = self._evaluate(noise)
        fits = {}
        for name in self._settings.sensors:
            if (chosen := self._held & (self._picks["sensor"] == name)).any():
                degrees = np.count_nonzero(self._rows["noise"][chosen].diagonal(axis1=1, axis2=2), axis=1)
                fits[name] = Fit(
                    measurements=int(chosen.sum()),
                    mean_nis=float(np.fmin(nis[chosen], CLIP).mean()),
                    expected_nis=float(degrees.mean()),
                    log_likelihood=float(log_likelihood[chosen].mean()),
                )
        return fits

    def _evaluate(self, noise: Mapping[str, float]) -> tuple[Array, Array]:
        """Filter every track with this noise. Returns each detection's NIS and log likelihood."""
        settings, rows = self._with_noise(noise)
        engine = make_engine(settings)
        beliefs = self._first_beliefs(engine, rows)
        results = np.zeros(len(rows), SUMMARY)
        agility = np.ones((1, 2))
        for start, stop in pairwise([*self._starts, len(rows)]):
            rest = slice(start + 1, stop)
            run = engine.run(
                beliefs[int(start)], self._gaps[rest], agility, self._kinds[rest], rows[rest], self._gates[rest]
            )
            results["summary"][rest] = run["summary"]
        return results["nis"], np.logaddexp(np.fmax(results["log_likelihood"], -1e300), self._picks["floor"])

    def _with_noise(self, noise: Mapping[str, float]) -> tuple[Settings, Array]:
        """Put the process noise into the settings, and the sensors' into a copy of the detections."""
        settings = self._settings
        rows = stack(self._rows)
        for name, value in noise.items():
            group, _, key = name.partition(".")
            if name in self._slopes:
                rows["noise"] += (value**2 - self._base[name] ** 2) * self._slopes[name]
            else:
                settings = replace(settings, **{group: replace(getattr(settings, group), **{key: value})})
        return settings, rows

    def _first_beliefs(self, engine: Engine, rows: Array) -> dict[int, Array]:
        """Start every track, all of one kind at once. The beliefs are keyed by the row that started each."""
        beliefs: dict[int, Array] = {}
        codes = rows["kind"][self._starts]
        for code in np.unique(codes):
            alike = self._starts[codes == code]
            started, _ = engine.start(self._kinds[alike[0]], select(rows, alike))
            beliefs.update(zip(alike, np.ascontiguousarray(started)[:, None], strict=True))
        return beliefs


def _slopes(observation: Observation) -> Array:
    """A detection's covariance is linear in each of its sensor's variances: (detections, variances, 3, 3)."""
    sensor = observation.sensor
    slopes = np.zeros((len(observation.detections), 3, 3, 3))
    for k, key in enumerate(SENSOR_NOISE[sensor.type]):
        std = getattr(sensor, key)
        doubled = observe(observation.scan, replace(sensor, **{key: std * 2**0.5}))
        slopes[:, k] = (doubled.detections["noise"] - observation.detections["noise"]) / std**2
    return slopes
