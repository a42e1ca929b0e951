"""What is scored: the moments at which tracks are compared with the truth, and what counts at each."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..filters.linalg import Array
from ..recordings.truth_tables import OBJECT_ROW
from ..tracker import Report
from .moments import ABSENT, at_common_moments

SAME_MOMENT = 1e-5  # s
POSITION_COVARIANCE = (0, 1, 6)  # where xx, xy and yy are in a state's flattened covariance (5, 5)
ONCOMING = 10.0  # m/s against the view's yaw, from which traffic is on the other carriageway
ROUNDING = 1e-3  # rad by which a view that is meant to be all round may fall short


class Rules(NamedTuple):
    cutoff: float = 4.0  # m; a track farther off is of another object
    stale: float = 0.6  # s for which a track's last row stands for it
    min_speed: float = 0.0  # m/s; slower objects are not missed, nor slower tracks false
    class_name: str = ""
    rate: float = 0.0  # Hz at which the newest report is scored; 0 to score at the truth's stamps
    skip: float = 0.0  # s at the start of the truth that do not count
    min_points: int = 0  # lidar returns on a true object, under which it may be missed
    one_way: bool = False  # oncoming traffic is not labelled


class Listing(NamedTuple):
    """The tracks of one report."""

    stamp: float  # s
    tracks: Array  # of OBJECT_ROW

    @classmethod
    def of(cls, report: Report) -> Listing:
        return cls(report.stamp / 1e9, rows_of(report))


class Frame(NamedTuple):
    """The true objects and the tracks at one moment: tables of OBJECT_ROW."""

    truth: Array
    tracks: Array
    stamp: float = math.nan  # s


def rows_of(report: Report) -> Array:
    """Return a report's tracks as a table of OBJECT_ROW."""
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
            one.cartesian_covariance.take(POSITION_COVARIANCE),
        )
        for one in report.tracks
    ]
    return np.array(rows, OBJECT_ROW)


def joined(listings: Iterable[Listing]) -> Array:
    """Return the rows that `replay --tracks` would write."""
    return np.concatenate([np.zeros(0, OBJECT_ROW), *(one.tracks for one in listings)])


def scored_frames(truth: Array, listings: Sequence[Listing], views: Array | None, rules: Rules) -> list[Frame]:
    """Return the frames that the rules ask for. `views` is a table of VIEW_ROW, if only a region is labelled."""
    frames = _frames_at_rate(truth, listings, rules) if rules.rate else frames_of(truth, joined(listings), rules)
    start = truth["stamp"].min() + rules.skip
    return [one if views is None else _in_view(one, views, rules) for one in frames if one.stamp >= start]


def frames_of(truth: Array, tracks: Array, rules: Rules) -> list[Frame]:
    """At each moment of the truth, every track's latest row, carried forward at constant velocity."""
    tracks = _by_stamp(_of_class(tracks, rules.class_name))
    frames = []
    for now, real in zip(*_moments(truth, rules), strict=False):
        first, last = np.searchsorted(tracks["stamp"], [now - rules.stale, now + SAME_MOMENT], side="right")
        newest_first = tracks[first:last][::-1]
        _, latest = np.unique(newest_first["id"], return_index=True)
        frames.append(Frame(real, _carried(newest_first[latest], now), now))
    return frames


def closest_pairs(frame: Frame, cutoff: float) -> tuple[Array, Array]:
    """The rows of objects and of tracks in the pairing of least squared distance."""
    apart = distances(frame)
    objects, tracks = linear_sum_assignment(np.minimum(apart, cutoff) ** 2)
    close = apart[objects, tracks] < cutoff
    return objects[close], tracks[close]


def distances(frame: Frame) -> Array:
    """From each object to each track, as (objects, tracks)."""
    return abs(frame.truth["position"][:, None] - frame.tracks["position"])


