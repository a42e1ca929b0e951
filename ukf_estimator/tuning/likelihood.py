"""The likelihood of a run's measurements as a function of the noise, with the association fixed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.lineages import lineages
from ..filters.linalg import Array
from ..models import layout as at
from ..settings import Settings
from ..settings.parameters import values
from ..tracking.consistency import CLIP
from ..tracking.engine import make_engine
from ..tracking.scan import observe
from ..tracking.scene import Step

HELD_OUT = 0.25  # the last part of each recording
SHORTEST = 6  # detections of a track worth fitting
OUTLIER_NIS = 25.0
_NOISE = slice(at.NOISE, at.ORIGIN)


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
        picks: list[tuple[Step, int, bool]] = []
        self._tracks: list[slice] = []
        for steps in runs:
            for lineage in lineages(steps):
                last = steps[lineage[-1][0]].scene.tracks[lineage[-1][1]]
                hits = [k for k, _ in lineage if last.key in steps[k].matches]
                if last.confirmed and len(hits) >= SHORTEST:
                    self._tracks.append(slice(len(picks), len(picks) + len(hits)))
                    picks += [(steps[k], steps[k].matches[last.key], k >= (1 - HELD_OUT) * len(steps)) for k in hits]

        self._rows = np.array([step.observation.measurements[d] for step, d, _ in picks]).reshape(
            -1, at.MEASUREMENT_WIDTH
        )
        self._gaps = np.diff([step.scene.stamp for step, _, _ in picks], prepend=0) * 1e-9
        self._floor = np.array([step.observation.detections[d].log_clutter for step, d, _ in picks])
        self._sensors = np.array([step.observation.scan.sensor for step, _, _ in picks])
        self._gates = np.full(len(picks), OUTLIER_NIS)
        scored = np.ones(len(picks), bool)
        scored[[track.start for track in self._tracks]] = False
        held = np.array([is_held for _, _, is_held in picks], bool)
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
                degrees = np.where(self._rows[chosen, at.KIND] == 3, 3, 2)
                means = (float(part.mean()) for part in (np.fmin(nis[chosen], CLIP), degrees, log_likelihood[chosen]))
                fits[name] = Fit(int(chosen.sum()), *means)
        return fits

    def _evaluate(self, noise: Mapping[str, float]) -> tuple[Array, Array]:
        settings, rows = self._settings, self._rows.copy()
        for name, value in noise.items():
            group, _, key = name.partition(".")
            if name in self._slopes:
                rows[:, _NOISE] += (value**2 - self._base[name] ** 2) * self._slopes[name]
            else:
                settings = replace(settings, **{group: replace(getattr(settings, group), **{key: value})})
        engine, results = make_engine(settings), np.zeros((len(rows), at.SUMMARY_WIDTH))
        firsts, beliefs = np.array([track.start for track in self._tracks]), dict[int, Array]()
        for kind in np.unique(rows[firsts, at.KIND]):
            alike = firsts[rows[firsts, at.KIND] == kind]
            beliefs.update(zip(alike, np.ascontiguousarray(engine.start(rows[alike])[0])[:, None], strict=True))
        for track in self._tracks:
            rest = slice(track.start + 1, track.stop)
            results[rest] = engine.run(beliefs[track.start], self._gaps[rest], rows[rest], self._gates[rest])
        return results[:, at.NIS], np.logaddexp(np.fmax(results[:, at.LOG_LIKELIHOOD], -1e300), self._floor)

    def _slope(self, picks: Sequence[tuple[Step, int, bool]], name: str) -> Array:
        sensor, _, key = name.partition(".")
        doubled = replace(self._settings.sensor[sensor], **{key: self._base[name] * 2**0.5})
        slope, cache = np.zeros((len(picks), 9)), {}
        for index, (step, detection, _) in enumerate(picks):
            if step.observation.scan.sensor == sensor:
                if id(step) not in cache:
                    cache[id(step)] = observe(step.observation.scan, doubled).measurements
                slope[index] = cache[id(step)][detection, _NOISE] - self._rows[index, _NOISE]
        return slope / self._base[name] ** 2
