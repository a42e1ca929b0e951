"""The box round each group of returns, and which of its ends are really the object's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import QUARTER_TURN, nearest_equivalent
from ...road_users import CAR_SIZE, LONGEST_CAR, SHORTEST_CAR, WALKER_REACH, WALKER_SIZE, WIDEST_LOAD
from ...rows import Table, blank, columns
from .. import compiled
from ..free_space.history import Change
from ..free_space.range_image import RangeImage, Views
from ..segmentation.obstacles import Obstacles
from ..sweep import DEPTH_MARGIN, ENDS, SAMPLE_POINTS, Outline, Sight

SAMPLES = 24  # returns per group, to which its axis is fitted
FEWEST_FOR_AXIS = 5
COARSE = np.arange(12) * (QUARTER_TURN / 12)  # rad; the turns from the expected axis that are tried first,
FINE = np.radians(np.arange(-4.0, 4.1))  # and then those from the best of them
FAR_FROM_SIDE = 0.25  # m; returns from a roof count no more than this
AXIS_PULL = 0.12  # m of misfit that turning an eighth away from the expected axis is worth
AXIS_GAIN = 0.4  # share of the way from the expected axis to the fitted one
PROBE = 0.25  # m beyond an end at which the sweep is looked at,
PROBE_SHARE = 0.02  # and the share of the range that is added to that
COMPACT = 1.0  # m; in something so small the far side is never far from what is seen
# Trust in an end, beside 1 for a face in plain view
SILHOUETTE = 0.4  # the returns just stop there
GLIMPSE = 0.2  # a broad face, seen over or past something else
HOUSE_HEIGHT = 2.8  # m; one storey is higher, and a van is lower
_OUTWARDS = 1j ** np.array(ENDS)


class Groups(NamedTuple):
    """Obstacles in order of their group."""

    obstacles: Obstacles
    starts: Array  # each group's first row
    sizes: Array  # and its number of rows

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        return operation.reduceat(values, self.starts)

    def mean(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts) / self.sizes

    def sample(self, count: int) -> Array:
        """Indices (groups, count), spread evenly over each."""
        return self.starts[:, None] + ((np.arange(count) + 0.5) / count * self.sizes[:, None]).astype(np.intp)


class Ends(NamedTuple):
    """What one lidar shows of the boxes' ends, each (groups, ENDS)."""

    trust: Array
    is_open: Array  # nothing else hides what lies just past it


def outline(groups: Groups, change: Change, expected_axis: Array, view: Views, backend: str) -> Table[Outline]:
    """Make a table of Outline with a row per group. `expected_axis` is NaN for one of which nothing is expected."""
    obstacles = groups.obstacles
    outlines = blank(len(groups.starts), Outline)
    if not len(outlines):
        return outlines
    ends = _fit_boxes(outlines, groups, expected_axis, view.sensor, backend)
    is_whole = _judge_ends(outlines, groups, ends, view)

    bottom = groups.reduce(np.minimum, np.fmin(obstacles.ground, obstacles.bottom))
    top = groups.reduce(np.maximum, obstacles.top)
    columns(outlines).height[:] = (top - bottom) * (not view.is_planar)
    columns(outlines).z[:] = (top + bottom) / 2
    columns(outlines).lag[:] = groups.mean(obstacles.lag)
    columns(outlines).noise[:] = view.noise.at(abs(columns(outlines).position - view.sensor))
    columns(outlines).returns[:] = groups.reduce(np.add, obstacles.returns)
    columns(outlines).appeared[:] = groups.mean(change.appeared.astype(float))
    columns(outlines).stayed[:] = groups.mean(change.stayed.astype(float))
    columns(outlines).is_distinct[:] = (is_whole | _is_bulky(outlines)) & (not view.is_planar)
    rows, samples = groups.sample(SAMPLE_POINTS), columns(outlines).samples
    samples.place[:], samples.z[:] = obstacles.place.take(rows), obstacles.z.take(rows)
    columns(outlines).in_plain_view[:] = np.max([_in_plain_view(one, obstacles, rows) for one in view.images], axis=0)
    samples.earlier[:] = change.earlier.take(rows, 0)
    return outlines


