"""Scoring tracks against the truth. A recording gives a tally of sums, and tallies add up over recordings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..checks.consistency import BOUND_95
from ..filters.linalg import Array
from ..geometry import nearest_equivalent
from ..recordings.truth_tables import OBJECT_ROW
from .frames import Frame, Rules, closest_pairs, distances

THRESHOLDS = np.arange(1, 20) / 20  # of similarity, over which HOTA is averaged
TINY = 1e-12

Tally = dict[str, Any]  # sums, and arrays of them


class Meeting(NamedTuple):
    """A frame as HOTA sees it: the numbers of its objects and tracks, and how similar each pair is."""

    objects: Array
    tracks: Array
    similarity: Array  # (objects, tracks), from 0 to 1


def tally(frames: Sequence[Frame], rules: Rules) -> Tally:
    """Add up what `figures` needs of one recording's frames."""
    frames = [_counted(frame, rules) for frame in frames]
    return _errors(frames, rules.cutoff) | _associations(frames, rules.cutoff)


def figures(tallies: Iterable[Tally]) -> dict[str, float | None]:
    """Of one recording, or of several pooled. A figure that nothing defines is None."""
    tallies = list(tallies)
    total: Tally = {name: np.sum([one[name] for one in tallies], axis=0) for name in tallies[0]}

    def ratio(name: str, by: str, power: float = 1.0) -> float | None:
        return float(total[name] / total[by]) ** power if total[by] else None

    objects = total["objects"]
    rows = total["tracks"]
    detection = total["found"] / np.maximum(objects + rows - total["found"], 1)
    association = total["linked"] / np.maximum(total["found"], 1)
    return {
        "gospa": ratio("cost", "frames", 0.5),
        "hota": float(100 * np.sqrt(detection * association).mean()) if objects + rows else None,
        "id_switches": int(total["switches"]),
        "recall": ratio("pairs", "objects"),
        "false_per_frame": float((rows - total["pairs"]) / total["frames"]) if total["frames"] else None,
        **{f"{name}_rmse": ratio(name, f"{name}_count", 0.5) for name in ("position", "velocity", "axis", "length")},
        "coverage": ratio("covered", "pairs"),
    }


def _counted(frame: Frame, rules: Rules) -> Frame:
    """Without the objects that are slow or ignored, the tracks on them, and slow tracks that are on nothing."""
    objects, tracks = closest_pairs(frame, rules.cutoff)
    counts = ~frame.truth["ignore"] & ~(abs(frame.truth["velocity"]) < rules.min_speed)
    kept = abs(frame.tracks["velocity"]) >= rules.min_speed
    kept[tracks] = counts[objects]
    return Frame(frame.truth[counts], frame.tracks[kept])


def _errors(frames: Sequence[Frame], cutoff: float) -> Tally:
    """GOSPA with p = alpha = 2, and the errors of the pairs that it makes."""
    real, live = _paired(frames, cutoff)
    objects = sum(len(frame.truth) for frame in frames)
    tracks = sum(len(frame.tracks) for frame in frames)
    unpaired = objects + tracks - 2 * len(real)
    miss = live["position"] - real["position"]
    by_object = np.argsort(real["id"], kind="stable")
    sums: Tally = {"frames": len(frames), "objects": objects, "tracks": tracks, "pairs": len(real)}
    sums["cost"] = np.sum(abs(miss) ** 2) + unpaired * cutoff**2 / 2
    sums["switches"] = np.sum((np.diff(real["id"][by_object]) == 0) & (np.diff(live["id"][by_object]) != 0))
    sums["covered"] = np.sum(_squared_deviations(miss, *live["covariance"].T) < BOUND_95[2])
    axis = np.degrees(nearest_equivalent(live["yaw"] - real["yaw"], np.pi))
    errors = {"position": miss, "axis": axis} | {name: live[name] - real[name] for name in ("velocity", "length")}
    for name, error in errors.items():
        sums[name] = np.nansum(abs(error) ** 2)
        sums[f"{name}_count"] = np.count_nonzero(np.isfinite(error))
    return sums


def _paired(frames: Sequence[Frame], cutoff: float) -> tuple[Array, Array]:
    """Return the objects and the tracks of all frames' closest pairs, as two tables whose rows correspond."""
    real = [np.zeros(0, OBJECT_ROW)]
    live = [np.zeros(0, OBJECT_ROW)]
    for frame in frames:
        objects, tracks = closest_pairs(frame, cutoff)
        real.append(frame.truth[objects])
        live.append(frame.tracks[tracks])
    return np.concatenate(real), np.concatenate(live)


def _associations(frames: Sequence[Frame], cutoff: float) -> Tally:
    """HOTA's sums (Luiten et al., 2021), with a similarity that falls from 1 to 0 at the cutoff."""
    objects, object_lives = _numbered([frame.truth for frame in frames])
    tracks, track_lives = _numbered([frame.tracks for frame in frames])
    similarities = [np.maximum(1 - distances(frame) / cutoff, 0.0) for frame in frames]
    meetings = list(map(Meeting, objects, tracks, similarities))
    lives = object_lives[:, None] + track_lives
    pair, quality = _matches(meetings, _kinship(meetings, lives))
    counts = [np.unique(pair[quality >= threshold - TINY], return_counts=True) for threshold in THRESHOLDS]
    return {
        "found": np.array([met.sum() for _, met in counts]),
        "linked": np.array([np.sum(met * met / (lives.take(which) - met)) for which, met in counts]),
    }


def _numbered(tables: Sequence[Array]) -> tuple[list[Array], Array]:
    """Number the ids from 0. Returns each table's numbers, and how many rows each number has in all."""
    ids, lives = np.unique(np.concatenate([np.zeros(0, int), *(table["id"] for table in tables)]), return_counts=True)
    return [np.searchsorted(ids, table["id"]) for table in tables], lives


def _kinship(meetings: Sequence[Meeting], lives: Array) -> Array:
    """Return the share of their lives that each object and each track spend together, as (objects, tracks)."""
    shared = np.zeros(lives.shape)
    for objects, tracks, similar in meetings:
        rivalry = similar.sum(axis=0) + similar.sum(axis=1)[:, None] - similar + TINY
        shared[np.ix_(objects, tracks)] += similar / rivalry
    return shared / (lives - shared)


def _matches(meetings: Sequence[Meeting], kinship: Array) -> tuple[Array, Array]:
    """Match each frame so as to favour the pairs that belong together over the whole recording.

    Returns each match's index in the flattened `kinship`, and its similarity.
    """
    _, track_count = kinship.shape
    pairs = [np.zeros(0, int)]
    qualities = [np.zeros(0)]
    for objects, tracks, similar in meetings:
        rows, columns = linear_sum_assignment(kinship[np.ix_(objects, tracks)] * similar, maximize=True)
        pairs.append(objects[rows] * track_count + tracks[columns])
        qualities.append(similar[rows, columns])
    return np.concatenate(pairs), np.concatenate(qualities)


def _squared_deviations(vector: Array, xx: Array, xy: Array, yy: Array) -> Array:
    """Under the covariance [[xx, xy], [xy, yy]]."""
    x, y = vector.real, vector.imag
    return (x * x * yy - 2 * x * y * xy + y * y * xx) / np.maximum(xx * yy - xy * xy, 1e-12 * xx * yy + 1e-300)
