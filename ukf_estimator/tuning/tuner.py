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
CLOSE = 0.02  # share of a value within which another is not worth a run
LARGEST_CLOSE = 1e3  # larger values are offsets, of which a share means nothing
LEAST_GAIN = 2.0  # of the held-out score, that makes the new settings better
WRAP_STD = 0.3  # m/s; of the speed at which Doppler is found to wrap

# Alignment
CLEAR = 3.0  # standard deviations
WORTH_TURNING = math.radians(0.3)
WORTH_SHIFTING = 0.1  # m
WORTH_WAITING = 0.005  # s
KNOWN_YAW = math.radians(1.0)  # the deviation under which a pose counts as measured
KNOWN_DELAY = 0.1  # s; the same for a delay

# Detection and lifetime
LEAST_PROBABILITY, MOST_PROBABILITY = 0.05, 0.95  # of detection
LEAST_CLUTTER = 1e-15  # detections per m^2
RARE_GAP = 0.995  # the share of a track's gaps that it should outlast, twice over
LONGEST_TIMEOUT = 3600.0  # s

# The scale of objects
LARGE_SCATTER = 1.0  # m; more is the size of objects, and not a sensor's precision
WIDTH_PER_SCATTER = 3.0
LENGTH_PER_WIDTH = 3.0
WIDEST = 300.0  # m
LEAST_SCATTER = 0.25  # share of one sensor's scatter over an object that any other has too
OFTEN_PAIRED = 0.05  # share of moving tracks that have a companion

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
    """Return the names of the parameters that tuning can set."""
    names = [*noise.noise_parameters(settings), "tracks.timeout", "tracks.min_separation", "tracks.max_length"]
    return names + [
        f"{name}.{key}"
        for name, sensor in settings.sensor.items()
        for key in SENSOR_KEYS + DOPPLER_KEYS * (sensor.type == "radar")
    ]


