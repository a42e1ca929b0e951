"""Per-point times, and the de-skewing that they allow."""

import numpy as np
import pytest

from ukf_estimator import load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.sensing.point_times import lags_of
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.sensing.transform import Transform

STAMP, LAGS = 1_700_000_000 * 10**9, np.linspace(0.001, 0.1, 50)


@pytest.mark.parametrize(
    ("name", "times", "is_floating"),
    [
        ("time", LAGS, True),
        ("t", LAGS * 1e9, False),
        ("timestamp", STAMP / 1e9 + LAGS, True),
        ("timestamp", STAMP + LAGS * 1e9, True),
    ],
)
def test_each_drivers_unit_and_origin(name, times, is_floating):
    np.testing.assert_allclose(lags_of(times, name, is_floating, STAMP), LAGS, atol=1e-6)


def test_times_that_fit_no_reading_are_ignored():
    assert lags_of(1e9 + 1e12 * LAGS, "time", True, STAMP) is None


def test_a_post_is_where_it_is_however_late_it_was_measured():
    pipeline = MessagePipeline(load_settings(None, {"odometry_topic": "odom"}))
    for k in range(-5, 6):  # 20 m/s along x
        pipeline.locator.add_robot_pose("odom", "base", STAMP + k * 10**8, Transform((2.0 * k, 0, 0)))
    points = np.array([[10.0, 8.0], [5.0, -5.0], [0.0, 0.0]])
    (report,) = pipeline.submit("lidar", Returns(STAMP, "base", points, lags=np.array([0.0, 0.1])), STAMP)
    np.testing.assert_allclose(sorted(report.scan.detections, key=lambda one: one[1]), [[10, -5], [10, 5]], atol=1e-3)
