"""Scoring tracks against the truth. A recording gives a tally of sums, and tallies add up over recordings."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..filters.linalg import Array
from ..recordings.truth_tables import OBJECT_ROW
from ..tracking.consistency import BOUND_95
from ..tracking.geometry import mahalanobis_squared, nearest_equivalent
from ..tracking.tracker import Report

THRESHOLDS = np.arange(1, 20) / 20  # of similarity, over which HOTA is averaged
SAME_MOMENT = 1e-5  # s
TINY = 1e-12

Tally = dict[str, Any]  # sums, and arrays of them


class Rules(NamedTuple):
    cutoff: float = 4.0  # m; a track farther off is of another object
    stale: float = 0.6  # s for which a track's last row stands for it
    min_speed: float = 0.0  # m/s; slower objects are not missed, nor slower tracks false
    class_name: str = ""


class Frame(NamedTuple):
    """The true objects and the tracks at one moment: tables of OBJECT_ROW."""

    truth: Array
    tracks: Array


def rows_of(report: Report) -> Array:
    rows = [
        (
            one.stamp / 1e9,
            one.track_id,
            complex(one.x, one.y),
            complex(one.vx, one.vy),
            one.yaw,
            one.length or math.nan,
            one.class_name,
            False,
            one.cartesian_covariance.take((0, 1, 6)),
        )
        for one in report.tracks
    ]
    return np.array(rows, OBJECT_ROW)


def frames_of(truth: Array, tracks: Array, rules: Rules) -> list[Frame]:
    """At each stamp of the truth, every track's latest row, carried forward at constant velocity."""
    if rules.class_name:
        truth, tracks = (
            rows[[name.lower() in (rules.class_name.lower(), "") for name in rows["class"]]] if len(rows) else rows
            for rows in (truth, tracks)
        )
    truth, tracks = (rows[np.argsort(rows["stamp"], kind="stable")] for rows in (truth, tracks))
    stamps, starts = np.unique(truth["stamp"], return_index=True)
    frames = []
    for now, real in zip(stamps, np.split(truth, starts[1:]), strict=False):
        first, last = np.searchsorted(tracks["stamp"], [now - rules.stale, now + SAME_MOMENT], side="right")
        recent = tracks[first:last][::-1]
        live = recent[np.unique(recent["id"], return_index=True)[1]]
        live["position"] += live["velocity"] * (now - live["stamp"])
        frames.append(Frame(real, live))
    return frames


def tally(frames: Sequence[Frame], rules: Rules) -> Tally:
    frames = [_counted(frame, rules) for frame in frames]
    return _errors(frames, rules.cutoff) | _associations(frames, rules.cutoff)


def figures(tallies: Iterable[Tally]) -> dict[str, float | None]:
    """Of one recording, or of several pooled. A figure that nothing defines is None."""
    tallies = list(tallies)
    total: Tally = {name: np.sum([one[name] for one in tallies], axis=0) for name in tallies[0]}

    def ratio(name: str, by: str, power: float = 1.0) -> float | None:
        return float(total[name] / total[by]) ** power if total[by] else None

    objects, rows = total["objects"], total["tracks"]
    detection, association = (
        total["found"] / np.maximum(objects + rows - total["found"], 1),
        total["linked"] / np.maximum(total["found"], 1),
    )
    return {
        "gospa": ratio("cost", "frames", 0.5),
        "hota": float(100 * np.sqrt(detection * association).mean()),
        "id_switches": int(total["switches"]),
        "recall": ratio("pairs", "objects"),
        "false_per_frame": float((rows - total["pairs"]) / max(total["frames"], 1)),
        **{f"{name}_rmse": ratio(name, f"{name}_count", 0.5) for name in ("position", "velocity", "axis", "length")},
        "coverage": ratio("covered", "pairs"),
    }


def closest_pairs(frame: Frame, cutoff: float) -> tuple[Array, Array]:
    """The rows of objects and of tracks in the pairing of least squared distance."""
    distances = _distances(frame)
    objects, tracks = linear_sum_assignment(np.minimum(distances, cutoff) ** 2)
    close = distances[objects, tracks] < cutoff
    return objects[close], tracks[close]


