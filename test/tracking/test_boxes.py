"""A detector's boxes, classes and scores, and the life of their tracks."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, SECOND, Run

from ukf_estimator import Scan, Tracker, load_settings

CAR, WALKER = (4.5, 1.8, 1.5), (0.6, 0.6, 1.7)


def frame(k, *objects, score=0.9):
    """Each object is x, y, size, yaw and class."""
    return Scan(
        k * SECOND // 10,
        "lidar",
        [one[:2] for one in objects],
        scores=[score] * len(objects),
        boxes=[(*size, yaw) for _, _, size, yaw, _ in objects],
        classes=[one[4] for one in objects],
    )


def test_a_parked_car_has_size_class_and_heading_though_boxes_flip_and_a_class_is_wrong():
    frames = [frame(k, (10, 3, CAR, 1 + math.pi * (k % 5 == 4), "truck" if k == 17 else "car")) for k in range(20)]
    (car,) = Run(frames).reports[-1].tracks
    assert (car.track_id, car.class_name, car.moving, car.speed) == (1, "car", False, 0)
    assert (car.length, car.width, car.height, car.yaw) == pytest.approx((*CAR, 1), abs=0.02)


def test_a_reversing_car_is_known_to_reverse():
    (car,) = Run([frame(k, (20 - 0.2 * k, 0, CAR, 0, "car")) for k in range(20)]).reports[-1].tracks
    assert (car.yaw, car.vx, abs(car.course)) == pytest.approx((0, -2, math.pi), abs=0.1)


def test_a_walker_who_brushes_past_a_car_keeps_its_id():
    frames = [frame(k, (10, 0, CAR, 0, "car"), (7 + 0.15 * k, 1.3, WALKER, 0, "pedestrian")) for k in range(40)]
    tracks = {(one.track_id, one.class_name) for report in Run(frames).reports for one in report.tracks}
    assert sorted(name for _, name in tracks) == ["car", "pedestrian"]


def test_a_track_that_should_have_been_seen_is_not_reported_and_comes_back_with_its_id():
    other = (10, -9, CAR, 0, "car")
    frames = [frame(k, other, *[(10 + 0.5 * k, 9, CAR, 0, "car")] * (not 20 <= k < 32)) for k in range(36)]
    ids = [sorted(one.track_id for one in report.tracks) for report in Run(frames).reports]
    assert (len(ids[19]), len(ids[30]), ids[35]) == (2, 1, ids[19])


def test_a_track_that_is_hidden_is_reported_for_longer():
    def last_report(y):
        van = (6, 0, (5.0, 2.2, 2.5), 0, "van")
        frames = [frame(k, van, *[(20, y, WALKER, 0, "pedestrian")] * (k < 20)) for k in range(40)]
        return max(k for k, report in enumerate(Run(frames).reports) if len(report.tracks) == 2)

    assert last_report(0) > last_report(15)


def test_a_detector_whose_scores_are_all_low_is_believed():
    assert Run([frame(k, (10 + 0.3 * k, 0, CAR, 0, "car"), score=0.2) for k in range(60)]).reports[-1].tracks


def test_first_velocities_are_sane():
    noise = np.random.default_rng(0).normal(0, 0.1, (10, 2))
    run = Run([frame(k, (20 + k + dx, dy, CAR, 0, "car")) for k, (dx, dy) in enumerate(noise)])
    assert max(abs(complex(one.vx, one.vy) - 10) for report in run.reports for one in report.tracks) < 4


ODD = st.sampled_from([math.nan, math.inf, -1.0, 0.0, 1e30, 0.5, 2.0, 4.0])


@given(st.lists(st.tuples(ODD, ODD, ODD, ODD, ODD, st.text(max_size=50)), min_size=8, max_size=8))
def test_odd_boxes_are_used_as_far_as_they_can_be(rows):
    run = Run([frame(k, (5, 5, size, yaw, name), score=score) for k, (*size, yaw, score, name) in enumerate(rows)])
    assert len(run.targets) == len(rows)
    for target in run.targets:
        assert np.isfinite([*target[2:11], *target.covariance.ravel()]).all()
        assert all(size is None or 0 < size < 1e3 for size in (target.length, target.width, target.height))


def test_a_box_without_a_place_is_counted():
    run = Run([frame(0, (math.nan, 1, CAR, 0, "car"), (5, 5, CAR, 0, "car"))])
    assert run.tracker.health["lidar"].drops == {"not_finite": 1}


def test_two_boats_ten_metres_apart_stay_two():
    tracker, random = Tracker(load_settings(ROOT / "config/harbour.yaml")), np.random.default_rng(0)
    for k in range(150):
        places = random.normal([(20 + 0.5 * k, 30), (20 + 0.5 * k, 40)], 0.7)
        (report,) = tracker.process(Scan(k * SECOND // 5, "lidar", places.tolist()))
    assert sorted((round(one.y / 10), one.track_id <= 2) for one in report.tracks) == [(3, True), (4, True)]
