"""The range-only beacon of docs/architecture.md, added as that page says."""

import re

import numpy as np
import pytest
from support import ROOT, SECOND, Run

from ukf_estimator import Scan, SensorPose
from ukf_estimator.tracking.sensor_models import SENSOR_MODELS


@pytest.fixture
def beacons():
    page, before = (ROOT / "docs/architecture.md").read_text(), list(SENSOR_MODELS)
    exec(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1], {})
    yield
    SENSOR_MODELS[:] = before


def test_beacons_carry_a_track_round_a_bend_once_the_lidar_is_gone(beacons):
    random, scans = np.random.default_rng(0), []
    for k in range(200):
        place, anchor = 20 * np.exp(1j * max(k - 40, 0) / 100) + 0.2j * min(k - 40, 0), (-20, 50, 45j)[k % 3]
        if k < 30:
            scans.append(Scan(k * SECOND // 10, "lidar", [random.normal((place.real, place.imag), 0.1)]))
        else:
            distance = random.normal(abs(place - anchor), 0.1)
            scans.append(Scan(k * SECOND // 10, "radar", [(distance,)], SensorPose(anchor.real, anchor.imag)))
    run = Run(scans, {"radar.range_std": 0.1})
    assert run.ids == {1}
    assert abs(complex(run.targets[-1].x, run.targets[-1].y) - place) < 0.3
