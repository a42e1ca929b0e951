"""One size and one class for an object's whole life, and a heading that does not flip."""

from __future__ import annotations

import math

import numpy as np

from ..filters.linalg import Array
from ..geometry import QUARTER_TURN
from ..road_users import SHORTEST_CAR
from ..rows import Table, as_array, columns, rows_of, select
from ..tracking.core.shape import predict_axis
from ..tracking.tables.track import NO_DETECTION, Track


def settle_shape(life: Table[Track], times: Array, viewpoints: Array) -> None:
    """`viewpoints` are the places of the sensors at those times, as x + iy."""
    track = columns(life)
    # A lidar sees an object the better, the more returns it gets of it.
    weights = (track.match.detection != NO_DETECTION) * np.maximum(track.surface.returns, 1.0)
    _settle_class(life, weights)
    track.shape.spread[:] = track.shape.spread[np.argmax(track.existence.hits * (track.shape.spread != 0))]
    if (sized := weights * (track.shape.length > 0)).any():
        _fill_boxes(life)
        _align_axes(life, sized)
        _settle_size(life, viewpoints)
    if track.shape.axis_variance.any():
        _smooth_heading(life, times)


def _settle_class(life: Table[Track], weights: Array) -> None:
    shape, surface = columns(life).shape, columns(life).surface
    named = _majority(shape.label.code, weights)
    shape.label.name[:], shape.label.code[:] = shape.label.name[named], shape.label.code[named]
    surface.kind[:] = surface.kind[_majority(surface.kind, weights)]


def _majority(codes: Array, weights: Array) -> int:
    """A row that has the code of the most weight. The code 0 is no class, and has no vote."""
    _, rows, groups = np.unique(codes, return_index=True, return_inverse=True)
    return int(rows[np.bincount(groups, weights * (codes != 0)).argmax()])


def _fill_boxes(life: Table[Track]) -> None:
    """A row that has no box, as when only a radar had the object, takes the next one; or else the last."""
    boxed, shapes = np.flatnonzero(columns(life).shape.length), as_array(life)["shape"]
    bare = np.flatnonzero(columns(life).shape.length == 0)
    shapes[bare] = shapes[boxed[np.searchsorted(boxed[:-1], bare)]]


def _align_axes(life: Table[Track], weights: Array) -> None:
    """Undo the quarter turns by which a lidar's box finds its length. Most of its rows in motion have it right."""
    shape = columns(life).shape
    if shape.axis_variance.any():
        return
    turns = np.round(np.diff(shape.axis, prepend=shape.axis[0]) / QUARTER_TURN).cumsum()
    in_motion = weights * columns(life).motion.moving
    votes = in_motion if in_motion.any() else weights
    across = turns % 2 != np.bincount(turns.astype(int) % 2, votes).argmax()
    shape.axis[across] += QUARTER_TURN
    shape.length[across], shape.width[across] = shape.width[across], shape.length[across]


def _settle_size(life: Table[Track], viewpoints: Array) -> None:
    """The estimate that rests on the most detections is the best. The box keeps its foot."""
    track, shape = columns(life), columns(life).shape
    best = np.argmax(track.existence.hits)
    length, width, height = shape.length[best], shape.width[best], shape.height[best]
    if length >= SHORTEST_CAR and not shape.axis_variance.any():  # a lidar saw the near sides, so it grows away
        heading = np.exp(1j * shape.axis)
        seen = (track.state.position - viewpoints) * heading.conj()
        along = np.clip(2 * seen.real / length, -1, 1) * np.maximum(length - shape.length, 0)
        across = np.clip(2 * seen.imag / width, -1, 1) * np.maximum(width - shape.width, 0)
        track.state.position[:] += (track.surface.outlines > 0) * (along + 1j * across) * heading / 2
    shape.z[:] += (height - shape.height) / 2
    shape.length[:], shape.width[:], shape.height[:] = length, width, height


def _smooth_heading(life: Table[Track], times: Array) -> None:
    """The RTS smoother for a detector's heading, from each detection to the next; and evenly between them."""
    track, shape = columns(life), columns(life).shape
    # By the end the front is known, so what came before is turned to agree.
    shape.axis[:-1] += np.pi * (np.cumsum((np.cos(np.diff(shape.axis)) < 0)[::-1])[::-1] % 2)
    shape.has_front[:] = shape.has_front[-1]
    hits = np.flatnonzero((track.match.detection != NO_DETECTION) & (shape.axis_variance > 0))
    if len(hits) < 2:
        return
    filtered, gaps = select(life, hits[:-1]), np.diff(times[hits])
    predicted, variance = np.transpose(
        [predict_axis(one.shape, one.state, one.motion, gap) for one, gap in zip(rows_of(filtered), gaps, strict=True)]
    )
    gains, axes = columns(filtered).shape.axis_variance / variance, shape.axis[hits]
    for k in reversed(range(len(gains))):
        axes[k] += gains[k] * math.remainder(axes[k + 1] - predicted[k], math.tau)
    span = slice(hits[0], hits[-1] + 1)
    shape.axis[span] = np.interp(times[span], times[hits], np.unwrap(axes))
