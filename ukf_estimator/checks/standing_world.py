"""Whether a moving radar is crooked or late, from the Doppler of all that stands still.

Most returns come from the standing world, and together they give the radar's velocity in its own axes. Its poses give
that too. A radar that is turned sees the world slide past sideways, and one that is late lags whenever the robot
changes its speed. This needs no tracks, and does not depend on which part of an object reflects.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..detection.scan import Scan
from ..filters.linalg import Array
from ..models.ego_velocity import consensus, refine
from .alignment import SPACING, SPELL, Measured, Misalignment, robust_weights, sandwich
from .doppler_check import SLOWEST_WRAP

SLOWEST = 1.0  # m/s of the radar, under which its direction is vague
FEWEST_RETURNS = 6  # that must agree on a velocity,
SURELY_MOST = 0.5  # and their share of the scan
STANDING = 0.3  # m/s within which a return agrees
FEWEST_SPELLS = 3
FIT_ROUNDS = 10
KEPT_SCANS, MOST_RETURNS = 20, 200  # by which a wrong sign is told from a radar that faces backwards
WRONG_SPEED = 0.2  # share of the speed; if the two velocities differ by more, what stands is not most of the scene
LEAST_YAW_STD, LEAST_DELAY_STD = 2e-3, 0.03  # rad and s: what a radar's own optics and filters may add
SPELL_ERROR = 0.05  # m/s by which a radar's Doppler and its poses may disagree for a whole spell, with no fault


class Glimpse(NamedTuple):
    """One scan. Vectors are x + iy."""

    time: float  # s
    place: complex  # the radar's, in the world
    yaw: float
    velocity: complex  # the radar's, in its own axes, by Doppler


class StandingWorld:
    """One radar's latest glimpses."""

    def __init__(self, most: int, backend: str) -> None:
        self._backend = backend
        self.glimpses: deque[Glimpse] = deque(maxlen=most)
        self._scans: deque[Scan] = deque(maxlen=KEPT_SCANS)
        self._strange: deque[Scan] = deque(maxlen=KEPT_SCANS)  # whose Doppler does not give the radar's speed
        self._tried = -math.inf
        self._found: Misalignment | None = None

    def misalignment(self) -> Misalignment:
        self._found = self._found or against_poses(self.glimpses)
        return self._found

    def is_reversed(self) -> bool:
        """Whether Doppler has the wrong sign. A radar that faces backwards looks the same, but its returns wander."""
        is_opposite = abs(self.misalignment().yaw.value) > 0.75 * math.pi
        return is_opposite and _wander(list(self._scans), 0.0) < _wander(list(self._scans), math.pi)

    def agrees(self) -> bool:
        """Whether what stands has the Doppler that the poses give it."""
        yaw = self.misalignment().yaw
        return abs(yaw.value) + yaw.std < WRONG_SPEED

    def wrap(self) -> float:
        """The speed at which Doppler wraps, if the latest scans show that; else 0."""
        found = [wrap for scan in self._strange if (wrap := _wrap_of(scan))]
        return statistics.median(found) if len(found) >= FEWEST_SPELLS else 0.0

    def add(self, scan: Scan) -> None:
        """Take in a scan whose detections are range, bearing and range rate."""
        if len(scan.detections) < FEWEST_RETURNS:
            return
        time, pose = scan.stamp * 1e-9, scan.pose
        speed = math.hypot(pose.vx, pose.vy)
        if abs(time - self._tried) >= SPACING and speed >= SLOWEST:
            self._tried = time
            _, bearings, rates = np.array(scan.detections, float).T
            if (velocity := own_velocity(bearings, rates, self._backend)) is not None:
                self.glimpses.append(Glimpse(time, complex(pose.x, pose.y), pose.yaw, velocity))
                self._scans.append(scan)
                self._found = None
            if velocity is None or abs(abs(velocity) - speed) > WRONG_SPEED * speed:
                self._strange.append(scan)


def own_velocity(bearings: Array, rates: Array, backend: str) -> complex | None:
    """The radar's velocity in its own axes, if most returns agree on one."""
    order = bearings.argsort()
    sights, rates = np.exp(1j * bearings.take(order)), rates.take(order)
    guess, count = consensus[backend](sights, rates, STANDING)
    if count < max(FEWEST_RETURNS, SURELY_MOST * len(rates)):
        return None
    noise = STANDING / 4  # so that the fit takes the returns that agree
    correction, _ = refine[backend](sights, rates + (guess.conjugate() * sights).real, noise / 2, noise)
    return guess + correction


