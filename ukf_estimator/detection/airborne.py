"""Telling rain, snow and dust from surfaces.

Neighbouring beams meet a surface at much the same range. In a shower or a cloud, each gets its own way through.
So a particle is often a speck: nearer than the returns on all four sides of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from .beams import COLUMNS, Beams, Grid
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

    @property
    def specks(self) -> Array:
        return self.beams[self.is_speck]


def loose_returns(beams: Beams, grid: Grid, ranges: Array, noise: RangeNoise) -> Loose:
    """`ranges` is the image of the nearest return in each cell. A return behind that one is no speck."""
    support_across, is_peak_across = neighbours(ranges, noise)
    support_up, is_peak_up = (one.T for one in neighbours(np.ascontiguousarray(ranges.T), noise))
    (loose,) = ((support_across + support_up < FIRM).take(grid.cells) & (beams.distance < REACH)).nonzero()
    cells, distance = grid.cells.take(loose), beams.distance.take(loose)
    in_front = distance < ranges.take(cells) + _tolerance(distance, noise)
    return Loose(loose, (is_peak_across & is_peak_up).take(cells) & in_front)


def in_clouds(beams: Beams, loose: Loose, solid: Array) -> Array:
    """The indices of the obstacles that lie among specks, in a block that holds no surface.

    `solid` tells of each return whether it is an obstacle. The edge of a surface is loose too, but among firm returns.
    """
    from scipy.ndimage import uniform_filter  # noqa: PLC0415 - slow to import, and logs do without

    doubted = solid.take(loose.beams)
    specks = _counts(_blocks(beams, loose.beams[loose.is_speck & doubted])).astype(np.float32)
    around = uniform_filter(specks, SURROUNDINGS, mode=("constant", "wrap")) * np.prod(SURROUNDINGS)
    among_specks = around.round() >= CLOUD_SPECKS
    if not among_specks.any():
        return loose.beams[:0]
    (near,) = (
        solid & (beams.distance < REACH) & among_specks.any(0).repeat(BLOCK_COLUMNS).take(beams.column)
    ).nonzero()
    blocks = _blocks(beams, near)
    counts = _counts(blocks)
    firm = counts - _counts(_blocks(beams, loose.beams[doubted]))
    return near[(among_specks & (firm < FIRM_SHARE * counts + FEWEST_FIRM)).take(blocks)]


def neighbours(ranges: Array, noise: RangeNoise) -> tuple[Array, Array]:
    """Compare each cell of an image with the next return on either side in its row.

    Returns how many of the two agree with it, and whether both beams got farther. So did one that has no echo.
    """
    (filled,) = (ranges < np.inf).ravel().nonzero()
    values = ranges.take(filled)
    step, tolerance, is_apart = np.diff(values), _tolerance(values[1:], noise), np.diff(filled) > WIDEST_GAP
    rises, falls = (step > tolerance) | is_apart, (step < -tolerance) | is_apart
    agrees = ~(rises | falls)
    support, is_peak = np.zeros(ranges.size, np.int8), np.zeros(ranges.size, bool)
    support[filled] = np.append(agrees, False).view(np.int8) + np.append(False, agrees)
    is_peak[filled] = np.append(rises, True) & np.append(True, falls)
    return support.reshape(ranges.shape), is_peak.reshape(ranges.shape)


def _tolerance(distance: Array, noise: RangeNoise) -> Array:
    return SAME_RANGE_SHARE * distance + (SAME_RANGE + noise.margin(distance))


def _blocks(beams: Beams, chosen: Array) -> Array:
    ring = (beams.distance.take(chosen) * (1 / BLOCK_DEPTH)).astype(np.intp)
    return (ring * COLUMNS + beams.column.take(chosen)) // BLOCK_COLUMNS


def _counts(blocks: Array) -> Array:
    return np.bincount(blocks, minlength=np.prod(_BLOCKS)).reshape(_BLOCKS)