class Tuner:
    """Improves the settings stage by stage. It holds the best so far, and the trials that they gave."""

    def __init__(
        self, captures: Sequence[Capture], pinned: Collection[str], workers: Workers, announce: Callable[[str], None]
    ) -> None:
        self._captures = captures
        self._pinned = pinned
        self._workers = workers
        self._announce = announce
        self._original = self._settings = captures[0].settings
        if unknown := [name for name in pinned if name not in tunable(self._original)]:
            raise InputError(
                f"cannot pin {unknown[0]}; write NAME or NAME:=VALUE, with one of {', '.join(tunable(self._original))}"
            )
        self._found: Proposal = {}
        announce("tracking")
        self._first = self._trials = self._track(self._settings)

    def tune(self) -> Tuned:
        """Run all stages. Raises InputError if too little was tracked to tell anything."""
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
            if not is_certain and _fitted_score(trials) <= _fitted_score(self._trials):
                return False
            self._settings = settings
            self._trials = trials
        self._found |= {
            name: one
            for name, one in proposal.items()
            if name in changes or name not in self._found or one.std < self._found[name].std * 2
        }
        return bool(changes)

    def _track(self, settings: Settings) -> list[Trial]:
        trials = self._workers.map(try_settings, [(capture, settings) for capture in self._captures])
        for trial in trials:
            if isinstance(trial, Failure):
                raise InputError(f"tracking failed: {trial.reason}")
        return [one for one in trials if not isinstance(one, Failure)]

    def _counts(self, name: str) -> list[Counts]:
        return [trial.counts[name] for trial in self._trials if name in trial.counts]

    @property
    def _has_points(self) -> bool:
        return any(not counts.is_shaped for trial in self._trials for counts in trial.counts.values())

    def _likelihood(self) -> Likelihood:
        return Likelihood([trial.sequences for trial in self._trials], self._settings)

    def _is_shaped(self, name: str) -> bool:
        """Tell whether a sensor's detections are outlines or boxes, rather than points."""
        return any(counts.is_shaped for counts in self._counts(name))

    def _free_noise(self) -> list[str]:
        """Return the names of the noise values that are not pinned, and that the likelihood can tell."""
        shaped = {name for name in self._settings.sensors if self._is_shaped(name)}
        names = noise.noise_parameters(self._settings)
        return [name for name in names if name not in self._pinned and _group(name) not in shaped]

    def _widened(self, factor: float) -> Proposal:
        start = values(self._original)
        names = [name for name in self._free_noise() if _group(name) in self._settings.sensor]
        wide = noise.within_limits(self._settings, {name: start[name] * factor for name in names})
        return {name: Found(value, math.inf, "the data rule out the old value") for name, value in wide.items()}

    def _noise(self) -> Proposal:
        likelihood = self._likelihood()
        if likelihood.count < FEWEST:
            return {}
        return noise.fit_noise(likelihood, self._free_noise(), self._settings, self._original)

    def _doppler(self) -> Proposal:
        findings = {
            name: counts.doppler for name in self._settings.sensors for counts in self._counts(name) if counts.doppler
        }
        proposal: Proposal = {}
        for name, finding in findings.items():
            remedy = doppler_remedy(finding, self._settings.sensor[name])
            proposal[f"{name}.{finding.parameter}"] = Found(remedy, WRAP_STD if finding.wrap else 0.0)
        return proposal

    def _alignment(self, by_objects: bool = True) -> Proposal:
        """Correct each sensor's pose and time, from a radar's Doppler and from objects that sensors share."""
        proposal: Proposal = {}
        for name, sensor in self._settings.sensor.items():
            sightings = [one for counts in self._counts(name) for one in counts.sightings] if by_objects else []
            prior = yaw_from_doppler(self._captures, name, sensor) if sensor.type == "radar" else Measured()
            found = misalignment(sightings, prior, self._fixed_terms(name))
            if found.yaw.std < KNOWN_YAW:
                x = _if_worth_it(found.x, WORTH_SHIFTING)
                y = _if_worth_it(found.y, WORTH_SHIFTING)
                yaw = _if_worth_it(found.yaw, WORTH_TURNING)
                pose = sensor.pose_correction
                if x or y or yaw:
                    pose = tuple(round(value, 4) + 0.0 for value in corrected(pose, x, y, yaw))  # + 0.0 clears a -0.0
                proposal[f"{name}.pose_correction"] = Found(pose, found.yaw.std)
            if found.delay.std < KNOWN_DELAY:
                delay = _if_worth_it(found.delay, WORTH_WAITING)
                proposal[f"{name}.time_offset"] = Found(round(sensor.time_offset - delay, 4), found.delay.std)
        return proposal

    def _fixed_terms(self, name: str) -> set[str]:
        """Return the terms of a sensor's misalignment that are not to be fitted."""
        fixed = set()
        if f"{name}.time_offset" in self._pinned:
            fixed |= {"delay"}
        if f"{name}.pose_correction" in self._pinned:
            fixed |= {"x", "y", "yaw"}
        if self._is_shaped(name):  # the part of an object that is seen keeps changing, which would pass for a shift
            fixed |= {"x", "y"}
        return fixed

    def _detection(self) -> Proposal:
        """Count how often each sensor of points detects a track, and how much clutter it has."""
        proposal: Proposal = {}
        for name in self._settings.sensors:
            hits = sum(counts.hits for counts in self._counts(name))
            chances = sum(counts.chances for counts in self._counts(name))
            if chances < FEWEST or self._is_shaped(name):
                continue
            share = min(max(hits / chances, LEAST_PROBABILITY), MOST_PROBABILITY)
            std = 2 * math.sqrt(share * (1 - share) / chances)
            proposal[f"{name}.detection_probability"] = Found(round(share, 2), std)
            densities = [density for counts in self._counts(name) for density in counts.clutter]
            if (density := float(np.mean(densities))) > 0:
                quarters = [part.mean() for part in np.array_split(densities, 4)]
                std = float(np.std(quarters)) / math.sqrt(len(quarters))
                proposal[f"{name}.clutter_density"] = Found(max(float(f"{density:.2g}"), LEAST_CLUTTER), std)
        return proposal

    def _lifetime(self) -> Proposal:
        """Lengthen the timeout if tracks are often found again after longer gaps."""
        gaps = np.concatenate([trial.gaps for trial in self._trials])
        timeout = self._settings.tracks.timeout
        if len(gaps) < FEWEST:
            return {}
        if (wanted := 2 * float(np.quantile(gaps, RARE_GAP))) > timeout:
            return {"tracks.timeout": Found(min(round(wanted, 1), LONGEST_TIMEOUT), wanted / 4)}
        return {"tracks.timeout": Found(timeout, math.inf, "outlasts the gaps in the data")}

    def _scale(self) -> Proposal:
        """Detections that scatter by metres, and tracks that go in pairs, are of the parts of large objects.

        Two tracks predict two parts better than one does, so this cannot be asked to win by itself.
        """
        spreads = {name: one for name, one in self._found.items() if name.endswith(SCATTER_KEYS) and not one.remark}
        scatter = max(spreads.values(), default=Found(0.0, math.inf))
        width = min(round(WIDTH_PER_SCATTER * scatter.value, 1), WIDEST)
        paired = np.concatenate([trial.companions for trial in self._trials]) < LENGTH_PER_WIDTH * width
        is_open = isinstance(self._original.tracks.min_separation, Auto) and not self._original.tracks.max_length
        if not is_open or scatter.value < LARGE_SCATTER or paired.sum() <= OFTEN_PAIRED * len(paired):
            return {}
        std = WIDTH_PER_SCATTER * scatter.std
        proposal = {
            "tracks.min_separation": Found(width, std),
            "tracks.max_length": Found(round(LENGTH_PER_WIDTH * width, 1), LENGTH_PER_WIDTH * std),
        }
        least = LEAST_SCATTER * scatter.value
        for name, one in spreads.items():
            if one.value < least:
                proposal[name] = Found(round(least, 2), one.std, "widened, as the part that is seen changes")
        return proposal

    def _judged(self) -> Tuned:
        """Keep the new settings if they gain more on the held-out part than luck would."""
        gains = np.concatenate(
            [after.held_out - before.held_out for before, after in zip(self._first, self._trials, strict=True)]
        )
        luck = gains.std() * math.sqrt(len(gains))
        is_better = bool(gains.sum() > max(LEAST_GAIN, luck))
        settings = self._settings if is_better else self._original
        likelihood = self._likelihood()
        return Tuned(
            settings=settings,
            found=self._findings(is_better),
            score_before=_held_out_score(self._first),
            score_after=_held_out_score(self._trials),
            is_better=is_better,
            before=_fits(likelihood, self._original),
            after=_fits(likelihood, settings),
            warnings=noise.implausible(settings),
        )

    def _findings(self, is_better: bool) -> Proposal:
        """Return what is to be said of every tunable parameter, given whether the new settings are kept."""
        before = values(self._original)
        after = values(self._settings)
        found = {
            name: Found(before[name], math.inf, "pinned" if name in self._pinned else UNDETERMINED)
            for name in tunable(self._original)
        }
        for name, one in self._found.items():
            if is_better:
                found[name] = one._replace(value=after[name])
            elif _is_close(after[name], before[name]):
                found[name] = one._replace(value=before[name])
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


def _if_worth_it(term: Measured, least: float) -> float:
    """Return a correction if it is both clear and larger than `least`, and else 0."""
    return term.if_clear(CLEAR) * (abs(term.value) > least)


def _group(parameter: str) -> str:
    group, _, _ = parameter.partition(".")
    return group


def _is_close(new: Any, old: Any) -> bool:
    """Tell whether a new value is so close to the old that trying it is not worth a run."""
    is_scale = isinstance(new, float) and 0 < new < LARGEST_CLOSE
    return bool(new == old or (is_scale and abs(new - old) < CLOSE * abs(old)))
