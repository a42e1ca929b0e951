"""A radar's own velocity, from the Doppler of the world, most of which stands. The method is that of Kellner et al.

A standing return's range rate is minus the radar's velocity along the line of sight. `sights` (n,) are those lines as
x + iy, of length 1 if they are level; `rates` (n,) and all velocities are in m/s.
"""

from __future__ import annotations

import math

from ..filters.linalg import Array
from ..loops import loop

GUESSES = 12  # pairs of returns that are tried; one is likely to stand even if half the returns move
FEWEST_STANDING = 4  # returns from which a velocity can be refined


@loop
def consensus(sights: Array, rates: Array, tolerance: float) -> tuple[complex, int]:
    """By RANSAC: the velocity that most returns agree with, and how many do. They must be in order of bearing."""
    best, most, half = 0j, 0, len(rates) // 2
    for guess in range(GUESSES):
        one = guess * half // GUESSES
        other = one + half
        sine, count = (sights[other] * sights[one].conjugate()).imag, 0
        if abs(sine) > 1e-9:
            velocity = 1j * (rates[one] * sights[other] - rates[other] * sights[one]) * (1 / sine)
            for index in range(len(rates)):
                count += abs(rates[index] + (velocity * sights[index].conjugate()).real) < tolerance
            if count > most:
                best, most = velocity, count
    return best, most


@loop
def refine(sights: Array, rates: Array, std: float, noise: float) -> tuple[complex, float]:
    """What to add to a velocity of deviation `std`, which has been taken out of the rates, by robust least squares.

    `noise` is the deviation of a rate. Also returns the deviation that is then left along the lines of sight.
    """
    correction, left, prior = 0j, std, (noise / (2 * std)) ** 2
    for scale in (2 * std + noise, noise):  # Cauchy weights: wide enough at first to find the standing world
        # The normal equations, in complex form: even v + uneven conj(v) = pull
        count, even, uneven, pull, all_even, all_uneven = 0, 2 * prior, 0j, 0j, 0.0, 0j
        for index in range(len(rates)):
            sight, rate = sights[index], rates[index]
            if abs(rate) < 4 * std + 2 * noise:
                weight = scale**2 / (scale**2 + (rate + (correction * sight.conjugate()).real) ** 2)
                level, square = (sight * sight.conjugate()).real, sight * sight
                even, uneven, pull = even + weight * level, uneven + weight * square, pull - 2 * weight * rate * sight
                count, all_even, all_uneven = count + 1, all_even + level, all_uneven + square
        determinant = even**2 - (uneven * uneven.conjugate()).real
        if count < FEWEST_STANDING or not determinant > 0:
            return 0j, std
        correction = (even * pull - uneven * pull.conjugate()) * (1 / determinant)
        left = noise * math.sqrt(
            2 * abs(even * all_even - (uneven * all_uneven.conjugate()).real) / determinant / count
        )
    return correction, left
