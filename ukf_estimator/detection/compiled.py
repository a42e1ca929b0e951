"""Loops that stand in for detection's slowest array code when numba is there. Each gives the same result as that.

Run by Python they would take a second per sweep, so unlike the tracker's loops they have a NumPy form too.
"""

from __future__ import annotations

import math

import numpy as np

from ..filters.linalg import Array
from ..loops import loop


@loop
def locate_beams(x: Array, y: Array, steps: int, distance: Array, entries: Array) -> None:
    """For `Beams.of`, in single precision. `entries` are those of the table of columns, with so many steps."""
    one, two, tiny, scale = np.float32(1), np.float32(2), np.float32(1e-30), np.float32(steps)
    for index in range(len(x)):
        east, north = x[index], y[index]
        distance[index] = math.sqrt(east * east + north * north)
        entries[index] = (np.copysign(one - east / (abs(east) + abs(north) + tiny), north) + two) * scale


@loop
def label_cells(cells: Array, multiplier: int, bits: int, table: Array, last: Array, labels: Array) -> int:
    """For `pool`, by linear probing in a `table` of 2^bits that starts at -1. `cells` are the points' keys.

    Writes the index of each cell's last point to the end of `last`, and returns where those begin.
    """
    start = len(cells)
    for index in range(len(cells) - 1, -1, -1):
        slot = (cells[index] * multiplier >> (64 - bits)) & (len(table) - 1)
        while table[slot] >= 0 and cells[last[table[slot]]] != cells[index]:
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            start -= 1
            table[slot], last[start] = start, index
        labels[index] = table[slot]
    return start


@loop
def link(points: Array, distance: float, parents: Array, order: Array, labels: Array) -> None:
    """For `cluster`: union-find over points (n, 3) that are sorted by x. `order` has their indices.

    As SciPy does, it numbers the clusters by their first points.
    """
    for row in range(len(points)):
        for other in range(row + 1, len(points)):
            x = points[other, 0] - points[row, 0]
            if x > distance:
                break
            y, z = points[other, 1] - points[row, 1], points[other, 2] - points[row, 2]
            if x * x + y * y + z * z <= distance * distance:
                one, two = _root(parents, order[row]), _root(parents, order[other])
                parents[max(one, two)] = min(one, two)
    count = 0
    for index in range(len(points)):
        root = _root(parents, index)
        labels[index], count = (count, count + 1) if root == index else (labels[root], count)


def _root(parents: Array, index: int) -> int:
    while parents[index] != index:
        parents[index] = parents[parents[index]]
        index = parents[index]
    return index


@loop
def compare_neighbours(ranges: Array, tolerance: Array, widest_gap: int, support: Array, is_peak: Array) -> None:
    """For `neighbours`. The images are flattened, and the last two start at 0."""
    before = -1
    for cell in range(len(ranges)):
        if ranges[cell] < math.inf:
            is_peak[cell] = True
            if before >= 0 and cell - before <= widest_gap:
                step = ranges[cell] - ranges[before]
                rises, falls = step > tolerance[cell], step < -tolerance[cell]
                support[cell] = not (rises | falls)
                support[before] += support[cell]
                is_peak[before], is_peak[cell] = is_peak[before] & rises, falls
            before = cell


@loop
def find_rings(image: Array, most_rows: int, above: Array, below: Array) -> None:
    """For `rings_around`. The last two images start at infinity."""
    rows, columns = image.shape
    for gap in range(most_rows, 0, -1):
        for row in range(rows - gap):
            for column in range(columns):
                upper, lower = image[row + gap, column], image[row, column]
                above[row, column] = upper if upper < math.inf else above[row, column]
                below[row + gap, column] = lower if lower < math.inf else below[row + gap, column]


@loop
def fill_polar_grid(z: Array, cells: Array, least: float, most: float, lowest: Array, upright: Array) -> None:
    """For `lowest_in_cells`. `lowest` starts at infinity, and `upright` at False."""
    for index in range(len(z)):
        lowest[cells[index]] = min(lowest[cells[index]], z[index])
    for index in range(len(z)):
        rise = z[index] - lowest[cells[index]]
        upright[cells[index]] |= (rise > least) & (rise < most)


@loop
def sum_side_gaps(x: Array, y: Array, cos: Array, sin: Array, most: Array, sums: Array) -> None:
    """For `side_gaps`, in single precision. `sums` starts at 0."""
    for group in range(cos.shape[0]):
        for turn in range(cos.shape[1]):
            c, s = cos[group, turn], sin[group, turn]
            back = right = np.float32(math.inf)
            front = left = -back
            for index in range(x.shape[1]):
                along, across = x[group, index] * c + y[group, index] * s, y[group, index] * c - x[group, index] * s
                back, front, right, left = min(back, along), max(front, along), min(right, across), max(left, across)
            total = sums[group, turn]
            for index in range(x.shape[1]):
                along, across = x[group, index] * c + y[group, index] * s, y[group, index] * c - x[group, index] * s
                total += min(along - back, front - along, across - right, left - across, most[group])
            sums[group, turn] = total
