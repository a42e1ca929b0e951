"""Predicted paths, and the ground that they cover."""

import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from support import SECOND

from ukf_estimator import InputError, Scan, Target, Tracker, load_settings
from ukf_estimator.settings import PredictionSettings
from ukf_estimator.settings.parameter_files import format_parameters
from ukf_estimator.tracking.prediction.cover import HEIGHT, MOST_POINTS, SPACING, covered_ground
from ukf_estimator.tracking.prediction.paths import Predictor

BACKEND = Tracker().engine.backend


def followed(route, seconds=4.0):
    """A tracker that has seen one object, whose place x + iy is a function of time; and its last tracks."""
    tracker, random = Tracker(), np.random.default_rng(0)
    for k in range(round(seconds * 10) + 1):
        place = route(k / 10)
        (report,) = tracker.process(Scan(k * SECOND // 10, "lidar", [random.normal((place.real, place.imag), 0.02)]))
    return tracker, report.tracks


def target(velocity, place=0j, **fields):
    motion = abs(velocity), cmath.phase(velocity), 0.0, velocity.real, velocity.imag
    blur = (0.01 * np.eye(5)).tobytes()
    return Target(0, 1, place.real, place.imag, *motion, 0.1, 0.1, blur, moving=True)._replace(**fields)


def predictor(horizon=3.0, step=0.5, backend=BACKEND):
    return Predictor(PredictionSettings(horizon, step), backend)


def ground(*tracks):
    return covered_ground(predictor().forecast(tracks))


@pytest.mark.parametrize(
    "route",
    [lambda t: 3 * t + 0.6 * t * t + 5j, lambda t: 16 * t - 0.9 * t * t + 5j, lambda t: cmath.rect(40, t / 5)],
    ids=["speeding up", "braking", "turning"],
)
def test_a_vehicle_in_a_maneuver_is_better_predicted_than_by_its_velocity(route):
    tracker, (track,) = followed(route)
    (path,) = tracker.predict([track])
    miss = route(7) - complex(*path.positions[-1])
    assert abs(miss) < 0.7 * abs(route(7) - complex(track.x + 3 * track.vx, track.y + 3 * track.vy))
    assert np.dot([miss.real, miss.imag], np.linalg.solve(path.covariances[-1], [miss.real, miss.imag])) < 5.99
    assert (path.track_id, path.stamp, path.horizons.tolist()) == (1, 4 * SECOND, [0.5, 1, 1.5, 2, 2.5, 3])


def test_the_acceleration_is_reported():
    _, (track,) = followed(lambda t: 3 * t + 0.6 * t * t + 5j)
    assert track.acceleration == pytest.approx(1.2, abs=0.3)


def test_what_stands_has_no_path_and_covers_no_ground():
    tracker, tracks = followed(lambda _: 4 + 2j)
    assert (len(tracks), tracker.predict(tracks), tracker.predict([]), len(ground(*tracks))) == (1, [], [], 0)


def test_a_car_that_brakes_does_not_reverse_and_a_turn_ends():
    braking, turning = predictor(20).paths([target(5 + 0j, acceleration=-6), target(10 + 0j, yaw_rate=0.5)])
    assert np.diff(braking.positions[:, 0]).min() == 0
    courses = np.angle(np.diff(turning.positions @ [1, 1j]))
    assert 0.2 < courses[-10] == pytest.approx(courses[-1], abs=1e-3)


def test_a_walkers_sway_is_not_carried_on():
    (path,) = predictor().paths([target(1.3 + 0j, yaw_rate=0.5, acceleration=0.5, agile_noise=0.05)])
    assert -0.5 < path.positions[-1, 1] < 0
    assert 3.2 < path.positions[-1, 0] < 3.9


@given(
    velocity=st.complex_numbers(min_magnitude=0.3, max_magnitude=50),
    yaw_rate=st.floats(-3, 3),
    acceleration=st.floats(-10, 10),
    angle=st.floats(-3, 3),
)
def test_a_path_turns_with_the_world_and_suits_any_step_and_backend(velocity, yaw_rate, acceleration, angle):
    turn, fields = cmath.rect(1, angle), {"yaw_rate": yaw_rate, "acceleration": acceleration}
    path, turned = predictor().paths([target(velocity, **fields), target(velocity * turn, **fields)])
    (coarse,) = predictor(step=1.5, backend="numpy").paths([target(velocity, **fields)])
    matrix = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
    assert_allclose(turned.positions, path.positions @ matrix.T, atol=1e-8)
    assert_allclose(turned.covariances, matrix @ path.covariances @ matrix.T, atol=1e-6)
    assert_allclose(coarse.positions, path.positions[2::3], atol=1e-8)
    assert_allclose(coarse.covariances, path.covariances[2::3], atol=1e-6)
    assert (np.diff(np.linalg.eigvalsh(path.covariances), axis=0, prepend=0) > 0).all()


@pytest.mark.parametrize(
    ("horizon", "step", "expected"), [(1, 0.4, [0.4, 0.8, 1]), (0.3, 0.1, [0.1, 0.2, 0.3]), (2, 2, [2])]
)
def test_a_path_ends_at_the_horizon_which_can_change_while_tracking(horizon, step, expected):
    tracker, tracks = followed(lambda t: t + 5j)
    tracker.reconfigure(load_settings(None, {"prediction.horizon": horizon, "prediction.step": step}))
    assert tracker.predict(tracks)[0].horizons.tolist() == expected


@pytest.mark.parametrize("name", ["prediction.horizon", "prediction.step"])
@pytest.mark.parametrize("value", [0, -1, 1e-9, 1000, float("inf"), "soon"])
def test_a_bad_horizon_or_step_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name} must"):
        load_settings(None, {name: value})


@pytest.mark.parametrize(("horizon", "step"), [(1, 2), (60, 0.01)])
def test_too_few_or_too_many_steps_are_refused(horizon, step):
    with pytest.raises(InputError, match=r"prediction\.horizon must be 1 to 300 times prediction\.step"):
        load_settings(None, {"prediction.horizon": horizon, "prediction.step": step})


@pytest.mark.parametrize("sensors", [["prediction"], ["lidar", "prediction"]])
def test_a_sensor_may_still_be_called_prediction(tmp_path, sensors):
    settings = load_settings(None, {"sensors": sensors, "prediction.topic": "/p", "prediction.horizon": 2})
    (tmp_path / "p.yaml").write_text(format_parameters(settings))
    assert (settings.sensor["prediction"].topic, settings.prediction.horizon) == ("/p", 2)
    assert load_settings(tmp_path / "p.yaml") == settings


@pytest.mark.parametrize("yaw", [np.pi / 2, -np.pi / 2], ids=["forwards", "reversing"])
def test_a_car_covers_its_lane_from_its_tail_to_its_nose_at_the_horizon(yaw):
    points = ground(target(5j, 10 + 0j, yaw=yaw, length=4.0, width=2.0, height=1.6, z=2.8))
    assert points.dtype == np.float32
    assert_allclose([points.min(axis=0), points.max(axis=0)], [(9, -2, 2 + HEIGHT), (11, 17, 2 + HEIGHT)], atol=1e-4)
    anywhere = np.random.default_rng(0).uniform((9, -2), (11, 17), (1000, 2))
    assert KDTree(points[:, :2]).query(anywhere)[0].max() < 0.71 * SPACING


@pytest.mark.parametrize("fields", [{"yaw_rate": 0.8}, {"acceleration": -8.0}])
def test_the_covered_ground_follows_the_path(fields):
    track = target(6 + 0j, **fields)
    (path,) = predictor().paths([track])
    points = ground(track)[:, :2]
    assert KDTree(points).query(path.positions)[0].max() < SPACING
    assert KDTree([(0, 0), *path.positions]).query(points)[0].max() < 2.5
    assert_allclose(covered_ground(predictor(backend="numpy").forecast([track]))[:, :2], points, atol=1e-5)


def test_in_heavy_traffic_the_cloud_stays_small_and_a_walker_keeps_all_points():
    walker, cars = target(1.2 + 0j), [target(30 + 0j, 10j * (lane + 1)) for lane in range(99)]
    points = ground(walker, *cars)
    assert len(points) <= MOST_POINTS
    assert np.count_nonzero(points[:, 1] < 5) == len(ground(walker))
    assert len(np.unique(np.round(points[:, 1] / 10))) == 100