def _fit_boxes(outlines: Table[Outline], groups: Groups, expected_axis: Array, sensor: complex, backend: str) -> Array:
    """Fill in axis, position and extent. Returns the rows (groups, ENDS) of the obstacles at the boxes' ends."""
    middle = groups.mean(groups.obstacles.place)
    offsets = groups.obstacles.place - middle.repeat(groups.sizes)
    # A few returns show no sides. They are taken to face the sensor.
    axis = np.where(np.isnan(expected_axis), np.angle(middle - sensor), expected_axis)
    shaped = groups.sizes >= FEWEST_FOR_AXIS
    axis[shaped] = fit_axes(offsets.take(groups.sample(SAMPLES)[shaped]), expected_axis[shaped], backend)
    local = offsets * np.exp(-1j * axis).repeat(groups.sizes)
    outwards = local.real, local.imag, -local.real, -local.imag
    ends = [_farthest(groups, one) for one in outwards]
    front, left, back, right = reaches = np.array([one.take(rows) for one, rows in zip(outwards, ends, strict=True)])
    _allow_for_bends(reaches, groups, local.imag, ((sensor - middle) * np.exp(-1j * axis)).imag > 0)
    columns(outlines).axis[:] = axis
    columns(outlines).position[:] = middle + ((front - back) + 1j * (left - right)) / 2 * np.exp(1j * axis)
    columns(outlines).extent[:] = np.column_stack([front + back, left + right])
    return np.transpose(ends)


def _allow_for_bends(reaches: Array, groups: Groups, across: Array, is_left_near: Array) -> None:
    """No lidar sees a far side. If most returns of a long outline lie there, it is bent, and has its body behind that.

    So it is with a lorry in a turn. `reaches` (ENDS, groups) are the m from each group's middle to its ends.
    """
    front, left, back, right = reaches
    far, width = np.where(is_left_near, -right, left), left + right
    is_on_far_side = abs(across - far.repeat(groups.sizes)) < 2 * FAR_FROM_SIDE
    is_bent = (groups.mean(is_on_far_side.astype(float)) > 0.5) & (front + back > LONGEST_CAR) & (width > WALKER_REACH)
    behind = is_bent * np.clip(WIDEST_LOAD - FAR_FROM_SIDE / 2 - width, 0, width)
    right += behind * is_left_near
    left += behind * ~is_left_near


def _is_bulky(outlines: Table[Outline]) -> Array:
    """Whether each is too deep for a wall and too low for a house."""
    narrow, long = np.sort(columns(outlines).extent, axis=1).T
    return (narrow > WALKER_SIZE.imag) & (long < 2 * CAR_SIZE.real) & (columns(outlines).height < HOUSE_HEIGHT)


def fit_axes(samples: Array, expected: Array, backend: str) -> Array:
    """For samples x + iy (groups, n), the direction of the box to whose sides they lie closest."""
    pull = np.where(np.isnan(expected), 0.0, AXIS_PULL)[:, None]
    expected = np.nan_to_num(expected)[:, None]
    axis, radius = expected, abs(samples).max(axis=1, keepdims=True)
    for steps in (COARSE, FINE):
        most = np.maximum(FAR_FROM_SIDE, radius.ravel() * (steps[1] - steps[0]))
        misfit = side_gaps(samples, axis + steps, most, backend) / samples.shape[1]
        cost = misfit + pull * np.sin(2 * (axis + steps - expected)) ** 2
        axis = axis + steps[cost.argmin(axis=1)][:, None]
    gain = np.clip(radius / SHORTEST_CAR / 2, AXIS_GAIN, 1.0)  # a long side shows the axis well
    return np.where(pull > 0, expected + gain * nearest_equivalent(axis - expected, QUARTER_TURN), axis).ravel()


