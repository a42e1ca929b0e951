"""The ground that moving objects cover now and along their paths, as points."""

from __future__ import annotations

import math

import numpy as np

from ...filters.linalg import Array
from ...geometry import angle_of, unit
from ...loops import loop
from ...road_users import WALKER_SIZE
from ...rows import Table, columns
from .paths import Body, Forecast, PathPoint

SPACING = 0.2  # m between points, which no robot slips through
HEIGHT = 0.3  # m above an object's foot, which is within the heights that Nav2 takes by default
MOST_POINTS = 20_000  # 240 kB. Nav2 subscribes as best effort, which loses large clouds.
FEWEST_EACH = 16  # points for an object, however many there are


def covered_ground(forecast: Forecast) -> Array:
    """Points (n, 3) in single precision. They lie further apart where an object's share of them is too small."""
    moving = int(np.count_nonzero(columns(forecast.bodies).moving))
    share = max(MOST_POINTS // max(moving, 1), FEWEST_EACH)
    points = np.empty((moving * share, 3), np.float32)
    count = _cover[forecast.backend](forecast.bodies, forecast.poses, len(forecast.horizons), share, points)
    return points[:count]


@loop
def _cover(bodies: Table[Body], poses: Table[PathPoint], poses_each: int, share: int, points: Array) -> int:
    count = 0
    for row in range(len(bodies)):
        if bodies[row].moving:
            count = _lay_strip(bodies[row], poses, row * poses_each, (row + 1) * poses_each - 1, share, points, count)
    return count


def _lay_strip(
    body: Body, poses: Table[PathPoint], first: int, last: int, share: int, points: Array, count: int
) -> int:
    """Fill a strip as wide as the object, from its tail now to its nose at the pose `last`. Returns the new count."""
    course, z = angle_of(body.velocity), body.z - body.height / 2 + HEIGHT
    length, width = _extent(body, course)
    total = length
    for index in range(first, last):
        total += abs(poses[index + 1].position - poses[index].position)
    lanes, ranks = _grid(total, width, share)

    # Each leg runs from one pose to the next. The first reaches back to the tail, and the last on to the nose.
    leg, leg_start, leg_length, heading = first - 1, length / 2, 0.0, unit(course)
    for rank in range(ranks):
        distance = total * rank / (ranks - 1)
        while leg < first or (leg < last - 1 and distance > leg_start + leg_length):
            leg, leg_start = leg + 1, leg_start + leg_length
            step = poses[leg + 1].position - poses[leg].position
            leg_length = abs(step)
            heading = step * (1 / leg_length) if leg_length > 1e-3 else heading
        point = poses[leg].position + heading * complex(distance - leg_start, -width / 2)
        gap = heading * complex(0.0, width / (lanes - 1))
        for _ in range(lanes):
            points[count, 0], points[count, 1], points[count, 2] = point.real, point.imag, z
            point += gap
            count += 1
    return count


def _extent(body: Body, course: float) -> tuple[float, float]:
    """An object's size along its course and across it. A laser sees only legs, so it is a walker's at least."""
    askew = unit(body.yaw - course)
    ahead, aside = abs(askew.real), abs(askew.imag)
    length, width = ahead * body.length + aside * body.width, aside * body.length + ahead * body.width
    return max(length, WALKER_SIZE.real), max(width, WALKER_SIZE.imag)


def _grid(length: float, width: float, most: int) -> tuple[int, int]:
    """How many points go across a strip, and how many along it."""
    spacing = max(SPACING, math.sqrt(length * width / most))
    lanes = max(min(math.ceil(width / spacing) + 1, most // 2), 2)
    return lanes, max(min(math.ceil(length / spacing) + 1, most // lanes), 2)
