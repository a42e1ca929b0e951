"""A sweep's returns as seen from the sensor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...sensing.returns import Returns
from ...sensing.transform import Vector
from .. import compiled

COLUMNS = 720  # of azimuth, round the circle
COLUMN_WIDTH = 2 * np.pi / COLUMNS
ROW_HEIGHT = 0.007  # of a range image, in the sine of the elevation
STEEPEST = 0.75  # that sine, beyond which returns share the outermost row
FARTHEST = 250.0  # m; a raw return from farther away is ignored


class Beams(NamedTuple):
    """Returns from the sensor's position, in the world's axes: z is up."""

    x: Array
    y: Array
    z: Array
    distance: Array  # m in the level plane
    column: Array  # the index of its azimuth, below COLUMNS

    @classmethod
    def of(cls, points: Array, backend: str = "numpy") -> Beams:
        """Describe points (3, n) that are given from the sensor, in the world's axes and in single precision."""
        x, y, z = points
        if backend == "numpy":
            return cls(x, y, z, np.sqrt(x * x + y * y), column_of(x, y))
        distance, entries = np.empty_like(x), np.empty(len(x), np.intp)
        compiled.locate_beams[backend](x, y, _STEPS, distance, entries)
        return cls(x, y, z, distance, _COLUMN_TABLE.take(entries, mode="clip"))

    def in_world(self, rows: Array, origin: Vector) -> tuple[Array, Array]:
        """The places x + iy and the z of the returns with these indices, for a sensor at `origin`."""
        x, y, z = (one.take(rows).astype(float) + at for one, at in zip((self.x, self.y, self.z), origin, strict=True))
        return x + 1j * y, z


class Grid(NamedTuple):
    """Where the beams fall in an image by elevation and azimuth. A 2-D laser's has one row."""

    cells: Array  # each beam's index in the flattened image
    rows: int
    bottom: float  # the sine of the lowest elevation

    @classmethod
    def of(cls, beams: Beams, is_planar: bool) -> Grid:
        if is_planar:
            return cls(beams.column, 1, 0.0)
        sine = np.clip(sine_of(beams.z, beams.distance), -STEEPEST, STEEPEST)
        bottom = float(sine.min())
        row = ((sine - bottom) * (1 / ROW_HEIGHT)).astype(np.intp)
        return cls(row * COLUMNS + beams.column, int(row.max()) + 1, bottom)

    def nearest(self, distance: Array, chosen: Array | None = None) -> Array:
        """The image of each cell's least distance, among all beams or those with these indices; else infinity."""
        image = np.full(self.rows * COLUMNS, np.inf, np.float32)
        if chosen is None:
            np.minimum.at(image, self.cells, distance)
        else:
            np.minimum.at(image, self.cells.take(chosen), distance.take(chosen))
        return image.reshape(self.rows, COLUMNS)


def real_returns(returns: Returns) -> Returns:
    """Without the points that are padding, not finite or too far away.

    The points are in single precision, which keeps millimetres at any range that a lidar has, and halves the work.
    """
    with np.errstate(all="ignore"):
        points = returns.points.astype(np.float32, copy=False)
        squares = np.einsum("ij,ij->j", points, points)
    real = (squares > 0) & (squares < FARTHEST**2)
    if real.all():
        return returns._replace(points=points)
    return returns._replace(
        points=points.compress(real, axis=1), lags=None if returns.lags is None else returns.lags[real]
    )


def sine_of(z: Array, distance: Array) -> Array:
    """Of the elevation of points that are so high and so far."""
    return z / np.sqrt(z * z + distance * distance + 1e-12)


def column_of(x: Array, y: Array) -> Array:
    """Return the column of each direction.

    It is looked up by how far round a diamond the direction points, which is several times as fast as an arctangent.
    """
    quarters = np.copysign(1 - x / (abs(x) + abs(y) + 1e-30), y)  # from -2 to 2, as the azimuth goes from -pi to pi
    return _COLUMN_TABLE.take(((quarters + 2) * _STEPS).astype(np.intp), mode="clip")


def _column_table() -> Array:
    quarters = (np.arange(4 * _STEPS) + 0.5) / _STEPS - 2
    x = 1 - abs(quarters)
    return (np.arctan2(np.copysign(1 - abs(x), quarters), x) / COLUMN_WIDTH + COLUMNS / 2).astype(np.intp)


_STEPS = 4096  # of the table, in a quarter turn
_COLUMN_TABLE = _column_table()