def against_poses(glimpses: Collection[Glimpse]) -> Misalignment:
    """The yaw to add to the radar's pose, and how late its stamps are. Either is vague if the drive cannot tell."""
    drive = _drive_of(glimpses)
    spells = np.unique(drive.time // (SPELL * 1e-9), return_inverse=True)[1]
    if (spell_count := spells.max(initial=0) + 1) < FEWEST_SPELLS:
        return Misalignment()
    ratios = drive.by_poses * drive.by_doppler.conj()
    yaw, delay, scale = math.atan2(np.median(ratios.imag), np.median(ratios.real)), 0.0, 0.0
    for _ in range(FIT_ROUNDS):
        then = drive.time - delay
        by_poses, change = np.interp(then, drive.time, drive.by_poses), np.interp(then, drive.time, drive.change)
        expected = by_poses * np.exp(-1j * yaw) * (1 + scale)
        effects = np.array([-1j * expected, -change * np.exp(-1j * yaw), expected])  # of a yaw, a delay and a scale
        steps, (yaw_std, delay_std, _) = _step(effects, drive.by_doppler - expected, spells)
        yaw, delay, scale = (np.array([yaw, delay, scale]) + steps).tolist()
    if not abs(scale) < WRONG_SPEED:
        return Misalignment()
    delay_std = max(delay_std, SPELL_ERROR / max(_telling_change(drive) * math.sqrt(spell_count), 1e-9))
    return Misalignment(
        yaw=Measured(math.remainder(yaw, math.tau), math.hypot(yaw_std, LEAST_YAW_STD)),
        delay=Measured(delay, math.hypot(delay_std, LEAST_DELAY_STD)),
    )


class _Drive(NamedTuple):
    """A radar's velocities in its own axes, in order of time."""

    time: Array
    by_doppler: Array
    by_poses: Array
    change: Array  # of the latter, per second


def _drive_of(glimpses: Collection[Glimpse]) -> _Drive:
    """Of the glimpses that have neighbours on both sides. They need not all be of one recording."""
    rows = sorted({one.time: one for one in glimpses}.values(), key=lambda one: one.time)
    if len(rows) < FEWEST_SPELLS:
        return _Drive(*np.zeros((4, 0)))
    time, place, yaw, by_doppler = (np.array(column) for column in zip(*rows, strict=True))
    by_poses = np.gradient(place, time) * np.exp(-1j * yaw)
    is_usable = np.zeros(len(time), bool)
    is_usable[2:-2] = time[4:] - time[:-4] < 8 * SPACING
    return _Drive(*(column[is_usable] for column in (time, by_doppler, by_poses, np.gradient(by_poses, time))))


def _telling_change(drive: _Drive) -> float:
    """The RMS acceleration that shows a delay, in m/s².

    An acceleration that keeps in step with the velocity shows none, as a yaw or a scale would have the same effect.
    """
    in_step = drive.by_poses * np.vdot(drive.by_poses, drive.change) / np.vdot(drive.by_poses, drive.by_poses)
    return math.sqrt(np.mean(abs(drive.change - in_step) ** 2))


def _step(effects: Array, misses: Array, spells: Array) -> tuple[Array, Array]:
    """One robust Gauss-Newton step of terms with these `effects` (terms, n), and their deviations.

    A radar tells its velocity along its own axis far better than across, so each has a scatter of its own.
    """
    inputs, outputs = np.hstack([effects.real, effects.imag]), np.concatenate([misses.real, misses.imag])
    weighed = inputs * np.concatenate([robust_weights(misses.real), robust_weights(misses.imag)])
    precision = np.ones(len(inputs))
    covariance = np.linalg.inv(weighed @ inputs.T + np.diag(precision))
    steps = covariance @ weighed @ outputs
    return steps, sandwich(covariance, weighed * (outputs - steps @ inputs), np.tile(spells, 2), precision)


def _wrap_of(scan: Scan) -> float:
    """A radar that wraps gives rates up to some speed and no further. Most of the world is then off by twice that."""
    _, bearings, rates = np.array(scan.detections, float).T
    own = (complex(scan.pose.vx, scan.pose.vy) * np.exp(-1j * (bearings + scan.pose.yaw))).real
    fastest = np.sort(abs(rates))[-1 - len(rates) // MOST_RETURNS]  # steep returns seem faster than they were sent
    errors = abs(rates + own)[abs(own) > fastest]
    if len(errors) < FEWEST_RETURNS:
        return 0.0
    wrap = float(np.median(errors)) / 2
    is_most = np.mean(abs(errors / 2 - wrap) < STANDING) > SURELY_MOST
    return wrap if is_most and abs(wrap - fastest) < STANDING and wrap > SLOWEST_WRAP else 0.0


def _wander(scans: Sequence[Scan], turn: float) -> float:
    """How far returns lie from the nearest of the scan before, if the radar's yaw is changed by `turn`. In m."""
    places = []
    for scan in scans:
        distance, bearing, _ = np.array(scan.detections[:MOST_RETURNS], float).T
        places.append(complex(scan.pose.x, scan.pose.y) + distance * np.exp(1j * (bearing + scan.pose.yaw + turn)))
    return sum(np.minimum(abs(new[:, None] - old).min(axis=1), 1.0).mean() for old, new in pairwise(places))
