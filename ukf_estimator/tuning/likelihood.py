"""The likelihood of the tracks' detections as a function of the noise, with the association fixed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..rows import Table, blank, columns, numbers, select, stack
from ..settings import Settings
from ..settings.definitions import NOISE_KEYS
from ..settings.parameters import values
from ..tracking.chi_square import WILD
from ..tracking.core.sensor_model import Observation, SensorModel
from ..tracking.core.step import Step
from ..tracking.filtering.compiled import make_engine
from ..tracking.sensor_models import Observer
from ..tracking.tables.detections import Detection
from ..tracking.tables.track import NO_DETECTION, State, Track
from .lineages import Lineages

SHORTEST = 6  # detections of a track worth fitting
MOST = 20_000  # detections per recording

# What the fit needs to know of a detection, besides its row of Detection.
PICK = np.dtype(
    [
        ("stamp", "i8"),
        ("sensor", "O"),
        ("source", "O"),
        ("starts", "?"),  # it is its track's first
        ("held_out", "?"),
        ("floor", "f8"),  # the log likelihood of clutter
        ("slopes", "f8", (3, Detection.dtype.itemsize // 8)),  # of its row, by each of the variances in NOISE_KEYS
    ]
)


class Sequences(NamedTuple):
    """The detections of lasting tracks, track after track."""

    detections: Table[Detection]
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
    is_point = np.array([not one.scene.memories[one.observation.number].has_extent for one in steps], bool)
    is_usable = (
        (columns(tracks).match.detection != NO_DETECTION) & is_point[step_of] & ~columns(tracks).centre.is_approximate
    )
    slopes: dict[int, Array] = {}  # by step
    picks: list[tuple[Any, ...]] = []
    detections = [blank(0, Detection)]
    for rows in lives:
        hits = rows[is_usable[rows]]
        if len(hits) < SHORTEST or len(picks) >= MOST:
            continue
        for row in hits:
            k = step_of[row]
            index = columns(tracks).match.detection[row]
            observation = steps[k].observation
            scan = observation.scan
            if k not in slopes:
                slopes[k] = _slopes(observation)
            starts = row == hits[0]
            held_out = k >= split
            floor = (
                math.log(columns(steps[k].scene.sensors).estimates.association_density[observation.number])
                - columns(observation.detections).log_volume[index]
            )
            detections.append(select(observation.detections, [index]))
            picks.append((scan.stamp, scan.sensor, observation.model, starts, held_out, floor, slopes[k][index]))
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
        self._sources: list[SensorModel] = self._picks["source"].tolist()
        self._gaps = np.diff(self._picks["stamp"], prepend=0) * 1e-9  # s since the detection before
        self._gates = np.full(len(self._picks), WILD)
        self._starts = np.flatnonzero(self._picks["starts"])
        self._fitted = ~self._picks["starts"] & ~self._picks["held_out"]
        self._held = ~self._picks["starts"] & self._picks["held_out"]
        self._slopes = {
            f"{name}.{key}": self._picks["slopes"][:, k] * (self._picks["sensor"] == name)[:, None]
            for name, sensor in settings.sensor.items()
            for k, key in enumerate(NOISE_KEYS[sensor.type])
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
                degrees = np.count_nonzero(columns(self._rows).noise[chosen].diagonal(axis1=1, axis2=2), axis=1)
                fits[name] = Fit(
                    measurements=int(chosen.sum()),
                    mean_nis=float(np.fmin(nis[chosen], WILD).mean()),
                    expected_nis=float(degrees.mean()),
                    log_likelihood=float(log_likelihood[chosen].mean()),
                )
        return fits

    def _evaluate(self, noise: Mapping[str, float]) -> tuple[Array, Array]:
        """Filter every track with this noise. Returns each detection's NIS and log likelihood."""
        settings, rows = self._with_noise(noise)
        engine = make_engine(settings)
        beliefs = engine.start(blank(len(self._starts), Track), select(rows, self._starts))
        results = blank(len(rows), State)
        for belief, (start, stop) in zip(beliefs, pairwise([*self._starts, len(rows)]), strict=True):
            rest = slice(start + 1, stop)
            run = engine.run(belief[None], self._gaps[rest], self._sources[rest], rows[rest], self._gates[rest])
            columns(results).numbers[rest] = columns(run).numbers
        return columns(results).nis, np.logaddexp(
            np.fmax(columns(results).log_likelihood, -1e300), self._picks["floor"]
        )

    def _with_noise(self, noise: Mapping[str, float]) -> tuple[Settings, Table[Detection]]:
        """Put the process noise into the settings, and the sensors' into a copy of the detections."""
        settings = self._settings
        rows = stack(self._rows)
        for name, value in noise.items():
            group, _, key = name.partition(".")
            if name in self._slopes:
                numbers(rows)[:] += (value**2 - self._base[name] ** 2) * self._slopes[name]
            else:
                settings = replace(settings, **{group: replace(getattr(settings, group), **{key: value})})
        return settings, rows


def _slopes(observation: Observation) -> Array:
    """A detection's covariance is linear in each of its sensor's variances: (detections, variances, columns)."""
    sensor = observation.sensor
    slopes = np.zeros((len(observation.detections), *PICK["slopes"].shape))
    for k, key in enumerate(NOISE_KEYS[sensor.type]):
        std = getattr(sensor, key)
        doubled = Observer(replace(sensor, **{key: std * 2**0.5})).observe(observation.scan)
        slopes[:, k] = (numbers(doubled.detections) - numbers(observation.detections)) / std**2
    return slopes
