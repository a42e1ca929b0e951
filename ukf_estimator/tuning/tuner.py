"""Finding parameters from recordings, with no truth.

Each stage proposes values from the first three quarters of the data, and they are kept if the tracks then
predict better. The whole is judged on the last quarter, and dropped unless it is better there too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..analysis.workers import Failure, Workers
from ..errors import InputError
from ..reporting.diagnosis import doppler_remedy
from ..settings import Auto, Settings
from ..settings.parameters import changed, values
from ..tracking.alignment import Measured, corrected, misalignment
from . import noise
from .capture import Capture
from .likelihood import Fit, Likelihood
from .noise import UNDETERMINED, Found
from .standing_world import yaw_from_doppler
from .trial import Counts, Trial, try_settings

ROUNDS = 3
FEWEST = 30  # detections of lasting tracks
WIDER = (10, 100)  # factors on the noise that are tried, as with far too little no track forms
CLEAR = 3.0  # standard deviations
WORTH_TURNING, WORTH_SHIFTING, WORTH_WAITING = math.radians(0.3), 0.1, 0.005  # rad, m and s
LARGE_SCATTER = 1.0  # m; more is the size of objects, and not a sensor's precision
WIDTH_PER_SCATTER, LENGTH_PER_WIDTH = 3.0, 3.0
LEAST_SCATTER = 0.25  # share of one sensor's scatter over an object that any other has too
OFTEN_PAIRED = 0.05  # share of moving tracks that have a companion
RARE_GAP = 0.995  # the share of a track's gaps that it should outlast, twice over
SENSOR_KEYS = ("detection_probability", "clutter_density", "time_offset", "pose_correction")
SCATTER_KEYS = (".position_std", ".range_std")
DOPPLER_KEYS = ("doppler_sign", "max_doppler", "doppler_compensated")

Proposal = dict[str, Found]


class Tuned(NamedTuple):
    settings: Settings
    found: Proposal  # every parameter that was looked into
    score_before: float  # on the held-out part
    score_after: float
    is_better: bool
    before: dict[str, Fit]  # per sensor, on the held-out part
    after: dict[str, Fit]
    warnings: list[str]


def tunable(settings: Settings) -> list[str]:
    names = [*noise.noise_parameters(settings), "tracks.timeout", "tracks.min_separation", "tracks.max_length"]
    return names + [
        f"{name}.{key}"
        for name, sensor in settings.sensor.items()
        for key in SENSOR_KEYS + DOPPLER_KEYS * (sensor.type == "radar")
    ]


class Tuner:
    def __init__(
        self, captures: Sequence[Capture], pinned: Collection[str], workers: Workers, announce: Callable[[str], None]
    ) -> None:
        self._captures, self._pinned, self._workers, self._announce = captures, pinned, workers, announce
        self._original = self._settings = captures[0].settings
        if unknown := [name for name in pinned if name not in tunable(self._original)]:
            raise InputError(
                f"cannot pin {unknown[0]}; write NAME or NAME:=VALUE, with one of {', '.join(tunable(self._original))}"
            )
        self._found: Proposal = {}
        announce("tracking")
        self._first = self._trials = self._track(self._settings)

    def tune(self) -> Tuned:
        self._try("Doppler", self._doppler(), is_certain=True)
        self._try("standing world", self._alignment(by_objects=False), is_certain=True)
        for factor in WIDER if self._has_points else ():
            self._try(f"noise {factor} times as wide", self._widened(factor))
        for number in range(1, ROUNDS + 1):
            stages = {
                "alignment": self._alignment,
                "noise": self._noise,
                "detection": self._detection,
                "lifetime": self._lifetime,
            }
            kept = [self._try(f"{title}, round {number}", stage()) for title, stage in stages.items()]
            if not any(kept):
                break
        self._try("scale of objects", self._scale(), is_certain=True)
        if sum(counts.hits for trial in self._trials for counts in trial.counts.values()) < FEWEST:
            raise InputError(
                f"too few measurements went to lasting tracks, and tuning needs {FEWEST}; run replay to see why"
            )
        return self._judged()

    def _try(self, title: str, proposal: Proposal, is_certain: bool = False) -> bool:
        """Keep a proposal if it makes the tracks predict better. Returns whether it changed anything."""
        current = values(self._settings)
        proposal = {name: one for name, one in proposal.items() if name not in self._pinned}
        changes = {name: one.value for name, one in proposal.items() if not _is_close(one.value, current[name])}
        if changes:
            self._announce(title)
            settings = changed(self._settings, changes)
            trials = self._track(settings)
            if not is_certain and _total(trials, "fitted") <= _total(self._trials, "fitted"):
                return False
            self._settings, self._trials = settings, trials
        self._found |= {
            name: one
            for name, one in proposal.items()
            if name in changes or name not in self._found or one.std < self._found[name].std * 2
        }
        return bool(changes)

    def _track(self, settings: Settings) -> list[Trial]:
        trials = self._workers.map(try_settings, [(capture, settings) for capture in self._captures])
        for failure in (one for one in trials if isinstance(one, Failure)):
            raise InputError(f"tracking failed: {failure.reason}")
        return [one for one in trials if not isinstance(one, Failure)]

    def _counts(self, name: str) -> list[Counts]:
        return [trial.counts[name] for trial in self._trials if name in trial.counts]

    @property
    def _has_points(self) -> bool:
        return any(not counts.is_shaped for trial in self._trials for counts in trial.counts.values())

    def _likelihood(self) -> Likelihood:
        return Likelihood([trial.sequences for trial in self._trials], self._settings)

    def _free_noise(self) -> list[str]:
        shaped = {name for name in self._settings.sensors if any(counts.is_shaped for counts in self._counts(name))}
        return [
            name
            for name in noise.noise_parameters(self._settings)
            if name not in self._pinned and name.partition(".")[0] not in shaped
        ]

    def _widened(self, factor: float) -> Proposal:
        start = values(self._original)
        wide = noise.within_limits(
            self._settings,
            {
                name: start[name] * factor
                for name in self._free_noise()
                if name.partition(".")[0] in self._settings.sensor
            },
        )
        return {name: Found(value, math.inf, "the data rule out the old value") for name, value in wide.items()}

    def _noise(self) -> Proposal:
        likelihood = self._likelihood()
        return (
            noise.fit_noise(likelihood, self._free_noise(), self._settings, self._original)
            if likelihood.count >= FEWEST
            else {}
        )

    def _doppler(self) -> Proposal:
        findings = {
            name: counts.doppler for name in self._settings.sensors for counts in self._counts(name) if counts.doppler
        }
        return {
            f"{name}.{one.parameter}": Found(doppler_remedy(one, self._settings.sensor[name]), 0.3 * bool(one.wrap))
            for name, one in findings.items()
        }

    def _alignment(self, by_objects: bool = True) -> Proposal:
        proposal: Proposal = {}
        for name, sensor in self._settings.sensor.items():
            sightings = [one for counts in self._counts(name) for one in counts.sightings if by_objects]
            prior = yaw_from_doppler(self._captures, name, sensor) if sensor.type == "radar" else Measured()
            # Where the part of an object that is seen keeps changing, that would pass for a shift.
            is_shaped = any(counts.is_shaped for counts in self._counts(name))
            fixed = ["delay"] * (f"{name}.time_offset" in self._pinned) + ["x", "y"] * is_shaped
            found = misalignment(
                sightings, prior, fixed + ["x", "y", "yaw"] * (f"{name}.pose_correction" in self._pinned)
            )
            x, y, yaw, delay = (
                one.if_clear(CLEAR) * (abs(one.value) > least)
                for one, least in (
                    (found.x, WORTH_SHIFTING),
                    (found.y, WORTH_SHIFTING),
                    (found.yaw, WORTH_TURNING),
                    (found.delay, WORTH_WAITING),
                )
            )
            if found.yaw.std < math.radians(1.0):
                pose = tuple(round(value, 4) + 0.0 for value in corrected(sensor.pose_correction, x, y, yaw))
                proposal[f"{name}.pose_correction"] = Found(
                    pose if x or y or yaw else sensor.pose_correction, found.yaw.std
                )
            if found.delay.std < 0.1:
                proposal[f"{name}.time_offset"] = Found(round(sensor.time_offset - delay, 4), found.delay.std)
        return proposal

    def _detection(self) -> Proposal:
        proposal: Proposal = {}
        for name in self._settings.sensors:
            hits, chances = (sum(getattr(counts, key) for counts in self._counts(name)) for key in ("hits", "chances"))
            if chances >= FEWEST and not any(counts.is_shaped for counts in self._counts(name)):
                share = min(max(hits / chances, 0.05), 0.95)
                proposal[f"{name}.detection_probability"] = Found(
                    round(share, 2), 2 * math.sqrt(share * (1 - share) / chances)
                )
                densities = [density for counts in self._counts(name) for density in counts.clutter]
                if (density := float(np.mean(densities))) > 0:
                    spread = float(np.std([part.mean() for part in np.array_split(densities, 4)])) / 2
                    proposal[f"{name}.clutter_density"] = Found(max(float(f"{density:.2g}"), 1e-15), spread)
        return proposal

    def _lifetime(self) -> Proposal:
        gaps, timeout = np.concatenate([trial.gaps for trial in self._trials]), self._settings.tracks.timeout
        if len(gaps) < FEWEST:
            return {}
        if (wanted := 2 * float(np.quantile(gaps, RARE_GAP))) > timeout:
            return {"tracks.timeout": Found(min(round(wanted, 1), 3600.0), wanted / 4)}
        return {"tracks.timeout": Found(timeout, math.inf, "outlasts the gaps in the data")}

    def _scale(self) -> Proposal:
        """Detections that scatter by metres, and tracks that go in pairs, are of the parts of large objects.

        Two tracks predict two parts better than one does, so this cannot be asked to win by itself.
        """
        spreads = {name: one for name, one in self._found.items() if name.endswith(SCATTER_KEYS) and not one.remark}
        scatter = max(spreads.values(), default=Found(0.0, math.inf))
        width = min(round(WIDTH_PER_SCATTER * scatter.value, 1), 300.0)
        paired = np.concatenate([trial.companions for trial in self._trials]) < LENGTH_PER_WIDTH * width
        is_open = isinstance(self._original.tracks.min_separation, Auto) and not self._original.tracks.max_length
        if not is_open or scatter.value < LARGE_SCATTER or paired.sum() <= OFTEN_PAIRED * len(paired):
            return {}
        std = WIDTH_PER_SCATTER * scatter.std
        return {
            "tracks.min_separation": Found(width, std),
            "tracks.max_length": Found(round(LENGTH_PER_WIDTH * width, 1), LENGTH_PER_WIDTH * std),
            **{
                name: Found(round(least, 2), one.std, "widened, as the part that is seen changes")
                for name, one in spreads.items()
                if (least := LEAST_SCATTER * scatter.value) > one.value
            },
        }

    def _judged(self) -> Tuned:
        gains = np.concatenate(
            [after.held_out - before.held_out for before, after in zip(self._first, self._trials, strict=True)]
        )
        is_better = bool(gains.sum() > max(2.0, gains.std() * math.sqrt(len(gains))))
        settings, before, after = (
            self._settings if is_better else self._original,
            values(self._original),
            values(self._settings),
        )
        found = {
            name: Found(before[name], math.inf, "pinned" if name in self._pinned else UNDETERMINED)
            for name in tunable(settings)
        }
        for name, one in self._found.items():
            moved = not _is_close(after[name], before[name])
            found[name] = (
                one._replace(value=after[name])
                if is_better
                else Found(before[name], one.std, "another value did no better" if moved else one.remark)
            )
        likelihood, names = self._likelihood(), noise.noise_parameters(settings)
        fits = [
            likelihood.held_out({name: source[name] for name in names}) if likelihood.count else {}
            for source in (before, values(settings))
        ]
        scores = _total(self._first, "held_out"), _total(self._trials, "held_out")
        return Tuned(settings, found, *scores, is_better, fits[0], fits[1], noise.implausible(settings))


def _total(trials: Sequence[Trial], part: str) -> float:
    return float(sum(getattr(trial, part).sum() for trial in trials))


def _is_close(new: Any, old: Any) -> bool:
    """So close that trying it is not worth a run. Offsets may be far from 0, so theirs is no share."""
    return bool(new == old or (isinstance(new, float) and 0 < new < 1e3 and abs(new - old) < 0.02 * abs(old)))
