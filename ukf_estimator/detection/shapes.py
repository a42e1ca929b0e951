"""The box round each group of returns, and which of its ends are really the object's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..tracking.geometry import QUARTER_TURN, nearest_equivalent
from ..tracking.sweep import OUTLINE
from ..tracking.tables import TRACE_POINTS
from .free_space import Change, RangeImage
from .obstacles import Obstacles

SAMPLES = 24  # returns per group, to which its axis is fitted
FEWEST_FOR_AXIS = 5
COARSE, FINE = np.arange(12) * (QUARTER_TURN / 12), np.radians(np.arange(-4.0, 4.1))
FAR_FROM_SIDE = 0.25  # m; returns from a roof count no more than this
AXIS_PULL = 0.12  # m of misfit that turning an eighth away from the expected axis is worth
AXIS_GAIN = 0.4  # share of the way from the expected axis to the fitted one
PROBE, PROBE_SHARE = 0.25, 0.02  # m, and share of the range, beyond an end at which the sweep is looked at
IN_FRONT = 0.2  # m by which something else must be nearer to hide an end
COMPACT = 1.0  # m; in something so small the far side is never far from what is seen
# Trust in an end, beside 1 for a face in plain view
SILHOUETTE = 0.4  # the returns just stop there
GLIMPSE = 0.2  # a broad face, seen over or past something else
_OUTWARDS = np.array([[-1, 1], [-1j, 1j]])  # of each end, by direction and then low and high


class Groups(NamedTuple):
    """Obstacles in order of their group."""

    obstacles: Obstacles
    starts: Array
    sizes: Array

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        return operation.reduceat(values, self.starts)

    def mean(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts) / self.sizes

    def sample(self, count: int) -> Array:
        """Indices (groups, count), spread evenly over each."""
        return self.starts[:, None] + ((np.arange(count) + 0.5) / count * self.sizes[:, None]).astype(np.intp)


def outline(groups: Groups, change: Change, expected_axis: Array, view: RangeImage) -> Array:
    """A table of OUTLINE. `expected_axis` is NaN for a group of which nothing is expected."""
    obstacles, outlines = groups.obstacles, np.zeros(len(groups.starts), OUTLINE)
    middle = groups.mean(obstacles.place)
    offsets = obstacles.place - middle.repeat(groups.sizes)
    # A few returns show no sides. They are taken to face the sensor.
    axis, shaped = (
        np.where(np.isnan(expected_axis), np.angle(middle - complex(*view.origin[:2])), expected_axis),
        groups.sizes >= FEWEST_FOR_AXIS,
    )
    axis[shaped] = fit_axes(offsets.take(groups.sample(SAMPLES)[shaped]), expected_axis[shaped])
    outlines["axis"] = axis
    local = offsets * np.exp(-1j * axis).repeat(groups.sizes)
    ends = np.array([[_farthest(groups, (local / way).real) for way in pair] for pair in _OUTWARDS]).transpose(2, 0, 1)
    (back, front), (right, left) = local.real.take(ends[:, 0]).T, local.imag.take(ends[:, 1]).T
    outlines["position"] = middle + ((back + front) + 1j * (right + left)) / 2 * np.exp(1j * axis)
    outlines["extent"] = np.column_stack([front - back, left - right])
    _judge_ends(outlines, groups, ends, view)

    bottom, top = (
        groups.reduce(np.minimum, np.fmin(obstacles.ground, obstacles.bottom)),
        groups.reduce(np.maximum, obstacles.top),
    )
    outlines["height"], outlines["z"] = (top - bottom) * (not view.is_planar), (top + bottom) / 2
    outlines["lag"], outlines["returns"] = groups.mean(obstacles.lag), groups.reduce(np.add, obstacles.returns)
    outlines["appeared"], outlines["stayed"] = (groups.mean(flags.astype(float)) for flags in change)
    trace = groups.sample(TRACE_POINTS)
    outlines["trace"] = np.stack(
        [part.take(trace) for part in (obstacles.place.real, obstacles.place.imag, obstacles.z)], 2
    )
    return outlines


def fit_axes(samples: Array, expected: Array) -> Array:
    """For samples x + iy (groups, n), the direction of the box to whose sides they lie closest."""
    pull, expected = np.where(np.isnan(expected), 0.0, AXIS_PULL)[:, None], np.nan_to_num(expected)[:, None]
    points, axis = samples.T.astype(np.complex64)[..., None], expected
    for steps in (COARSE, FINE):
        turned = points * np.exp(-1j * (axis + steps)).astype(np.complex64)
        along, across = (
            np.minimum(side - side.min(0), side.max(0) - side) for side in (turned.real.copy(), turned.imag.copy())
        )
        misfit = np.minimum(np.minimum(along, across), FAR_FROM_SIDE).mean(0)
        axis = axis + steps[(misfit + pull * np.sin(2 * (axis + steps - expected)) ** 2).argmin(1)][:, None]
    return np.where(pull > 0, expected + AXIS_GAIN * nearest_equivalent(axis - expected, QUARTER_TURN), axis).ravel()


def _farthest(groups: Groups, values: Array) -> Array:
    """The index of each group's largest value."""
    is_largest = values == groups.reduce(np.maximum, values).repeat(groups.sizes)
    return groups.reduce(np.maximum, np.arange(len(values)) * is_largest)


def _judge_ends(outlines: Array, groups: Groups, ends: Array, view: RangeImage) -> None:
    """Look just past each end (groups, 2, 2). If the sweep is blocked before that, the object may go on."""
    obstacles, sensor = groups.obstacles, complex(*view.origin[:2])
    outwards = np.exp(1j * outlines["axis"])[:, None, None] * _OUTWARDS
    tips = obstacles.place.take(ends)
    probes = tips + outwards * (PROBE + PROBE_SHARE * abs(tips - sensor))
    cells, distance, in_view = view.locate(probes, groups.mean(obstacles.z)[:, None, None])
    blocker, own = view.nearest.take(cells), groups.reduce(np.minimum, abs(obstacles.place - sensor))[:, None, None]
    is_compact = (outlines["extent"].max(axis=1) < COMPACT)[:, None, None]
    cut = ~in_view | (blocker < np.minimum(own, distance) - IN_FRONT)
    faces = (((sensor - tips) / outwards).real > 0) & ~is_compact
    behind_itself = (blocker < distance + IN_FRONT) & ~is_compact & ~faces
    outlines["is_face"] = glimpsed = faces & (outlines["extent"][:, ::-1, None] > COMPACT)
    outlines["trust"] = np.where(cut | behind_itself, GLIMPSE * glimpsed, np.where(faces, 1.0, SILHOUETTE))
    outlines["whole"] = ~cut.any(axis=(1, 2))
