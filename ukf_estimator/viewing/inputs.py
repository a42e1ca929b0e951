"""What a sensor measured, as points in the world, sorted by what the tracker made of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..detection.points.doppler import own_motion, rates_over_ground
from ..detection.preprocessing.deskew import deskew
from ..detection.scan import LARGEST_VALUE, Scan
from ..detection.segmentation.obstacles import KERB
from ..detection.sweep_detector import Part
from ..filters.linalg import Array
from ..pipeline import Measured
from ..settings import Settings
from ..tracking.reports.target import Target
from .snapshots import places_of

MARGIN = 0.3  # m round a track's box within which a return is the object's
KINDS = (
    "moving",
    "standing",
    "ground",
    "ignored",
)  # of a raw lidar's returns; the last are overhead, airborne or cropped


class Points(NamedTuple):
    places: Array  # (n, 3) in the world
    doppler: Array | None = None  # (n, 3): the velocity over the ground along each one's line of sight


def sorted_sweep(parts: Sequence[Part], stamp: int, tracks: Sequence[Target]) -> dict[str, Array]:
    """Return a raw lidar's returns (n, 3) by each of the KINDS."""
    kinds = [_sorted_part(part, stamp, [track for track in tracks if track.moving]) for part in parts]
    return {name: np.concatenate(places) for name, places in zip(KINDS, zip(*kinds, strict=True), strict=True)}


def points_of(scan: Scan, measured: Measured | None, settings: Settings) -> Points:
    """Return the returns of any other sensor, before they are cropped and clustered."""
    if measured is None:
        return _logged(scan, settings)
    returns, pose = measured.returns, measured.placement.pose
    with np.errstate(all="ignore"):
        offsets = deskew(returns.points.astype(float), returns.lags, pose, measured.path)
        is_real = (abs(offsets) < LARGEST_VALUE).all(axis=0) & (returns.points.any(axis=0) | returns.is_fix)
        offsets = offsets[:, is_real]
        if returns.rates is None:
            return Points(offsets.T + pose.translation)
        own = own_motion(measured.placement, np.eye(3))
        rates, _ = rates_over_ground(offsets, returns.rates[is_real], own, settings.sensor[scan.sensor])
        return Points(offsets.T + pose.translation, _along(offsets[0] + 1j * offsets[1], rates))


def in_space(places: Array, z: Array | float) -> Array:
    """Turn places x + iy into points (n, 3)."""
    return np.column_stack([places.real, places.imag, np.broadcast_to(z, places.shape)])


def _logged(scan: Scan, settings: Settings) -> Points:
    """A log's sensors stand, so their range rates are over the ground."""
    places = places_of(scan, settings)
    rates = np.array([one[2] for one in scan.detections if len(one) > 2])
    has_doppler = len(rates) == len(places) > 0
    return Points(
        in_space(places, 0.0), _along(places - complex(scan.pose.x, scan.pose.y), rates) if has_doppler else None
    )


def _along(offsets: Array, rates: Array) -> Array:
    return in_space(np.exp(1j * np.angle(offsets)) * np.where(abs(rates) < LARGEST_VALUE, rates, 0.0), 0.0)


def _sorted_part(part: Part, stamp: int, moving: Sequence[Target]) -> tuple[Array, ...]:
    points = np.column_stack([part.beams.x, part.beams.y, part.beams.z]) + part.origin
    solid = points[part.chosen]
    lags = 0.0 if part.lags is None else part.lags[part.chosen]
    moves = np.zeros(len(solid), bool)
    for track in moving:
        moves |= _is_in_box(solid[:, 0] + 1j * solid[:, 1], (stamp - track.stamp) * 1e-9 + lags, track)
    is_left = np.ones(len(points), bool)
    is_left[part.chosen] = False
    is_low = np.zeros(len(points), bool) if part.echoes.heights is None else part.echoes.heights < KERB
    return solid[moves], solid[~moves], points[is_left & is_low], points[is_left & ~is_low]


def _is_in_box(places: Array, elapsed: Array | float, track: Target) -> Array:
    """`elapsed` is the seconds from the track's stamp to when each place was measured."""
    local = (places - complex(track.x, track.y) - complex(track.vx, track.vy) * elapsed) * np.exp(-1j * track.yaw)
    return (abs(local.real) <= (track.length or 0) / 2 + MARGIN) & (abs(local.imag) <= (track.width or 0) / 2 + MARGIN)
