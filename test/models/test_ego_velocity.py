"""A radar's own velocity, from the Doppler of a world in which most things stand."""

from importlib.util import find_spec

import numpy as np
import pytest

from ukf_estimator.models.ego_velocity import consensus, refine

BACKENDS = ["numpy", *["numba"] * bool(find_spec("numba"))]


def scan(seed, velocity, movers):
    random = np.random.default_rng(seed)
    sights = np.exp(1j * np.sort(random.uniform(-1, 1, 60)))
    rates = -(velocity * sights.conj()).real + random.normal(0, 0.05, 60)
    rates[random.choice(60, movers, replace=False)] += random.uniform(2, 15, movers)
    return sights, rates


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", range(5))
def test_it_is_found_without_a_guess_among_movers(seed, backend):
    sights, rates = scan(seed, 12 - 3j, 18)
    guess, count = consensus[backend](sights, rates, 0.3)
    correction, std = refine[backend](sights, rates + (guess * sights.conj()).real, 0.1, 0.05)
    assert 38 <= count <= 42
    assert guess + correction == pytest.approx(12 - 3j, abs=0.06)
    assert 0.005 < std < 0.03


@pytest.mark.parametrize("backend", BACKENDS)
def test_returns_that_tell_nothing_leave_a_velocity_as_it_is(backend):
    sights, rates = scan(0, 0j, 57)
    assert refine[backend](sights, rates, 0.2, 0.05) == (0j, 0.2)
    assert refine[backend](sights, np.full(60, np.nan), 0.2, 0.05) == (0j, 0.2)
    assert consensus[backend](np.ones(60, complex), rates, 0.3) == (0j, 0)
