"""Finding parameters from recordings, with no truth.

Each stage proposes values from the first three quarters of the data, and they are kept if the tracks then
predict better. The whole is judged on the last quarter, and dropped unless it is better there too. A mount,
clock or Doppler setting that has been measured needs no such gain, and is kept unless it does worse there.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..analysis.workers import Failure, Workers
from ..errors import InputError
from ..filters.linalg import Array
from ..settings import Settings
from ..settings.parameters import changed, values
from . import noise
from .capture import Capture
from .evidence import FEWEST, Evidence, Proposal
from .likelihood import Fit, Likelihood
from .noise import CONFIRMED, UNDETERMINED, Found
from .trial import Trial, try_settings

ROUNDS = 3
WIDER = (10, 100)  # factors on the noise that are tried, as with far too little no track forms
CLOSE = 0.02  # share of a value within which another is not worth a run
CLOSE_IN_TIME = 1e-3  # s; the same for a clock's offset, of which a share means nothing
LEAST_GAIN = 2.0  # of the held-out score, that makes the new settings better

ALIGNMENT_KEYS = ("time_offset", "pose_correction")
SENSOR_KEYS = ("detection_probability", "clutter_density", *ALIGNMENT_KEYS)
DOPPLER_KEYS = ("doppler_sign", "max_doppler", "doppler_compensated")
STAGES = {  # of each round
    "alignment": Evidence.alignment,
    "noise": Evidence.fitted_noise,
    "detection": Evidence.detection,
    "lifetime": Evidence.lifetime,
}


class Tuned(NamedTuple):
    settings: Settings
    found: Proposal  # every parameter that was looked into
    score_before: float  # on the held-out part
    score_after: float
    is_better: bool
    is_corrected: bool  # whether a mount, a clock or Doppler has been put right
    has_tried: bool  # whether the data suggested any other value
    before: dict[str, Fit]  # per sensor, on the held-out part
    after: dict[str, Fit]
    warnings: list[str]


def tunable(settings: Settings) -> list[str]:
    """Return the names of the parameters that tuning can set."""
    names = [*noise.noise_parameters(settings), "tracks.timeout", "tracks.min_separation", "tracks.max_length"]
    return names + [
        f"{name}.{key}"
        for name, sensor in settings.sensor.items()
        for key in SENSOR_KEYS + DOPPLER_KEYS * (sensor.type == "radar")
    ]


class Tuner:
    """Improves the settings stage by stage. It holds the best so far, and the trials that they gave."""

    def __init__(self, captures: Sequence[Capture], pinned: Collection[str], workers: Workers) -> None:
        self._captures = captures
        self._pinned = pinned
        self._workers = workers
        self._original = captures[0].settings
        if unknown := [name for name in pinned if name not in tunable(self._original)]:
            raise InputError(
                f"cannot pin {unknown[0]}; write NAME or NAME:=VALUE, with one of {', '.join(tunable(self._original))}"
            )
        self._has_tried = False
        self._first = self._track("the settings as given", self._original)
        self._best = Evidence(captures, pinned, self._original, self._first, {})

    def tune(self) -> Tuned:
        """Run all stages. Raises InputError if too little was tracked to tell anything."""
        self._mend_set_up()
        mended = self._best
        self._fit()
        if all(self._best.disagreements()):  # what was fitted then describes the fault, and not the sensors
            self._best = mended
        if sum(counts.hits for trial in self._best.trials for counts in trial.counts.values()) < FEWEST:
            raise InputError(
                f"too few measurements went to lasting tracks, and tuning needs {FEWEST}; run replay to see why"
            )
        return self._judged()

    def _mend_set_up(self) -> None:
        for _ in DOPPLER_KEYS:  # one fault can hide the next
            self._try("Doppler", self._best.doppler(), is_certain=True)
        self._try("standing world", self._best.alignment(by_objects=False), is_certain=True)
        for name in self._original.sensors:
            self._try(f"mount and clock of {name}", self._best.gross_alignment(name))

    def _fit(self) -> None:
        for factor in WIDER if self._best.may_lack_noise else ():
            self._try(f"noise {factor} times as wide", self._best.widened(factor))
        for number in range(1, ROUNDS + 1):
            kept = [self._try(f"{title}, round {number}", stage(self._best)) for title, stage in STAGES.items()]
            if not any(kept):
                break
        self._try("scale of objects", self._best.scale(), is_certain=True)

    def _try(self, title: str, proposal: Proposal, is_certain: bool = False) -> bool:
        """Keep a proposal if it makes the tracks predict better. Returns whether it changed anything."""
        best, current = self._best, values(self._best.settings)
        proposal = {name: one for name, one in proposal.items() if name not in self._pinned}
        changes = {name: one.value for name, one in proposal.items() if not _is_close(name, one.value, current[name])}
        if changes:
            self._has_tried = True
            settings = changed(best.settings, changes)
            trials = self._track(title, settings)
            if not is_certain and _fitted_score(trials) <= _fitted_score(best.trials):
                return False
            best = best._replace(settings=settings, trials=trials)
        news = {
            name: one
            for name, one in proposal.items()
            if name in changes or name not in best.found or one.std < best.found[name].std * 2
        }
        self._best = best._replace(found=best.found | news)
        return bool(changes)

    def _track(self, title: str, settings: Settings) -> list[Trial]:
        trials = self._workers.map(try_settings, [(capture, settings) for capture in self._captures], f"trying {title}")
        for trial in trials:
            if isinstance(trial, Failure):
                raise InputError(f"tracking failed: {trial.reason}")
        return [one for one in trials if not isinstance(one, Failure)]

    def _judged(self) -> Tuned:
        """Keep the new settings if they gain more on the held-out part than luck would."""
        gains = self._gains(self._best.trials)
        is_better = bool(gains.sum() > max(LEAST_GAIN, gains.std() * math.sqrt(len(gains))))
        settings, trials = (self._best.settings, self._best.trials) if is_better else self._set_up_alone()
        is_changed = settings != self._original
        outcome = self._best if is_changed else self._best._replace(trials=self._first)
        likelihood = self._best.likelihood()
        return Tuned(
            settings=settings,
            found=self._findings(settings),
            score_before=_held_out_score(self._first),
            score_after=_held_out_score(trials if is_changed else self._best.trials),
            is_better=is_better,
            is_corrected=is_changed and bool(self._set_up_changes()),
            has_tried=self._has_tried,
            before=_fits(likelihood, self._original),
            after=_fits(likelihood, settings),
            warnings=[*dict.fromkeys(chain(*outcome.disagreements())), *noise.implausible(settings)],
        )

    def _gains(self, trials: Sequence[Trial]) -> Array:
        """Of the held-out scores, over those of the settings as given."""
        return np.concatenate([new.held_out - old.held_out for old, new in zip(self._first, trials, strict=True)])

    def _set_up_alone(self) -> tuple[Settings, Sequence[Trial]]:
        """The settings as given, with the corrections of the set-up unless those predict worse."""
        if changes := self._set_up_changes():
            settings = changed(self._original, changes)
            trials = self._track("the corrections alone", settings)
            if self._gains(trials).sum() >= 0:
                return settings, trials
        return self._original, self._first

    def _set_up_changes(self) -> dict[str, Any]:
        """Return the corrections of mounts, clocks and Doppler."""
        before, after = values(self._original), values(self._best.settings)
        names = [name for name in self._best.found if name.endswith(ALIGNMENT_KEYS + DOPPLER_KEYS)]
        return {name: after[name] for name in names if after[name] != before[name]}

    def _findings(self, settings: Settings) -> Proposal:
        """Return what is to be said of every tunable parameter, given the settings that are kept."""
        kept = values(settings)
        before = values(self._original)
        after = values(self._best.settings)
        found = {
            name: Found(before[name], math.inf, "pinned" if name in self._pinned else UNDETERMINED)
            for name in tunable(self._original)
        }
        for name, one in self._best.found.items():
            if kept[name] != before[name]:
                found[name] = one._replace(value=after[name])
            elif _is_close(name, after[name], before[name]):
                found[name] = Found(before[name], one.std, one.remark or CONFIRMED)
            else:
                found[name] = Found(before[name], one.std, "another value did no better")
        return found


def _fitted_score(trials: Sequence[Trial]) -> float:
    return float(sum(trial.fitted.sum() for trial in trials))


def _held_out_score(trials: Sequence[Trial]) -> float:
    return float(sum(trial.held_out.sum() for trial in trials))


def _fits(likelihood: Likelihood, settings: Settings) -> dict[str, Fit]:
    """Judge the noise of these settings on the held-out part."""
    if not likelihood.count:
        return {}
    chosen = values(settings)
    return likelihood.held_out({name: chosen[name] for name in noise.noise_parameters(settings)})


def _is_close(name: str, new: Any, old: Any) -> bool:
    """Tell whether a parameter's new value is so close to the old that trying it is not worth a run."""
    if not isinstance(new, float):
        return bool(new == old)
    margin = CLOSE_IN_TIME if name.endswith(".time_offset") else CLOSE * abs(old)
    return bool(new == old or abs(new - old) < margin)