def side_gaps(samples: Array, axes: Array, most: Array, backend: str) -> Array:
    """For each of the axes (groups, turns): the sum of the samples' m from the nearest side, each up to `most`."""
    x, y, axes, most = (np.ascontiguousarray(one, np.float32) for one in (samples.real, samples.imag, axes, most))
    cos, sin, sums = np.cos(axes), np.sin(axes), np.zeros(axes.shape, np.float32)
    if backend == "numba":
        compiled.sum_side_gaps[backend](x, y, cos, sin, most, sums)
        return sums
    x, y = x.T.copy()[..., None], y.T.copy()[..., None]
    along, across = (np.minimum(one - one.min(0), one.max(0) - one) for one in (x * cos + y * sin, y * cos - x * sin))
    return np.minimum(np.minimum(along, across), most[:, None]).sum(0)


def _farthest(groups: Groups, values: Array) -> Array:
    """The index of each group's largest value."""
    is_largest = values == groups.reduce(np.maximum, values).repeat(groups.sizes)
    return groups.reduce(np.maximum, np.arange(len(values)) * is_largest)


def _judge_ends(outlines: Table[Outline], groups: Groups, ends: Array, view: Views) -> Array:
    """Fill in how far each end is the object's, by the lidar that sees it best. Returns whether no end is hidden."""
    is_open = np.zeros(ends.shape, bool)
    for image in view.images:
        seen = _ends_from(image, outlines, groups, ends)
        sees_it = len(view.images) == 1 or _is_seen(image, groups)[:, None]
        columns(outlines).trust[:] = np.maximum(columns(outlines).trust, seen.trust * sees_it)
        is_open |= seen.is_open & sees_it
    return np.all(is_open, axis=1)


def _in_plain_view(image: RangeImage, obstacles: Obstacles, rows: Array) -> Array:
    """The share of each group's obstacles (groups, samples) whose tops have nothing in front of them."""
    cells, distance, _ = image.locate(obstacles.place.take(rows), obstacles.top.take(rows))
    return np.mean(image.nearest.take(cells) > distance.min(axis=1, keepdims=True) - COMPACT, axis=1)


def _is_seen(image: RangeImage, groups: Groups) -> Array:
    """Tell for each group whether a lidar has returns from it."""
    rows = groups.sample(SAMPLE_POINTS)
    return (image.look(groups.obstacles.place.take(rows), groups.obstacles.z.take(rows)) == Sight.OCCUPIED).any(axis=1)


def _ends_from(view: RangeImage, outlines: Table[Outline], groups: Groups, ends: Array) -> Ends:
    """Look just past each end (groups, ENDS). If the sweep is blocked before that, the object may go on."""
    obstacles = groups.obstacles
    outwards = np.exp(1j * columns(outlines).axis)[:, None] * _OUTWARDS
    tips = obstacles.place.take(ends)
    probes = tips + outwards * (PROBE + PROBE_SHARE * abs(tips - view.sensor))
    cells, probe_range, in_view = view.locate(probes, groups.mean(obstacles.z)[:, None])
    blocker_range = view.nearest.take(cells)
    own_range = groups.reduce(np.minimum, abs(obstacles.place - view.sensor))[:, None]

    is_compact = (columns(outlines).extent.max(axis=1) < COMPACT)[:, None]
    is_broad = columns(outlines).extent[:, (1, 0, 1, 0)] > COMPACT
    cut = ~in_view | (blocker_range < np.minimum(own_range, probe_range) - DEPTH_MARGIN)
    faces_sensor = (((view.sensor - tips) / outwards).real > 0) & ~is_compact
    behind_itself = (blocker_range < probe_range + DEPTH_MARGIN) & ~is_compact & ~faces_sensor
    is_face = faces_sensor & is_broad
    trust_if_open = np.where(faces_sensor, 1.0, SILHOUETTE)
    return Ends(np.where(cut | behind_itself, GLIMPSE * is_face, trust_if_open), ~cut)