def _frames_at_rate(truth: Array, listings: Sequence[Listing], rules: Rules) -> Iterator[Frame]:
    """As a planner meets the tracks: at a steady rate, the newest report carried forward to that moment.

    The first moment is half a period in, so that none coincides with a scan at the truth's own rate.
    """
    stamps, objects = _moments(truth, rules)
    if len(stamps) < 2:
        return
    listings = sorted(listings, key=lambda one: one.stamp)
    reported, longest_gap = np.array([one.stamp for one in listings]), ABSENT * np.median(np.diff(stamps))
    for now in stamps[0] + np.arange(0.5, np.ptp(stamps) * rules.rate) / rules.rate:
        later, newest = (
            np.searchsorted(stamps[:-1], now, side="right"),
            np.searchsorted(reported, now, side="right") - 1,
        )
        if stamps[later] - stamps[later - 1] < longest_gap:  # else nothing is known of that time
            is_fresh = newest >= 0 and now - reported[newest] < rules.stale
            live = _of_class(listings[newest].tracks, rules.class_name) if is_fresh else np.zeros(0, OBJECT_ROW)
            yield Frame(_between(objects[later - 1], objects[later], now), _carried(live, now), now)


def _between(before: Array, after: Array, now: float) -> Array:
    """Interpolate the truth of two moments. An object that only one of them has is to be ignored."""
    _, old, new = np.intersect1d(before["id"], after["id"], return_indices=True)
    lasting, later = before[old], after[new]
    share = (now - lasting["stamp"]) / (later["stamp"] - lasting["stamp"])
    for column in ("position", "velocity"):
        lasting[column] += (later[column] - lasting[column]) * share
    lasting["ignore"] |= later["ignore"]
    passing = _carried(np.concatenate([np.delete(before, old), np.delete(after, new)]), now)
    passing["ignore"] = True
    return np.concatenate([lasting, passing])


def _in_view(frame: Frame, views: Array, rules: Rules) -> Frame:
    """Outside the labelled region, objects are ignored, and so are the tracks that are on no object."""
    view = views[abs(views["stamp"] - frame.stamp).argmin()]
    truth = frame.truth.copy()
    truth["ignore"] |= ~_is_labelled(truth, view, rules.one_way)
    kept = _is_labelled(frame.tracks, view, rules.one_way)
    _, paired = closest_pairs(frame, rules.cutoff)
    kept[paired] = True
    return Frame(truth, frame.tracks[kept], frame.stamp)


def _is_labelled(rows: Array, view: Array, one_way: bool) -> Array:
    unturn = np.exp(-1j * np.nan_to_num(view["yaw"]))
    seen = (rows["position"] - view["position"]) * unturn
    is_in_sector = (np.angle(seen) - view["right"]) % math.tau <= view["left"] - view["right"] + ROUNDING
    is_oncoming = (rows["velocity"] * unturn).real < -ONCOMING
    return (abs(seen) <= view["range"]) & is_in_sector & ~(is_oncoming & one_way)


def _moments(truth: Array, rules: Rules) -> tuple[Array, list[Array]]:
    """Return the truth's stamps in order, and its objects at each."""
    truth = _by_stamp(at_common_moments(_of_class(truth, rules.class_name)))
    stamps, starts = np.unique(truth["stamp"], return_index=True)
    return stamps, np.split(truth, starts[1:])


def _carried(rows: Array, now: float) -> Array:
    """Return a copy that is carried to a moment at constant velocity, where that is known."""
    rows = rows.copy()
    rows["position"] += np.nan_to_num(rows["velocity"]) * (now - rows["stamp"])
    return rows


def _of_class(rows: Array, class_name: str) -> Array:
    """Return the rows of this class, and those of none. An empty name takes all."""
    if not class_name or not len(rows):
        return rows
    return rows[[name.lower() in (class_name.lower(), "") for name in rows["class"]]]


def _by_stamp(rows: Array) -> Array:
    return rows[np.argsort(rows["stamp"], kind="stable")]
