"""A detector's boxes, classes and scores, and the life of their tracks."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, SECOND, Run

from ukf_estimator import Scan, SensorPose, Tracker, load_settings
from ukf_estimator.rows import columns
from ukf_estimator.smoothing.smoother import smoothed_reports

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


@pytest.mark.parametrize(("size", "speed"), [(CAR, 0.0), (CAR, 0.5), (WALKER, 0.0), (WALKER, 0.4)])
def test_a_box_that_creeps_has_its_velocity_and_one_that_stands_has_none(size, speed):
    noise = np.random.default_rng(0).normal(0, 0.05, (80, 2))
    run = Run([frame(k, (20 - speed * k / 10 + dx, dy, size, 0, "thing")) for k, (dx, dy) in enumerate(noise)])
    assert np.mean([one.moving for one in run.targets[40:]]) == pytest.approx(float(speed > 0), abs=0.2)
    assert np.mean([one.vx for one in run.targets[40:]]) == pytest.approx(-speed, abs=0.1)


@pytest.mark.parametrize("when", [0, 10])
def test_one_absurd_size_is_outvoted(when):
    run = Run([frame(k, (10, 3, (40.0, 9.0, 1.5) if k == when else CAR, 0, "car")) for k in range(14)])
    assert run.targets[-1].length == pytest.approx(4.5)


def test_what_is_none_is_unknown_and_keeps_what_was_known():
    known = frame(0, (10, 3, CAR, 1, "car"))._replace(boxes=[(*CAR, 1, 100.0)])
    frames = [known._replace(stamp=k * SECOND // 10) for k in range(8)]
    frames[6] = frames[6]._replace(boxes=[None], scores=[None], classes=[None])
    frames[7] = frames[7]._replace(boxes=[(None, None, None, None, None)], classes=[None])
    car = Run(frames).targets[-1]
    assert (car.length, car.z, car.class_name, car.unseen) == (4.5, 100.0, "car", 0)


def test_a_scan_that_is_held_keeps_its_own_values():
    tracker, classes = Tracker(), ["car"]
    tracker.process(frame(0, (10, 3, CAR, 0, "car")))
    assert not tracker.process(frame(100, (10, 3, CAR, 0, "car"))._replace(classes=classes))
    classes[0] = "bus"
    assert tracker.finish()[0].scan.classes == ["car"]


def test_a_slow_detector_with_modest_scores_is_believed_among_clutter():
    random, starts = np.random.default_rng(0), np.array([(x, y) for x in range(-30, 31, 15) for y in (-20, 0, 20)])
    scans = []
    for k in range(30):
        places = np.vstack([random.normal(np.add(starts, (0.6 * k, 0)), 0.1), random.uniform(-35, 35, (35, 2))])
        scans.append(Scan(k * SECOND // 2, "lidar", places, scores=[0.65] * len(starts) + [0.35] * 35))
    assert 13 <= len(Run(scans).reports[-1].tracks) <= 17


def convoy(seed, detected=1.0, noise=0.1):
    """Four cars for 15 s, each detected with this chance. Returns the reports of the last 10 s."""
    random, starts = np.random.default_rng(seed), [(15, 0), (5, 3.5), (-14, 0), (40, 3.5)]
    frames = []
    for k in range(150):
        cars = [(*random.normal((x + k, y), noise), CAR, 0, "car") for x, y in starts if random.random() < detected]
        scan = frame(k, *[(x - k, *rest) for x, *rest in cars], score=random.uniform(0.7, 0.95))
        frames.append(scan._replace(pose=SensorPose(k, 0, 0, 10, 0)))
    return Run(frames).reports[50:]


@pytest.mark.parametrize("seed", range(3))
def test_a_detector_that_blinks_is_believed(seed):
    assert np.mean([len(report.tracks) for report in convoy(seed, detected=0.8)]) > 3.7


def test_how_noisy_boxes_are_is_learnt():
    tracks = [one for report in convoy(0, noise=0.4) for one in report.tracks]
    assert len({one.track_id for one in tracks}) == 4
    assert np.sqrt(np.mean([abs(complex(one.vx, one.vy) - 10) ** 2 for one in tracks])) < 1


@pytest.mark.parametrize(("offset", "ids"), [(0.4, 1), (20.0, 2)], ids=["an outlier", "another object"])
def test_a_box_that_is_far_off(offset, ids):
    others = [(-10.0 * k, 30, WALKER, 0, "pedestrian") for k in range(3 * (ids == 1))]  # so that pairs are gated
    frames = [frame(k, (10 + 0.1 * k, offset * (k >= 40), WALKER, 0, "pedestrian"), *others) for k in range(42)]
    assert len({one.track_id for report in Run(frames).reports for one in report.tracks}) == ids + len(others)


def test_one_rough_return_does_not_take_a_walkers_first_box():
    random, scans = np.random.default_rng(0), []
    for k in range(5):  # the scenery shows that the radar gives several returns per object
        posts = np.column_stack([random.uniform(30, 60, 30), random.uniform(-1, 1, 30), np.zeros(30)]).tolist()
        scans.append(Scan(k * SECOND // 50, "radar", posts + [[9.0, 0.0, 6.0]] * (k == 4)))
    tracks = Run([*scans, frame(1, (11, 0, WALKER, 0, "pedestrian"), score=0.99)]).reports[-1].tracks
    assert [(one.class_name, one.speed) for one in tracks] == [("pedestrian", 0)]


def test_smoothing_leaves_a_parked_car_where_it_is():
    random, tracker, steps = np.random.default_rng(0), Tracker(), []
    tracker.history.on_settled = steps.append
    for k in range(200):
        tracker.process(frame(k, (*random.normal((10, 3), 0.03), CAR, random.normal(1, 0.01), "car"), score=0.999))
    tracker.finish()
    cars = [report.target for report in smoothed_reports(steps, tracker)]
    assert max(abs(complex(car.x - 10, car.y - 3)) for car in cars) < 0.05
    assert max(abs(car.yaw - 1) for car in cars) < 0.02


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


@pytest.mark.parametrize("bearing", np.linspace(-3, 3, 20))
def test_a_walker_wholly_behind_a_van_is_hidden_at_any_bearing(bearing):
    van, walker = np.exp(1j * bearing) * np.array([6, 20 + 0.7j])
    objects = [(van.real, van.imag, (5.0, 2.2, 2.5), bearing, "van"), (walker.real, walker.imag, WALKER, 0, "walker")]
    tracks = Run([frame(k, *objects[: 1 + (k < 5)]) for k in range(6)]).tracker.history.scene.tracks
    assert columns(tracks).match.is_occluded.tolist() == [False, True]


def test_a_car_outlasts_one_miss_of_a_slow_detector_that_seldom_misses():
    frames = [frame(5 * k, *[(5 * k, y, CAR, 0, "car") for y in (0, 20, -20)[: 3 - (k == 12)]]) for k in range(14)]
    assert {len(report.tracks) for report in Run(frames).reports[2:]} == {3}


@pytest.mark.parametrize("seed", range(3))
def test_a_van_that_is_boxed_as_a_car_and_as_a_longer_truck_is_one(seed):
    random, frames = np.random.default_rng(seed), []
    for k in range(60):
        back = random.normal(18 + 0.8 * k, 0.1)
        twins = [(back + 2.3, 0, (4.6, 2.0, 2.3), 0, "car"), (back + 3.7, 0, (7.4, 2.0, 2.3), 0, "truck")]
        objects = [twins, twins[:1], twins[1:]][random.integers(3)]
        frames.append(frame(k, *objects)._replace(scores=random.uniform(0.5, 0.8, len(objects)).tolist()))
    tracks = [one for report in Run(frames).reports[10:] for one in report.tracks]
    assert len({one.track_id for one in tracks}) == 1
    assert np.mean([abs(one.vx - 8) for one in tracks]) < 0.5


def test_a_car_that_brakes_hard_is_followed_without_much_lag():
    times = np.arange(60) / 10
    braking = np.clip(times - 3, 0, None)
    places = np.random.default_rng(0).normal(20 * times - 3 * braking**2, 0.1)
    targets = Run([frame(k, (x, 0, CAR, 0, "car")) for k, x in enumerate(places)]).targets
    assert np.mean(([one.vx for one in targets] - (20 - 6 * braking))[38:]) < 0.6
