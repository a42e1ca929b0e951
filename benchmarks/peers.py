"""The same CTRV filter in filterpy, Stone Soup and C++, each written the way its users would."""

import ctypes
import math
import subprocess
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRangeRate2D
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.predictor.kalman import UnscentedKalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import UnscentedKalmanUpdater

LIDAR_NOISE, RADAR_NOISE = 0.15**2 * np.eye(2), np.diag([0.3**2, 0.03**2, 0.3**2])
# Both Python peers want additive noise, so they are spared the augmented filter's extra points.
PROCESS_NOISE = np.diag([1e-6, 1e-6, 1e-3, 1e-3, 1e-3])


def move(state, dt):
    x, y, vx, vy, rate = state.tolist()
    turn = rate * dt
    c, s = math.cos(turn), math.sin(turn)
    ahead, aside = (s / rate, 2 * math.sin(turn / 2) ** 2 / rate) if rate else (dt, 0.0)
    return np.array([x + ahead * vx - aside * vy, y + aside * vx + ahead * vy, c * vx - s * vy, s * vx + c * vy, rate])


def radar(state):
    x, y, vx, vy, _ = state.tolist()
    distance = math.hypot(x, y)
    return np.array([distance, math.atan2(y, x), (x * vx + y * vy) / distance])


def residual(left, right):
    result = left - right
    if len(result) == 3:
        result[1] = math.remainder(result[1], math.tau)
    return result


def measurement_mean(points, weights):
    offsets = points - points[0]
    if points.shape[1] == 3:
        offsets[:, 1] = (offsets[:, 1] + np.pi) % math.tau - np.pi
    return points[0] + weights @ offsets


def run_filterpy(mean, covariance, rows, gaps):
    points = MerweScaledSigmaPoints(5, alpha=0.6, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(5, 3, 0.05, radar, move, points, z_mean_fn=measurement_mean, residual_z=residual)
    ukf.x, ukf.P, ukf.Q, states = mean.copy(), covariance.copy(), PROCESS_NOISE, []
    for row, gap in zip(rows, gaps, strict=True):
        ukf.predict(gap)
        if row.kind == "lidar":
            ukf.update(np.array(row.values), LIDAR_NOISE, hx=lambda state: state[:2])
        else:
            ukf.update(np.array(row.values), RADAR_NOISE)
        states.append(ukf.x)
    return np.array(states)


def run_stone_soup(mean, covariance, rows, gaps):
    order, now = [0, 2, 1, 3, 4], datetime(2020, 1, 1)  # its state is x, vx, y, vy, turn rate
    predictor = UnscentedKalmanPredictor(ConstantTurn(np.array([0.02, 0.02]), 0.02), alpha=0.6, kappa=0)
    updater = UnscentedKalmanUpdater(None, alpha=0.6, kappa=0)
    lidar = LinearGaussian(5, (0, 2), LIDAR_NOISE)
    polar = CartesianToBearingRangeRate2D(
        ndim_state=5, mapping=(0, 2), velocity_mapping=(1, 3), noise_covar=np.diag(np.diag(RADAR_NOISE)[[1, 0, 2]])
    )
    state, states = GaussianState(mean[order], covariance[np.ix_(order, order)], now), []
    for row, gap in zip(rows, gaps, strict=True):
        now += timedelta(seconds=gap)
        model, values = (lidar, row.values) if row.kind == "lidar" else (polar, np.array(row.values)[[1, 0, 2]])
        detection = Detection(values, timestamp=now, measurement_model=model)
        state = updater.update(SingleHypothesis(predictor.predict(state, timestamp=now), detection))
        states.append(np.array(state.state_vector, dtype=float)[order, 0])
    return np.array(states)


def compile_eigen():
    """The C++ filter as a function, built for this very processor as numba's code is. None without Eigen."""
    source = Path(__file__).with_name("eigen_ukf.cpp")
    with tempfile.TemporaryDirectory() as scratch:
        library = Path(scratch, "eigen_ukf.so")
        flags = ["-O3", "-march=native", "-ffast-math", "-DNDEBUG", "-std=c++17", "-shared", "-fPIC"]
        try:
            subprocess.run(["g++", *flags, "-I/usr/include/eigen3", source, "-o", library], check=True, timeout=300)
        except (OSError, subprocess.CalledProcessError):
            print("(the C++ peer needs g++ and libeigen3-dev)")
            return None
        function = ctypes.CDLL(str(library)).run

    def run(constants, belief, gaps, rows):
        out = np.empty((len(gaps), 33))
        constants, belief, gap_data, rows, out_data = (
            ctypes.c_void_p(array.ctypes.data) for array in (constants, belief, gaps, rows, out)
        )
        function(constants, belief, ctypes.c_long(len(gaps)), gap_data, rows, out_data)
        return out

    return run
