"""The default filter on the numba kernel, and the choice between that and NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...errors import InputError
from ...filters import SigmaPoints
from ...filters.linalg import Array
from ...loops import loop
from ...models import kernel
from ...models import layout as at
from ...rows import Table, blank
from ...settings import Settings
from ..tables.detections import Detection, Pair
from ..tables.track import NOBODY, State, Track
from .engine import PLAIN_DYNAMICS, Engine, MeasurementModel

# Not "nnan": a NaN must still fail the gate.
_vectorised = partial(loop, fastmath={"contract", "reassoc", "arcp", "nsz"}, forceinline=True)


class CompiledEngine(Engine):
    """The same numbers as `Engine` gives for the default filter."""

    def __init__(self, settings: Settings) -> None:
        import_module("numba")
        super().__init__(settings)
        self.backend = "numba"
        points, _, weights = self.sigma_points.pattern(8)
        self.constants = np.array([points[0, 1], weights[0], weights[1], *self._is_auto, *self.variances.flat])
        self._work = np.zeros(kernel.WORK_SHAPE)
        self._predicted = self._updated = self.no_beliefs  # room that serves again in each scan

    def start(self, tracks: Table[Track], detections: Table[Detection]) -> Array:
        priors = self._priors(tracks, detections)
        _forecast["numba"](self.constants, tracks, priors, 0, 0.0, NOBODY, np.empty_like(priors), self._work)
        return priors

    def predict(self, tracks: Table[Track], beliefs: Array, stamp: int, sensor: int = NOBODY) -> Any:
        if len(predicted := self._predicted) < len(beliefs):
            predicted = self._predicted = np.empty_like(beliefs)
        _forecast["numba"](self.constants, tracks, beliefs, stamp, self._longest_gap, sensor, predicted, self._work)
        return tracks, beliefs, predicted, stamp

    def update(self, prediction: Any, pairs: Table[Pair], model: MeasurementModel) -> Array:
        tracks, beliefs, predicted, stamp = prediction
        if not model.suits_kernel:
            return super().update(self._predict_to(tracks, beliefs, stamp) if len(pairs) else None, pairs, model)
        if len(updated := self._updated) < len(pairs):
            updated = self._updated = np.empty((len(pairs), self.modes, at.MODE_WIDTH))
        _fuse["numba"](self.constants, tracks, beliefs, predicted, stamp, pairs, updated, self._work)
        return updated

    def adopt(self, beliefs: Array, updated: Array, pairs: Table[Pair]) -> None:
        _adopt["numba"](beliefs, updated, pairs)

    def run(
        self, belief: Array, gaps: Array, models: Sequence[MeasurementModel], detections: Table[Detection], gates: Array
    ) -> Table[State]:
        if not all(model.suits_kernel for model in set(models)):
            return super().run(belief, gaps, models, detections, gates)
        summaries, beliefs = blank(len(gaps), State), belief.repeat(3, 0)
        _run["numba"](self.constants, beliefs, gaps, PLAIN_DYNAMICS, detections, gates, summaries, self._work)
        return summaries


@_vectorised
def _forecast(
    constants: Array,
    tracks: Table[Track],
    beliefs: Array,
    stamp: int,
    longest_gap: float,
    sensor: int,
    out: Array,
    work: Array,
) -> None:
    for row in range(len(tracks)):
        track = tracks[row]
        if sensor != NOBODY and track.birth.score_deficit and track.birth.owner not in (sensor, NOBODY):
            continue
        gap = min((stamp - track.existence.last_hit) * 1e-9, longest_gap)
        kernel.forecast(constants, beliefs[row], gap, track.motion.dynamics, out[row], track.state.numbers, work)


@_vectorised
def _fuse(
    constants: Array,
    tracks: Table[Track],
    beliefs: Array,
    predicted: Array,
    stamp: int,
    pairs: Table[Pair],
    out: Array,
    work: Array,
) -> None:
    for index in range(len(pairs)):
        pair, row = pairs[index], pairs[index].track
        gap, dynamics = (stamp - tracks[row].existence.last_hit) * 1e-9, tracks[row].motion.dynamics
        measurement, summary = pair.adapted.measurement, pair.state.numbers
        kernel.fuse(
            constants, beliefs[row], predicted[row], True, gap, dynamics, measurement, out[index], summary, work
        )
        pair.state.repairs = tracks[row].state.repairs


@loop
def _adopt(beliefs: Array, updated: Array, pairs: Table[Pair]) -> None:
    for index in range(len(pairs)):
        for mode in range(updated.shape[1] if pairs[index].chosen else 0):
            for column in range(at.MODE_WIDTH):
                beliefs[pairs[index].track, mode, column] = updated[index, mode, column]


@_vectorised
def _run(
    constants: Array,
    beliefs: Array,
    gaps: Array,
    dynamics: Array,
    detections: Table[Detection],
    gates: Array,
    summaries: Table[State],
    work: Array,
) -> None:
    """Of three `beliefs`, two take turns as the one before and the one after. The last is for predictions."""
    current, waited = 0, 0.0
    for k in range(len(gaps)):
        waited += gaps[k]
        measurement, summary = detections[k].measurement, summaries[k].numbers
        before, after, predicted = beliefs[current], beliefs[1 - current], beliefs[2]
        kernel.fuse(constants, before, predicted, False, waited, dynamics, measurement, after, summary, work)
        if summary[at.NIS] <= gates[k]:
            current, waited = 1 - current, 0.0


def make_engine(settings: Settings) -> Engine:
    options = settings.filter
    if options.backend == "numpy":
        return Engine(settings)
    centre_weight = SigmaPoints(options.alpha, options.beta, options.kappa).pattern(8).covariance_weights[0]
    if options.type != "ukf" or options.square_root != "cholesky" or centre_weight < 0:
        obstacle = "the kernel is for filter.type ukf with Cholesky sigma points of positive weight"
    elif find_spec("numba") is None:
        obstacle = "numba is not installed"
    else:
        try:
            return CompiledEngine(settings)
        except ImportError as error:
            obstacle = f"numba does not load: {error}"
    if options.backend == "numba":
        raise InputError(f"filter.backend is numba, but {obstacle}")
    return Engine(settings)
