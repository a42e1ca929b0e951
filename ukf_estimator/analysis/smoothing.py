"""A finished run again, with hindsight: the unscented RTS smoother over every track."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..filters import Estimate, unscented_transform
from ..filters.linalg import Array
from ..filters.smoother import Hindsight
from ..models import cartesian
from ..models import layout as at
from ..tracking.engine import Engine
from ..tracking.identities import Identities
from ..tracking.scene import Step
from ..tracking.tracker import Report
from .lineages import lineages, starts_over


def smoothed_reports(steps: Sequence[Step], engine: Engine, follow: str) -> Iterator[Report]:
    """Reports in order of stamp. A track that is ever confirmed now counts from its first detection."""
    scenes = [step.scene._replace(tracks=list(step.scene.tracks), states=list(step.scene.states)) for step in steps]
    for lineage in lineages(steps):
        tracks = [scenes[k].tracks[t] for k, t in lineage]
        detected = np.array([track.key in steps[k].matches for track, (k, _) in zip(tracks, lineage, strict=True)])
        states = np.array([scenes[k].states[t] for k, t in lineage])
        modes = np.array([scenes[k].beliefs[t, :, at.PROBABILITY] for k, t in lineage])
        times = np.array([scenes[k].stamp - scenes[lineage[0][0]].stamp for k, _ in lineage]) * 1e-9
        heading, smoothed = tracks[0].heading, _smooth(engine, times, states, modes, detected).tolist()
        for (k, t), track, state in zip(lineage, tracks, smoothed, strict=True):
            heading = heading.after(state)
            scenes[k].tracks[t] = track._replace(confirmed=tracks[-1].confirmed, heading=heading)
            scenes[k].states[t] = state

    identities = Identities()
    for k, (step, scene) in enumerate(zip(steps, scenes, strict=True)):
        if starts_over(steps, k):
            identities.forget()
        for gone, heir in step.merged:
            identities.hand_over(gone, heir)
        target, targets = identities.targets(scene, step.observation.scan.pose, follow)
        nis = [step.nis[key] for key in step.matches if key in identities.ids and key in step.nis]
        fused = target is not None and identities.followed in step.matches
        yield Report(step.observation.scan, scene.stamp, target, fused, targets, nis)


def _smooth(engine: Engine, times: Array, states: Array, modes: Array, detected: Array) -> Array:
    """Smooth one track's summaries. Each looks ahead to the track's next detection.

    The process noise of each step is that of the modes, weighed by their smoothed probabilities.
    """
    hits = np.flatnonzero(detected)
    if len(hits) < 2:
        return states
    last = hits[-1]
    following = hits[np.searchsorted(hits, np.arange(last), side="right")]
    modes, switching = modes.copy(), engine.switching(np.diff(times[hits]))
    for k, later, change in zip(hits[-2::-1], hits[:0:-1], switching[::-1], strict=True):
        modes[k] *= (modes[later] / (change @ modes[k])) @ change

    means, covariances = states[:, :5].copy(), states[:, at.SUMMARY_COVARIANCE : at.NIS].reshape(-1, 5, 5).copy()
    filtered, dt = Estimate(means[:last].copy(), covariances[:last]), times[following] - times[:last]
    motion, keep = cartesian.motion(filtered.mean, filtered.covariance, dt, modes[following] @ engine.variances)
    links = Hindsight.of(filtered.mean, unscented_transform(filtered, motion, dt, keep))
    for k in reversed(range(last)):
        later = Estimate(means[following[k]], covariances[following[k]])
        means[k], covariances[k] = Hindsight(*(part[k] for part in links)).given(later)[:2]
    return np.hstack([means, covariances.reshape(-1, 25), states[:, at.NIS :]])
