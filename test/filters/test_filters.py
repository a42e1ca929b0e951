"""One suite over every filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.filter_accuracy import stereo_camera
from ukf_estimator.filters import FILTER_TYPES, Estimate, Model, SigmaPoints, make_filter, smooth
from ukf_estimator.filters.linalg import rank_one_update, wrap

GAUSSIAN = [name for name in FILTER_TYPES if name != "particle"]
POINTS = [SigmaPoints(), SigmaPoints.julier(-1), SigmaPoints(0.3, 2, 0, "eigen")]
F, G, H = np.array([[1, 0.5], [0, 0.9]]), np.array([[0.125], [0.5]]), np.array([[1.0, 0.2]])
Q, R = G @ G.T * 0.4, np.array([[0.3]])
CONTROLS, MEASUREMENTS = np.random.default_rng(0).normal(0, 0.5, (2, 15, 1))
LINEAR = {
    "additive": (Model(lambda x, u: x @ F.T + u @ G.T, Q), Model(lambda x: x @ H.T, R)),
    "non-additive": (
        Model(lambda x, w, u: x @ F.T + (u + w) @ G.T, 0.4, additive=False),
        Model(lambda x, v: x @ H.T + 2 * v, R / 4, additive=False),
    ),
}


def wobble(state, dt=0.1):
    x, y, vx, vy = np.moveaxis(state, -1, 0)
    return np.stack([x + vx * dt + 0.1 * np.sin(y), y + vy * dt * np.cos(x), vx, vy], axis=-1)


def kalman():
    x, p = np.zeros(2), np.eye(2)
    for u, z in zip(CONTROLS, MEASUREMENTS, strict=True):
        x, p = F @ x + G @ u, F @ p @ F.T + Q
        s, y = (H @ p @ H.T + R).item(), (z - H @ x).item()
        x, p = x + p @ H[0] * y / s, p - p @ H.T @ H @ p / s
        yield x, p, y * y / s, -0.5 * (y * y / s + np.log(2 * np.pi * s))


def updates(estimator, noise="additive", mean=(0, 0)):
    (motion, sensor), estimate = LINEAR[noise], estimator.start(mean, np.eye(2))
    for u, z in zip(CONTROLS, MEASUREMENTS, strict=True):
        update = estimator.update(estimator.predict(estimate, motion, u), sensor, z)
        estimate = update.estimate
        yield update


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("noise", LINEAR)
@pytest.mark.parametrize("name", GAUSSIAN)
def test_on_a_linear_model_each_is_the_kalman_filter(name, noise, points):
    for update, expected in zip(updates(make_filter(name, sigma_points=points), noise), kalman(), strict=True):
        for ours, theirs in zip((*update.estimate[:2], update.nis, update.log_likelihood), expected, strict=True):
            assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize("noise", LINEAR)
def test_the_particle_filter_converges_to_the_kalman_filter(noise):
    def error(particles):
        pairs = zip(updates(make_filter("particle", particles=particles), noise), kalman(), strict=True)
        return np.mean([abs(u.estimate.mean - k[0]).max() + abs(u.estimate.covariance - k[1]).max() for u, k in pairs])

    assert error(50_000) < min(0.01, error(500) / 4)


def test_the_particle_filter_repeats_with_its_seed():
    first, again, other = (list(updates(make_filter("particle", seed=seed)))[-1].estimate.mean for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_a_sharp_measurement_does_not_deplete_the_particles():
    estimator = make_filter("particle")
    estimate = estimator.update(
        estimator.start([0, 0], 100 * np.eye(2)), Model(lambda x: x, 1e-6 * np.eye(2)), [7, -4]
    )[0]
    assert_allclose(estimate.mean, [7, -4], atol=1e-3)
    assert_allclose(estimate.offsets.var(axis=0), 1e-6, rtol=0.2)


@pytest.mark.parametrize("name", FILTER_TYPES)
def test_a_stack_is_its_members_one_by_one(name):
    estimator, means = make_filter(name), np.arange(12.0).reshape(3, 2, 2) / 10
    stacked = list(updates(estimator, "non-additive", means))[-1].estimate
    single = list(updates(estimator, "non-additive", means[2, 1]))[-1].estimate
    assert_allclose(stacked.mean[2, 1], single.mean, atol=0.1 if name == "particle" else 1e-9)
    assert stacked.covariance.shape == (3, 2, 2, 2)


@pytest.mark.parametrize("name", FILTER_TYPES)
def test_steps_are_pure_and_a_useless_measurement_changes_nothing(name):
    estimator = make_filter(name)
    prior = estimator.predict(estimator.start([0, 0, 1, 1], np.eye(4)), Model(wobble, 0.1 * np.eye(4)))
    for part in prior[:4]:
        if part is not None:
            part.flags.writeable = False
    posterior = estimator.update(prior, Model(lambda x: np.sin(x[..., :1]), 1e16), [0.3]).estimate
    assert_allclose(posterior.mean, prior.mean, atol=1e-9)
    assert_allclose(posterior.covariance, prior.covariance, atol=1e-9)


@pytest.mark.parametrize("name", FILTER_TYPES)
def test_an_angle_is_corrected_the_short_way_round(name):
    estimator = make_filter(name)
    estimate = estimator.predict(estimator.start([3.1], 0.01), Model(wrap, 1e-8, angles=(0,)))
    estimate = estimator.update(estimate, Model(wrap, 0.01, angles=(0,)), [-3.1]).estimate
    assert abs(wrap(estimate.mean[0] - np.pi)) < 0.01
    assert_allclose(estimate.covariance, 0.005, rtol=0.15)


def nonlinear_run(estimator):
    estimate, sensor = estimator.start([3, 4, 1, 1], np.eye(4)), Model(lambda x: np.hypot(x[..., :1], x[..., 1:2]), 0.1)
    for z in np.linspace(5, 8, 30):
        estimate = estimator.update(estimator.predict(estimate, Model(wobble, 0.01 * np.eye(4))), sensor, [z]).estimate
    return estimate


@pytest.mark.parametrize("points", POINTS)
def test_the_square_root_form_equals_the_plain_one(points):
    plain, root = (nonlinear_run(make_filter(name, sigma_points=points)) for name in ("ukf_additive", "sr_ukf"))
    assert_allclose(root.mean, plain.mean, atol=1e-9)
    assert_allclose(root.factor @ root.factor.T, plain.covariance, atol=1e-9)


def test_the_square_root_form_never_reads_the_covariance():
    estimator, (motion, sensor) = make_filter("sr_ukf"), LINEAR["additive"]
    blind = estimator.start([0, 0], np.eye(2))._replace(covariance=None)
    blind = estimator.predict(blind, motion, CONTROLS[0])._replace(covariance=None)
    assert_allclose(estimator.update(blind, sensor, MEASUREMENTS[0]).estimate.covariance, next(kalman())[1])


def test_the_square_root_form_survives_what_breaks_the_plain_one():
    """Two measurements of x + y at 1e-10, with x - y unknown: the answer is their mean."""
    sensor, errors = Model(lambda x: x[..., :1] + x[..., 1:], 1e-20), {}
    for name in ("ukf_additive", "sr_ukf"):
        estimator = make_filter(name)
        estimate = estimator.start([0, 0], np.eye(2))
        for z in (1e-10, -1e-10):
            estimate = estimator.update(estimate, sensor, [z]).estimate
        errors[name] = abs(estimate.mean.sum())
    assert errors["sr_ukf"] < 1e-13
    assert errors["ukf_additive"] > 0.9e-10


def test_an_impossible_downdate_is_counted_and_left_out():
    factor, repairs = rank_one_update(np.eye(2), np.array([2.0, 0.0]), -1.0)
    assert (factor.tolist(), repairs) == (np.eye(2).tolist(), 1)


def test_the_additive_filter_agrees_with_filterpy():
    filterpy = pytest.importorskip("filterpy.kalman")
    points = filterpy.MerweScaledSigmaPoints(4, 0.6, 2.0, 0.0)
    theirs = filterpy.UnscentedKalmanFilter(4, 1, 0.1, lambda x: np.hypot(x[:1], x[1:2]), wobble, points)
    theirs.x, theirs.Q, theirs.R = np.array([3.0, 4, 1, 1]), 0.01 * np.eye(4), np.array([[0.1]])
    for z in np.linspace(5, 8, 30):
        theirs.predict()
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # older releases leave Q out of the update
        theirs.update(np.array([z]))
    ours = nonlinear_run(make_filter("ukf_additive"))
    assert_allclose(ours.mean, theirs.x, atol=1e-9)
    assert_allclose(ours.covariance, theirs.P, atol=1e-9)


@pytest.mark.parametrize(("name", "bias", "square"), [("iekf", -0.33, 4.41), ("iterated_ukf", -0.04, 4.32)])
def test_stereo_camera(name, bias, square):
    assert stereo_camera(name) == (pytest.approx(bias, abs=0.007), pytest.approx(square, abs=0.02))


def scenario(name, variances, runs=30, steps=50):
    """RMSE of position and of velocity, and the mean NEES. Every filter gets the same runs."""
    random, process = np.random.default_rng(0), np.repeat(variances[:2], 2)
    motion, sensor = Model(wobble, np.diag(process)), Model(lambda state: state[..., :2], variances[2] * np.eye(2))
    estimator, errors, nees = make_filter(name), [], []
    estimate = estimator.start(np.tile([0.0, 0.0, 1.0, 1.0], (runs, 1)), 0.1 * np.eye(4))
    truth = random.normal(estimate.mean, 0.1**0.5)
    for _ in range(steps):
        truth = random.normal(wobble(truth), process**0.5)
        measured = random.normal(truth[:, :2], variances[2] ** 0.5)
        estimate = estimator.update(estimator.predict(estimate, motion), sensor, measured).estimate
        errors.append(error := estimate.mean - truth)
        nees.append(np.einsum("ri,rij,rj->r", error, np.linalg.inv(estimate.covariance), error))
    return *np.sqrt(np.mean(np.square(errors), axis=(0, 1)).reshape(2, 2).sum(axis=1)), np.mean(nees)


@pytest.mark.parametrize("variances", [(0.01, 0.005, 0.05), (0.01, 0.005, 0.5), (0.2, 0.1, 1.0)])
def test_with_additive_noise_the_unscented_forms_are_as_good_as_each_other(variances):
    results = [scenario(name, variances) for name in ("ukf_additive", "ukf", "sr_ukf")]
    assert_allclose(results[1:], [results[0]] * 2, rtol=0.01)


def test_the_smoother_solves_the_whole_linear_problem():
    """Against conditioning the joint Gaussian of all states on all measurements at once."""
    count = len(CONTROLS)
    state, mean, states, means = np.eye(2, 2 + count), np.zeros(2), [], []
    for k, u in enumerate(CONTROLS):
        state, mean = F @ state + 0.4**0.5 * G * np.eye(1, 2 + count, 2 + k), F @ mean + G @ u
        states.append(state)
        means.append(mean)
    x, mean, h = np.vstack(states), np.concatenate(means), np.kron(np.eye(count), H)
    gain = x @ x.T @ h.T @ np.linalg.inv(h @ x @ x.T @ h.T + R * np.eye(count))
    smoothed = smooth([one.estimate for one in updates(make_filter())], LINEAR["non-additive"][0], CONTROLS[1:])
    assert_allclose(
        np.concatenate([one.mean for one in smoothed]), mean + gain @ (MEASUREMENTS[:, 0] - h @ mean), atol=1e-9
    )
    assert_allclose(smoothed[0].covariance, (x @ x.T - gain @ h @ x @ x.T)[:2, :2], atol=1e-9)


def test_the_smoother_crosses_an_angle_wrap():
    estimates = [Estimate(np.array([angle]), np.array([[0.01]])) for angle in (3.1, -3.1)]
    assert smooth(estimates, Model(wrap, 0.01, angles=(0,)))[0].mean[0] == pytest.approx(np.pi)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="choose from ukf"):
        make_filter("kalman")
    with pytest.raises(ValueError, match="size 2"):
        make_filter().start([0, 0], np.eye(3))
    with pytest.raises(ValueError, match="kappa"):
        SigmaPoints.julier(-2).pattern(2)
