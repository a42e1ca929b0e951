"""What the trials of one choice of settings suggest instead: a proposal for each stage of tuning."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..checks.alignment import SELECTED, Measured, Misalignment, corrected, misalignment, part_bias
from ..checks.standing_world import STANDING, against_poses
from ..reporting.calibration import doppler_remedy
from ..settings import Auto, SensorSettings, Settings
from ..settings.parameters import values
from . import noise
from .capture import Capture
from .likelihood import Likelihood
from .noise import Found
from .search import Views, gross_offset
from .trial import Counts, Trial

FEWEST = 30  # detections of lasting tracks

# Alignment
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

SCATTER_KEYS = (".position_std", ".range_std")

Proposal = dict[str, Found]


class Evidence(NamedTuple):
    """Settings, and the trials that they gave."""

    captures: Sequence[Capture]
    pinned: Collection[str]
    settings: Settings
    trials: list[Trial]  # one per capture
    found: Proposal  # what has been looked into on the way to these settings

    @property
    def original(self) -> Settings:
        return self.captures[0].settings

    def _counts(self, name: str) -> list[Counts]:
        return [trial.counts[name] for trial in self.trials if name in trial.counts]

    @property
    def may_lack_noise(self) -> bool:
        """Whether any sensor of points may have too little noise for its tracks to form."""
        return not all(one.is_shaped or one.has_enough_noise for trial in self.trials for one in trial.counts.values())

    def likelihood(self) -> Likelihood:
        return Likelihood([trial.sequences for trial in self.trials], self.settings)

    def _is_shaped(self, name: str) -> bool:
        """Tell whether a sensor's detections are outlines or boxes, rather than points."""
        return any(counts.is_shaped for counts in self._counts(name))

    def _free_noise(self) -> list[str]:
        """Return the names of the noise values that are not pinned, and that the likelihood can tell."""
        shaped = {name for name in self.settings.sensors if self._is_shaped(name)}
        names = noise.noise_parameters(self.settings)
        return [name for name in names if name not in self.pinned and _group(name) not in shaped]

    def widened(self, factor: float) -> Proposal:
        start = values(self.original)
        names = [name for name in self._free_noise() if _group(name) in self.settings.sensor]
        wide = noise.within_limits(self.settings, {name: start[name] * factor for name in names})
        return {name: Found(value, math.inf, "the data rule out the old value") for name, value in wide.items()}

    def fitted_noise(self) -> Proposal:
        likelihood = self.likelihood()
        if likelihood.count < FEWEST:
            return {}
        proposal = noise.fit_noise(likelihood, self._free_noise(), self.settings, self.original)
        for name, least in self._least_noise().items():
            if name in proposal and proposal[name].value < least:
                proposal[name] = Found(least, math.inf, "no lower, as a detector repeats its errors")
        return proposal

    def _least_noise(self) -> dict[str, float]:
        """A detector with scores misjudges an object alike in each scan, so its innovations understate the noise."""
        scored = [name for name in self.settings.sensors if any(one.has_scores for one in self._counts(name))]
        defaults: dict[str, object] = {"process_noise": Settings().process_noise}
        defaults |= dict.fromkeys(scored, SensorSettings())
        names = [name for name in self._free_noise() if scored and _group(name) in defaults]
        start = values(self.original)
        return {name: min(start[name], getattr(defaults[_group(name)], name.partition(".")[2])) for name in names}

    def doppler(self) -> Proposal:
        findings = {
            name: counts.doppler for name in self.settings.sensors for counts in self._counts(name) if counts.doppler
        }
        proposal: Proposal = {}
        for name, finding in findings.items():
            remedy = doppler_remedy(finding, self.settings.sensor[name])
            proposal[f"{name}.{finding.parameter}"] = Found(remedy, STANDING if finding.wrap else 0.0)
        return {name: one for name, one in proposal.items() if name not in self.found}

    def gross_alignment(self, name: str) -> Proposal:
        """Search for a yaw and a delay that bring a sensor's tracks onto those of the first that reports."""
        first = next((one for one in self.settings.sensors if self._counts(one)), name)
        if first == name:
            return {}
        both = [trial.counts for trial in self.trials if first in trial.counts and name in trial.counts]
        sensor = self.settings.sensor[name]
        views = [Views(counts[first].seen, counts[name].seen) for counts in both]
        offset = gross_offset(views, self.settings.sensor[first], sensor)
        proposal: Proposal = {}
        if offset and offset.yaw:
            pose = _rounded(corrected(sensor.pose_correction, 0.0, 0.0, offset.yaw))
            proposal[f"{name}.pose_correction"] = Found(pose, KNOWN_YAW)
        if offset and offset.delay:
            proposal[f"{name}.time_offset"] = Found(round(sensor.time_offset - offset.delay, 4), KNOWN_DELAY)
        return proposal

    def disagreements(self) -> list[list[str]]:
        """Return for each trial the warnings of sensors that do not see what the others do."""
        return [
            [f"{name}: {counts.disagreement}" for name, counts in trial.counts.items() if counts.disagreement]
            for trial in self.trials
        ]

    def alignment(self, by_objects: bool = True) -> Proposal:
        """Correct each sensor's pose and time, from a radar's Doppler and from objects that sensors share."""
        proposal: Proposal = {}
        for name, sensor in self.settings.sensor.items():
            found = self._misalignment(name, by_objects)
            if found.yaw.std < KNOWN_YAW:
                x = _if_worth_it(found.x, WORTH_SHIFTING)
                y = _if_worth_it(found.y, WORTH_SHIFTING)
                yaw = _if_worth_it(found.yaw, WORTH_TURNING)
                pose = sensor.pose_correction
                if x or y or yaw:
                    pose = _rounded(corrected(pose, x, y, yaw))
                proposal[f"{name}.pose_correction"] = Found(pose, found.yaw.std)
            if found.delay.std < KNOWN_DELAY:
                delay = _if_worth_it(found.delay, WORTH_WAITING)
                proposal[f"{name}.time_offset"] = Found(round(sensor.time_offset - delay, 4), found.delay.std)
        return proposal

    def _misalignment(self, name: str, by_objects: bool) -> Misalignment:
        """What the standing world has measured, objects are not asked."""
        by_doppler = against_poses([one for counts in self._counts(name) for one in counts.glimpses])
        limits = {"yaw": KNOWN_YAW, "delay": KNOWN_DELAY}
        known = {term: getattr(by_doppler, term) for term in limits if getattr(by_doppler, term).std < limits[term]}
        sightings = [one for counts in self._counts(name) for one in counts.sightings.all()] if by_objects else []
        bias = part_bias(any(map(self._is_shaped, self.settings.sensors)), self.settings.tracks.max_length)
        return misalignment(sightings, self._fixed_terms(name) | set(known), bias)._replace(**known)

    def _fixed_terms(self, name: str) -> set[str]:
        """Return the terms of a sensor's misalignment that are not to be fitted."""
        fixed = set()
        if f"{name}.time_offset" in self.pinned:
            fixed |= {"delay"}
        if f"{name}.pose_correction" in self.pinned:
            fixed |= {"x", "y", "yaw"}
        if self._is_shaped(name):  # the part of an object that is seen keeps changing, which would pass for a shift
            fixed |= {"x", "y"}
        return fixed

    def detection(self) -> Proposal:
        """Count how often each sensor of points detects a track, and how much clutter it has."""
        proposal: Proposal = {}
        for name in self.settings.sensors:
            hits = sum(counts.hits for counts in self._counts(name))
            chances = sum(counts.chances for counts in self._counts(name))
            has_scores = any(counts.has_scores for counts in self._counts(name))  # one density would not fit them all
            if chances < FEWEST or has_scores or self._is_shaped(name):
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

    def lifetime(self) -> Proposal:
        """Lengthen the timeout if tracks are often found again after longer gaps."""
        gaps = np.concatenate([trial.gaps for trial in self.trials])
        timeout = self.settings.tracks.timeout
        if len(gaps) < FEWEST:
            return {}
        if (wanted := 2 * float(np.quantile(gaps, RARE_GAP))) > timeout:
            return {"tracks.timeout": Found(min(round(wanted, 1), LONGEST_TIMEOUT), wanted / 4)}
        return {"tracks.timeout": Found(timeout, math.inf, "outlasts the gaps in the data")}

    def scale(self) -> Proposal:
        """Detections that scatter by metres, and tracks that go in pairs, are of the parts of large objects.

        Two tracks predict two parts better than one does, so this cannot be asked to win by itself.
        """
        spreads = {name: one for name, one in self.found.items() if name.endswith(SCATTER_KEYS) and not one.remark}
        scatter = max(spreads.values(), default=Found(0.0, math.inf))
        width = min(round(WIDTH_PER_SCATTER * scatter.value, 1), WIDEST)
        paired = np.concatenate([trial.companions for trial in self.trials]) < LENGTH_PER_WIDTH * width
        is_open = isinstance(self.original.tracks.min_separation, Auto) and not self.original.tracks.max_length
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


def _if_worth_it(term: Measured, least: float) -> float:
    """Return a correction if it is both clear and larger than `least`, and else 0."""
    return term.if_clear(SELECTED) * (abs(term.value) > least)


def _rounded(pose: tuple[float, float, float]) -> tuple[float, ...]:
    x, y, yaw = pose
    return tuple(round(value, 4) + 0.0 for value in (x, y, math.remainder(yaw, math.tau)))  # + 0.0 clears a -0.0


def _group(parameter: str) -> str:
    group, _, _ = parameter.partition(".")
    return group
