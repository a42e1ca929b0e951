"""One capture tracked with one choice of settings, boiled down to what tuning needs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..checks.alignment import Comparer, Sightings
from ..checks.doppler_check import Finding
from ..checks.standing_world import Glimpse
from ..filters.linalg import Array
from ..progress import counted
from ..reporting.calibration import disagreement_warning
from ..rows import Table, columns, rows_of, select
from ..settings import Settings
from ..tracker import Tracker
from ..tracking.core.estimates import spread_area
from ..tracking.core.existence import LIKELY
from ..tracking.core.step import Step
from ..tracking.tables.track import NO_DETECTION, NOBODY, Track
from .capture import Capture
from .likelihood import Sequences, sequences_of
from .lineages import lineages
from .search import seen_in

HELD_OUT = 0.25  # the last part of each recording
SAMPLED_STEPS = 200
ALIKE = 0.3  # share of their speed by which the velocities of one object's parts differ at most
_PLACE = np.dtype([("position", "c16")])
BLOCKS = 8  # into which a part is cut, to tell luck from merit


@dataclass
class Counts:
    """Of one sensor, over the part that is fitted."""

    scans: int = 0
    hits: int = 0
    chances: float = 0.0  # of a confirmed track to be detected
    clutter: list[float] = field(default_factory=list)  # its density as the tracker would put it, scan by scan
    sightings: Sightings = field(default_factory=Sightings)
    is_shaped: bool = False  # it sees parts of objects, whose errors persist and so do not show in innovations
    has_scores: bool = False
    has_enough_noise: bool = False  # its NIS shows so
    doppler: Finding | None = None
    glimpses: Collection[Glimpse] = ()  # of the standing world, over the whole recording
    disagreement: str = ""  # the warning, if it does not see what the others do
    seen: Array = field(default_factory=lambda: seen_in([]))


class Trial(NamedTuple):
    fitted: Array  # the prediction score of each block
    held_out: Array
    counts: dict[str, Counts]
    gaps: Array  # s for which confirmed tracks went unseen, and then were seen again
    companions: Array  # m from each moving track to the nearest that moves alike, in a sample of steps
    sequences: Sequences


def try_settings(capture: Capture, settings: Settings) -> Trial:
    tracker, steps = Tracker(settings), list[Step]()
    tracker.history.on_settled = steps.append
    for scan, receipt in counted(capture.scans(settings), "tracking", len(capture.shots)):
        tracker.take(scan, receipt)
    tracker.flush()
    split = round(len(steps) * (1 - HELD_OUT))
    scores, counts = _prediction_scores(steps, split)
    for name, one in counts.items():
        health, sensor = tracker.health[name], settings.sensor[name]
        one.is_shaped = health.is_shaped or settings.tracks.max_length > 0
        one.doppler, one.glimpses = health.doppler_fault(sensor), health.standing_world.glimpses
        one.has_enough_noise = health.nis.overall().verdict in ("consistent", "underconfident")
        one.disagreement = disagreement_warning(tracker.health, name)
        one.seen = seen_in([step for step in steps[:split] if step.observation.scan.sensor == name])
    comparer = Comparer()
    for step in steps[:split]:
        comparer.compare(step, counts[step.observation.scan.sensor].sightings)
    for one in counts.values():
        one.sightings.all()  # so that the scenes are let go
    lives = lineages(steps)
    hits = lives.tracks[
        (columns(lives.tracks).match.detection != NO_DETECTION)
        & columns(lives.tracks).existence.confirmed
        & (lives.step < split)
    ]
    fitted, held_out = (
        np.array([block.sum() for block in np.array_split(part, BLOCKS)]) for part in (scores[:split], scores[split:])
    )
    gaps = (columns(hits).existence.last_hit - columns(hits).existence.previous_hit) * 1e-9
    sample = steps[: split : split // SAMPLED_STEPS + 1]
    companions = np.concatenate([np.zeros(0), *(_companions(step.scene.tracks) for step in sample)])
    return Trial(fitted, held_out, dict(counts), gaps, companions, sequences_of(steps, lives, split))


def _companions(tracks: Table[Track]) -> Array:
    tracks = select(tracks, (_is_reported(tracks) & columns(tracks).motion.moving).nonzero()[0])
    position, velocity = columns(tracks).state.position, columns(tracks).state.velocity
    alike = (abs(velocity[:, None] - velocity) < ALIKE * abs(velocity)) & ~np.eye(len(tracks), dtype=bool)
    return abs(position[:, None] - position).min(axis=0, where=alike, initial=np.inf)


def _prediction_scores(steps: Sequence[Step], split: int) -> tuple[Array, dict[str, Counts]]:
    """Per step, the log likelihood that the tracks reported before it gave its detections, against clutter.

    The clutter is all of the sensor's detections spread evenly, whatever the settings. So wide noise, which
    lets a track take any detection, earns nothing for it; and each track that finds none pays.
    """
    densities = _densities(steps)
    counts = defaultdict[str, Counts](Counts)
    scores = np.zeros(len(steps))
    for k in range(1, len(steps)):
        before, step = steps[k - 1].scene.tracks, steps[k]
        observation, own = step.observation, counts[step.observation.scan.sensor]
        sensor = step.scene.sensors[observation.number]
        before = select(before, _is_reported(before).nonzero()[0])
        _, then, now = np.intersect1d(columns(before).key, columns(step.scene.tracks).key, return_indices=True)
        tracks = select(step.scene.tracks, now)
        hit = columns(tracks).match.detection != NO_DETECTION
        visible = np.where(
            hit,
            1.0,
            columns(tracks).match.visibility
            * np.where(columns(tracks).existence.slot == NOBODY, sensor.traits.unseen_visibility, 1.0),
        )
        exists = _existence(before)[then]
        chance = exists * sensor.estimates.detection_probability * visible
        ratio = np.exp(
            np.minimum(
                columns(tracks).match.log_ratio
                + math.log(sensor.estimates.association_density / densities[observation.scan.sensor]),
                50.0,
            )
        )
        scores[k] = np.log(1 - chance + chance * ratio * hit).sum()
        own.has_scores |= observation.scan.scores is not None
        if k < split:
            own.scans = own.scans + 1
            own.hits = own.hits + int(hit.sum())
            own.chances = own.chances + float(visible.sum())
            own.clutter.append(float(sensor.estimates.stray_density))
    return scores, counts


def _existence(tracks: Table[Track]) -> Array:
    return columns(tracks).existence.probability / (1 + np.exp(-columns(tracks).existence.score))


def _is_reported(tracks: Table[Track]) -> Array:
    return columns(tracks).existence.confirmed & (_existence(tracks) > LIKELY)


def _densities(steps: Sequence[Step]) -> dict[str, float]:
    """Each sensor's detections per scan, over the area round it in which they fall."""
    places: dict[str, list[Array]] = defaultdict(list)
    for step in steps:
        pose = step.observation.scan.pose
        places[step.observation.scan.sensor].append(
            columns(step.observation.detections).position - complex(pose.x, pose.y)
        )
    pooled = {name: (np.concatenate(scans), len(scans)) for name, scans in places.items()}
    return {
        name: len(found) / scans / spread_area(rows_of(found.view(_PLACE))) if len(found) else 1.0
        for name, (found, scans) in pooled.items()
    }
