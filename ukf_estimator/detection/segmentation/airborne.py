"""Telling rain, snow and dust, and what else lets beams through, from solid surfaces.

Neighbouring beams meet a surface at much the same range. In a shower or a cloud, each gets its own way through.
So a particle is often a speck: nearer than the returns on all four sides of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from .. import compiled
from ..preprocessing.beams import COLUMNS, Beams, Grid
from .range_noise import RangeNoise

REACH = 25.0  # m; particles echo from near by only, and farther surfaces have too few returns to be judged
SAME_RANGE = 0.08  # m by which neighbouring returns of one surface may differ,
SAME_RANGE_SHARE = 0.005  # and the share of the range that is added to that
WIDEST_GAP = 24  # cells without an echo, across which two returns are still neighbours
FIRM = 2  # of a return's four neighbours, that must agree with it
BLOCK_DEPTH, BLOCK_COLUMNS = 0.5, 4  # m and columns: the blocks, seen from above, in which returns are judged together
FIRM_SHARE, FEWEST_FIRM = 0.5, 2  # a block holds a surface if that share of its returns is firm, and so many more
SURROUNDINGS = 19, 9  # blocks along the beams and across; long, since the far side of a cloud has few specks
CLOUD_SPECKS = 10  # in a block's surroundings, from which it may hold a cloud
_BLOCKS = round(REACH / BLOCK_DEPTH), COLUMNS // BLOCK_COLUMNS


class Loose(NamedTuple):
    """The returns that too few of their neighbours agree with."""

    beams: Array  # their indices
    is_speck: Array
    is_on_sheet: Array  # the next loose returns agree with it, as they do on glass or a fence
    is_upright: Array  # the next above or below does, as it does even where the beams graze those

    @property
    def particles(self) -> Array:
        return self.beams[self.is_speck & ~self.is_on_sheet]


NONE_LOOSE = Loose(np.zeros(0, np.intp), *np.zeros((3, 0), bool))


class Porous(NamedTuple):
    """The indices of the obstacles in the blocks that let beams through."""

    clouds: Array
    sheets: Array


def loose_returns(beams: Beams, grid: Grid, ranges: Array, noise: RangeNoise, backend: str) -> Loose:
    """`ranges` is the image of the nearest return in each cell. A return behind that one is no speck."""
    is_loose, is_peak, _ = _looseness(ranges, noise, backend)
    is_scattered, _, is_upright = _looseness(np.where(is_loose, ranges, np.float32(np.inf)), noise, backend)
    (loose,) = (is_loose.take(grid.cells) & (beams.distance < REACH)).nonzero()
    cells, distance = grid.cells.take(loose), beams.distance.take(loose)
    in_front = distance < ranges.take(cells) + _tolerance(distance, noise)
    return Loose(loose, is_peak.take(cells) & in_front, ~is_scattered.take(cells), is_upright.take(cells))


def porous_returns(beams: Beams, loose: Loose, solid: Array) -> Porous:
    """Find the obstacles that lie among specks, in a block that holds no solid surface.

    `solid` tells of each return whether it is an obstacle. The edge of a surface is loose too, but among firm returns.
    """
    from scipy.ndimage import uniform_filter  # noqa: PLC0415 - slow to import, and logs do without

    doubted = solid.take(loose.beams)
    specks = _counts(_blocks(beams, loose.beams[loose.is_speck & doubted])).astype(np.float32)
    around = uniform_filter(specks, SURROUNDINGS, mode=("constant", "wrap")) * np.prod(SURROUNDINGS)
    among_specks = around.round() >= CLOUD_SPECKS
    if not among_specks.any():
        return Porous(loose.beams[:0], loose.beams[:0])
    in_sector = among_specks.any(axis=0).repeat(BLOCK_COLUMNS).take(beams.column)
    (near,) = (solid & in_sector & (beams.distance < REACH)).nonzero()
    blocks = _blocks(beams, near)
    most_loose = (1 - FIRM_SHARE) * _counts(blocks) - FEWEST_FIRM
    is_porous, is_cloud = (
        (among_specks & (_counts(_blocks(beams, loose.beams[which])) > most_loose)).take(blocks)
        for which in (doubted, doubted & ~loose.is_on_sheet)
    )
    return Porous(near[is_cloud], near[is_porous & ~is_cloud])


def neighbours(ranges: Array, noise: RangeNoise, backend: str = "numpy") -> tuple[Array, Array]:
    """Compare each cell of an image with the next return on either side in its row.

    Returns how many of the two agree with it, and whether both beams got farther. So did one that has no echo.
    """
    support, is_peak = np.zeros(ranges.shape, np.int8), np.zeros(ranges.shape, bool)
    if backend == "numba":
        images = ranges.ravel(), _tolerance(ranges.ravel(), noise)
        compiled.compare_neighbours[backend](*images, WIDEST_GAP, support.ravel(), is_peak.ravel())
        return support, is_peak
    (filled,) = (ranges < np.inf).ravel().nonzero()
    values = ranges.take(filled)
    step, tolerance, is_apart = np.diff(values), _tolerance(values[1:], noise), np.diff(filled) > WIDEST_GAP
    rises, falls = (step > tolerance) | is_apart, (step < -tolerance) | is_apart
    agrees = ~(rises | falls)
    support.ravel()[filled] = np.append(agrees, False).view(np.int8) + np.append(False, agrees)
    is_peak.ravel()[filled] = np.append(rises, True) & np.append(True, falls)
    return support, is_peak


def _looseness(ranges: Array, noise: RangeNoise, backend: str) -> tuple[Array, Array, Array]:
    """For each cell of an image: whether too few neighbours agree, all four are farther, and one in line agrees."""
    support_across, is_peak_across = neighbours(ranges, noise, backend)
    support_up, is_peak_up = neighbours(np.ascontiguousarray(ranges.T), noise, backend)
    return support_across + support_up.T < FIRM, is_peak_across & is_peak_up.T, support_up.T > 0


def _tolerance(distance: Array, noise: RangeNoise) -> Array:
    return SAME_RANGE_SHARE * distance + (SAME_RANGE + noise.margin(distance))


def _blocks(beams: Beams, chosen: Array) -> Array:
    ring = (beams.distance.take(chosen) * (1 / BLOCK_DEPTH)).astype(np.intp)
    return (ring * COLUMNS + beams.column.take(chosen)) // BLOCK_COLUMNS


def _counts(blocks: Array) -> Array:
    return np.bincount(blocks, minlength=np.prod(_BLOCKS)).reshape(_BLOCKS)