def _distances(frame: Frame) -> Array:
    return abs(frame.truth["position"][:, None] - frame.tracks["position"])


def _counted(frame: Frame, rules: Rules) -> Frame:
    """Without the objects that are slow or ignored, the tracks on them, and slow tracks that are on nothing."""
    objects, tracks = closest_pairs(frame, rules.cutoff)
    counts = ~frame.truth["ignore"] & ~(abs(frame.truth["velocity"]) < rules.min_speed)
    kept = abs(frame.tracks["velocity"]) >= rules.min_speed
    kept[tracks] = counts[objects]
    return Frame(frame.truth[counts], frame.tracks[kept])


def _errors(frames: Sequence[Frame], cutoff: float) -> Tally:
    """GOSPA with p = alpha = 2, and the errors of the pairs that it makes."""
    pairs = [
        (frame.truth[objects], frame.tracks[tracks])
        for frame in frames
        for objects, tracks in [closest_pairs(frame, cutoff)]
    ]
    real, live = (np.concatenate([np.zeros(0, OBJECT_ROW), *(pair[side] for pair in pairs)]) for side in (0, 1))
    objects, tracks = (sum(len(frame[side]) for frame in frames) for side in (0, 1))
    miss, order = live["position"] - real["position"], np.argsort(real["id"], kind="stable")
    sums: Tally = {"frames": len(frames), "objects": objects, "tracks": tracks, "pairs": len(real)}
    sums["cost"] = np.sum(abs(miss) ** 2) + (objects + tracks - 2 * len(real)) * cutoff**2 / 2
    sums["switches"] = np.sum((np.diff(real["id"][order]) == 0) & (np.diff(live["id"][order]) != 0))
    sums["covered"] = np.sum(mahalanobis_squared(miss, *live["covariance"].T) < BOUND_95[2])
    axis = np.degrees(nearest_equivalent(live["yaw"] - real["yaw"], np.pi))
    errors = {"position": miss, "axis": axis} | {name: live[name] - real[name] for name in ("velocity", "length")}
    for name, error in errors.items():
        sums[name], sums[f"{name}_count"] = np.nansum(abs(error) ** 2), np.count_nonzero(np.isfinite(error))
    return sums


def _associations(frames: Sequence[Frame], cutoff: float) -> Tally:
    """HOTA's sums (Luiten et al., 2021), with a similarity that falls from 1 to 0 at the cutoff."""
    names = [
        np.unique(np.concatenate([np.zeros(0, int), *(frame[side]["id"] for frame in frames)]), return_counts=True)
        for side in (0, 1)
    ]
    (object_ids, object_lives), (track_ids, track_lives) = names
    cells = [
        (np.searchsorted(object_ids, frame.truth["id"]), np.searchsorted(track_ids, frame.tracks["id"]))
        for frame in frames
    ]
    similarities = [np.maximum(1 - _distances(frame) / cutoff, 0.0) for frame in frames]
    lives, shared = object_lives[:, None] + track_lives, np.zeros((len(object_ids), len(track_ids)))
    for cell, similar in zip(cells, similarities, strict=True):
        shared[np.ix_(*cell)] += similar / (similar.sum(axis=0) + similar.sum(axis=1)[:, None] - similar + TINY)
    # Each frame is matched so as to favour the pairs that belong together over the whole recording.
    kinship, matches = shared / (lives - shared), [(np.zeros(0, int), np.zeros(0))]
    for (objects, tracks), similar in zip(cells, similarities, strict=True):
        rows, columns = linear_sum_assignment(kinship[np.ix_(objects, tracks)] * similar, maximize=True)
        matches.append((objects[rows] * len(track_ids) + tracks[columns], similar[rows, columns]))
    pair, quality = (np.concatenate(column) for column in zip(*matches, strict=True))
    counts = [np.unique(pair[quality >= threshold - TINY], return_counts=True) for threshold in THRESHOLDS]
    return {
        "found": np.array([met.sum() for _, met in counts]),
        "linked": np.array([np.sum(met * met / (lives.take(which) - met)) for which, met in counts]),
    }
