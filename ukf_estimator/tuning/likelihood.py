"""The likelihood of a run's measurements as a function of the noise, with the association fixed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.lineages import lineages
from ..filters.linalg import Array
from ..settings import Settings
from ..settings.parameters import values
from ..tracking.consistency import CLIP
from ..tracking.engine import make_engine
from ..tracking.measurements import observe
from ..tracking.scene import Step
from ..tracking.tables import DETECTION, NO_DETECTION, SUMMARY, select, stack

HELD_OUT = 0.25  # the last part of each recording
SHORTEST = 6  # detections of a track worth fitting
OUTLIER_NIS = 25.0


class Pick(NamedTuple):
    step: Step
    detection: int
    is_held_out: bool


class Fit(NamedTuple):
    measurements: int
    mean_nis: float
    expected_nis: float
    log_likelihood: float  # per measurement


class Likelihood:
    """Call it with noise values by name for the log likelihood of all but the held-out part.

    An outlier is not fused, and costs no more than clutter would, so it cannot widen the noise.
    """

    def __init__(self, runs: Sequence[Sequence[Step]], settings: Settings, names: Sequence[str]) -> None:
        self._settings, self._base = settings, {name: values(settings)[name] for name in names}
        picks: list[Pick] = []
        self._tracks: list[slice] = []
        for steps in runs:
            tracks, step_of, lives = lineages(steps)
            for rows in lives:
                hits = rows[tracks["detection"][rows] != NO_DETECTION]
                if len(hits) >= SHORTEST:
                    self._tracks.append(slice(len(picks), len(picks) + len(hits)))
                    for k, detection in zip(step_of[hits], tracks["detection"][hits], strict=True):
                        picks.append(Pick(steps[k], detection, k >= (1 - HELD_OUT) * len(steps)))

        self._rows = stack(
            np.zeros(0, DETECTION), *(select(one.step.observation.detections, [one.detection]) for one in picks)
        )
        self._kinds = [one.step.observation.kind for one in picks]
        self._gaps = np.diff([one.step.scene.stamp for one in picks], prepend=0) * 1e-9
        self._floor = np.log([one.step.clutter for one in picks]) - self._rows["log_volume"]
        self._sensors = np.array([one.step.observation.scan.sensor for one in picks])
        self._gates = np.full(len(picks), OUTLIER_NIS)
        scored = np.ones(len(picks), bool)
        scored[[track.start for track in self._tracks]] = False
        held = np.array([one.is_held_out for one in picks], bool)
        self._fitted, self._held = scored & ~held, scored & held
        self.count = int(self._fitted.sum())
        # A measurement's covariance is linear in each sensor variance: find the slopes once.
        self._slopes = {name: self._slope(picks, name) for name in names if name.partition(".")[0] in settings.sensor}

    def __call__(self, noise: Mapping[str, float]) -> float:
        return float(self._evaluate(noise)[1][self._fitted].sum())

    def held_out(self, noise: Mapping[str, float]) -> dict[str, Fit]:
        (nis, log_likelihood), fits = self._evaluate(noise), {}
        for name in self._settings.sensors:
            if (chosen := self._held & (self._sensors == name)).any():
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
        firsts, beliefs = np.array([track.start for track in self._tracks]), dict[int, Array]()
        for code in np.unique(rows["kind"][firsts]):
            alike = firsts[rows["kind"][firsts] == code]
            started, _ = engine.start(self._kinds[alike[0]], select(rows, alike))
            beliefs.update(zip(alike, np.ascontiguousarray(started)[:, None], strict=True))
        for track in self._tracks:
            rest = slice(track.start + 1, track.stop)
            run = engine.run(
                beliefs[track.start], self._gaps[rest], agility, self._kinds[rest], rows[rest], self._gates[rest]
            )
            results["summary"][rest] = run["summary"]
        return results["nis"], np.logaddexp(np.fmax(results["log_likelihood"], -1e300), self._floor)

    def _slope(self, picks: Sequence[Pick], name: str) -> Array:
        sensor, _, key = name.partition(".")
        doubled = replace(self._settings.sensor[sensor], **{key: self._base[name] * 2**0.5})
        slope, cache = np.zeros((len(picks), 3, 3)), {}
        for index, (step, detection, _) in enumerate(picks):
            if step.observation.scan.sensor == sensor:
                if id(step) not in cache:
                    cache[id(step)] = observe(step.observation.scan, doubled).detections["noise"]
                slope[index] = cache[id(step)][detection] - self._rows["noise"][index]
        return slope / self._base[name] ** 2
