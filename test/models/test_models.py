"""The transforms, and the CTRV, lidar and radar models."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ukf_estimator import filters
from ukf_estimator.filters import Estimate, Model, SigmaPoints, make_filter
from ukf_estimator.models import cartesian, ctrv, lidar, radar
from ukf_estimator.models.polar import to_cartesian

STATES = np.random.default_rng(0).normal(0, (10, 10, 5, 2, 0.5), (20, 5))


def test_transforms_of_a_square():
    mu, variance = 1.5, 0.49
    x, square = Estimate(np.array([mu]), np.array([[variance]])), Model(np.square)
    exact = mu**2 + variance, 4 * mu**2 * variance + 2 * variance**2
    for spread, expected, tolerance in (
        (filters.unscented_transform(x, square, sigma_points=SigmaPoints.julier(2)), exact, 1e-14),
        (filters.linearized_transform(x, square), (mu**2, 4 * mu**2 * variance), 1e-10),
        (filters.monte_carlo_transform(x, square, samples=400_000), exact, 1e-2),
    ):
        assert_allclose((spread.mean.item(), spread.covariance.item()), expected, rtol=tolerance)
        assert_allclose(spread.cross_covariance, 2 * mu * variance, rtol=tolerance)


def test_eigen_sigma_points_lie_on_the_principal_axes():
    x = Estimate(np.zeros(2), np.array([[2.0, 1], [1, 2]]))
    inputs = filters.unscented_transform(x, Model(np.sin), sigma_points=SigmaPoints(square_root="eigen")).inputs
    assert_allclose(abs(inputs[0]), abs(inputs[1]))


def test_a_wide_yaw_with_a_negative_centre_weight_keeps_its_mean():
    ukf = make_filter(sigma_points=SigmaPoints(alpha=0.1))
    estimate = ukf.predict(ukf.start([0, 0, 1, 0, 0], np.diag([1, 1, 1, 1.5**2, 0.1])), ctrv(1, 0.5), 0.05)
    assert abs(estimate.mean[3]) < 1e-9


def test_two_updates_at_one_time():
    ukf = make_filter(sigma_points=SigmaPoints.julier(-4))
    estimate = ukf.predict(ukf.start(np.zeros(5), np.eye(5)), ctrv(1, 0.5), 0.0)
    for _ in range(2):
        estimate = ukf.update(estimate, lidar(0.15), [0, 0]).estimate
    assert estimate.covariance[0, 0] == pytest.approx(1 / (1 + 2 / 0.0225))


@pytest.mark.parametrize("rate", [0, 1e-12, 1e-4, 1e-3])
def test_motion_is_continuous_in_the_yaw_rate(rate):
    moved = ctrv(1, 1).evaluate(np.array([0, 0, 10, 0, rate]), None, 1.0)
    assert_allclose(moved[:2], [10 - 10 * rate**2 / 6, 5 * rate], atol=1e-12, rtol=1e-6)


def test_the_trackers_coordinates_move_as_the_textbooks():
    push, spin = np.random.default_rng(1).normal(size=(2, len(STATES)))
    textbook = ctrv(1, 1).evaluate(STATES, np.column_stack([push, spin]), 0.3)
    noise = np.column_stack([push * np.cos(STATES[:, 3]), push * np.sin(STATES[:, 3]), spin])
    assert_allclose(cartesian.move(to_cartesian(STATES), noise, 0.3), to_cartesian(textbook), atol=1e-12)


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (ctrv(1, 1), (0.3,)),
        (lidar(), ()),
        (radar(), ()),
        (radar(range_rate_std=None), ()),
        (Model(cartesian.move, np.eye(3), False, (), cartesian.move_jacobian), (0.3, 0.9)),
    ],
)
def test_analytic_jacobians_match_numerical_ones(model, arguments):
    states = np.vstack([STATES, STATES * [1, 1, 1, 1, 0], STATES * [1, 1, 1, 1, 1e-3]])
    assert_allclose(
        model.slopes(states, *arguments), replace(model, jacobian=None).slopes(states, *arguments), atol=1e-6
    )
