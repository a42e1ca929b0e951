"""Scoring tracks against the truth. A recording gives a tally of sums, and tallies add up over recordings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..checks.consistency import BOUND_95
from ..filters.linalg import Array
from ..geometry import nearest_equivalent
from ..recordings.truth_tables import OBJECT_ROW
from ..tracking.core.association import best_matching
from .frames import Frame, Rules, closest_pairs, distances

THRESHOLDS = np.arange(1, 20) / 20  # of similarity, over which HOTA is averaged
TINY = 1e-12

Tally = dict[str, Any]  # sums, and arrays of them


class Meeting(NamedTuple):
    """A frame as HOTA sees it: an entry for each object and track that are within the cutoff of each other."""

    objects: Array  # their numbers
    tracks: Array
    similarity: Array  # from 0 to 1
    share: Array  # of that in all the similarities which the two have in this frame

    @classmethod
    def of(cls, frame: Frame, objects: Array, tracks: Array, cutoff: float) -> Meeting:
        similar = np.maximum(1 - distances(frame) / cutoff, 0.0)
        rivalry = similar.sum(axis=0) + similar.sum(axis=1)[:, None] - similar + TINY
        rows, columns = near = similar.nonzero()
        return cls(objects[rows], tracks[columns], similar[near], similar[near] / rivalry[near])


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
    meetings = [Meeting.of(*parts, cutoff) for parts in zip(frames, objects, tracks, strict=True)]
    pair, quality = _matches(meetings, _kinship(meetings, object_lives, track_lives), len(track_lives))
    counts = [np.unique(pair[quality >= threshold - TINY], return_counts=True) for threshold in THRESHOLDS]
    lives = [_rows_of_both(which, object_lives, track_lives) for which, _ in counts]
    return {
        "found": np.array([met.sum() for _, met in counts]),
        "linked": np.array([np.sum(met * met / (both - met)) for (_, met), both in zip(counts, lives, strict=True)]),
    }


def _numbered(tables: Sequence[Array]) -> tuple[list[Array], Array]:
    """Number the ids from 0. Returns each table's numbers, and how many rows each number has in all."""
    ids, lives = np.unique(np.concatenate([np.zeros(0, int), *(table["id"] for table in tables)]), return_counts=True)
    return [np.searchsorted(ids, table["id"]) for table in tables], lives


def _rows_of_both(pairs: Array, object_lives: Array, track_lives: Array) -> Array:
    """A pair's number is its object's times the count of the tracks, plus its track's."""
    objects, tracks = np.divmod(pairs, max(len(track_lives), 1))
    return object_lives[objects] + track_lives[tracks]


def _kinship(meetings: Sequence[Meeting], object_lives: Array, track_lives: Array) -> list[Array]:
    """For each pair of each meeting, return the share of their lives that its object and its track spend together."""
    numbers = np.concatenate([np.zeros(0, int), *(one.objects * len(track_lives) + one.tracks for one in meetings)])
    pairs, which = np.unique(numbers, return_inverse=True)
    shared = np.bincount(which, np.concatenate([np.zeros(0), *(one.share for one in meetings)]))
    kinship = (shared / (_rows_of_both(pairs, object_lives, track_lives) - shared))[which]
    return np.split(kinship, np.cumsum([len(one.objects) for one in meetings]))[:-1]


def _matches(meetings: Sequence[Meeting], kinships: Sequence[Array], track_count: int) -> tuple[Array, Array]:
    """Match each frame so as to favour the pairs that belong together over the whole recording.

    Returns each match's pair, and its similarity.
    """
    pairs = [np.zeros(0, int)]
    qualities = [np.zeros(0)]
    for (objects, tracks, similarity, _), kinship in zip(meetings, kinships, strict=True):
        rows, columns = (np.unique(side, return_inverse=True)[1] for side in (objects, tracks))
        chosen = best_matching(rows, columns, kinship * similarity)
        pairs.append(objects[chosen] * track_count + tracks[chosen])
        qualities.append(similarity[chosen])
    return np.concatenate(pairs), np.concatenate(qualities)


def _squared_deviations(vector: Array, xx: Array, xy: Array, yy: Array) -> Array:
    """Under the covariance [[xx, xy], [xy, yy]]."""
    x, y = vector.real, vector.imag
    return (x * x * yy - 2 * x * y * xy + y * y * xx) / np.maximum(xx * yy - xy * xy, 1e-12 * xx * yy + 1e-300)
