"""What is learnt of a sensor when its parameters are left alone."""

import numpy as np
import pytest
from support import SECOND, Run

from ukf_estimator import Scan, load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.rows import blank, columns
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.tracking.sensor_models.boxes.box import Box
from ukf_estimator.tracking.sensor_models.boxes.scores import NO_CALIBRATION, for_classes, learn_scores, weigh_scores
from ukf_estimator.tracking.tables.sensor import Sensor

CAR = (4.4, 1.8, 1.5, 0.0)


def scans_of(places, velocities, count, period=0.1, noise=0.15, detected=1.0):
    random = np.random.default_rng(0)
    for k in range(count):
        now = np.asarray(places + velocities * k * period, complex).view(float).reshape(-1, 2)
        yield Scan(round(k * period * SECOND), "lidar", random.normal(now, noise)[random.random(len(now)) < detected])


def convoy(count=300, **options):
    return list(scans_of(np.arange(6) * 15j + 10, 3.0, count, **options))


def ids(reports):
    return {one.track_id for report in reports for one in report.tracks}


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_half_a_metre_apart_at_two_and_a_half_hertz(seed):
    random, pipeline, reports = np.random.default_rng(seed), MessagePipeline(load_settings()), []
    places = (np.arange(4) * 2.5 + np.arange(9)[:, None] * 0.5j).ravel() + random.normal(0, 0.1, 36) + 5
    for scan in scans_of(places, 1.3, 25, period=0.4, noise=0.02):
        cloud = np.vstack([random.permutation(scan.detections).T, np.zeros(36)])
        reports += pipeline.submit("lidar", Returns(scan.stamp, "", cloud), scan.stamp)
    assert len(reports[-1].tracks) == len(ids(reports[8:])) == 36
    assert [one.vx for one in reports[-1].tracks] == pytest.approx([1.3] * 36, abs=0.2)


@pytest.mark.parametrize("detected", [0.6, 0.85, 1.0])
def test_the_chance_of_detection(detected):
    run = Run(convoy(detected=detected))
    assert run.status("lidar").values["detection_probability"] == pytest.approx(detected, abs=0.08)
    assert len(ids(run.reports)) == 6


@pytest.mark.parametrize("noise", [0.05, 0.15, 0.6])
def test_the_noise_of_points(noise):
    run = Run(convoy(noise=noise))
    assert 0.15 * run.status("lidar").values["noise_factor"] == pytest.approx(noise, rel=0.2)
    assert len(ids(run.reports[100:])) == 6
    assert not run.status("lidar").warnings


def test_what_the_user_has_set_is_not_learnt():
    given = {"lidar.position_std": 0.15, "lidar.detection_probability": 0.8, "lidar.clutter_density": 1e-4}
    values = Run(convoy(noise=0.05), given).status("lidar").values
    assert [values[key] for key in ("noise_factor", "detection_probability", "clutter_density")] == [1, 0.8, 1e-4]


def test_a_sensor_that_is_slower_than_the_default_timeout_keeps_its_tracks():
    run = Run(convoy(20, period=3.0))
    assert len(run.reports[-1].tracks) == len(ids(run.reports)) == 6


def test_a_dropout_does_not_make_a_sensor_slow():
    scans = convoy(100)
    run = Run(scans[:50] + scans[68:72])
    assert not run.tracker.tracks_at(scans[71].stamp + round(2.1 * SECOND))


def street(real, faint, movers=2):
    """Cars that drive and three that are parked, with scores about `real`; and bushes, with scores about `faint`."""
    random = np.random.default_rng(0)
    cars, bushes = np.arange(movers + 3) * 5j + 10, np.arange(20) * 6 - 50 - 12j
    velocities = np.r_[np.full(movers, 5.0), np.zeros(23)]
    for scan in scans_of(np.r_[cars, bushes], velocities, 100, noise=0.1):
        odds = np.repeat([real / (1 - real), faint / (1 - faint)], [len(cars), 20]) * random.lognormal(
            0, 0.3, len(velocities)
        )
        yield scan._replace(scores=(odds / (1 + odds)).tolist(), boxes=[CAR] * len(odds), classes=["car"] * len(odds))


@pytest.mark.parametrize(("real", "faint"), [(0.8, 0.004), (0.8, 0.1), (0.25, 0.01), (0.99, 0.5), (0.03, 0.0005)])
def test_a_box_that_comes_again_with_a_far_lower_score_is_still_poor(real, faint):
    for report in Run(list(street(real, faint))).reports[70:]:
        assert sorted(round(one.y) for one in report.tracks) == [0, 5, 10, 15, 20]


def test_faint_boxes_are_poor_before_anything_has_moved():
    assert {round(one.y) for report in Run(list(street(0.8, 0.004, 0))).reports for one in report.tracks} == {0, 5, 10}


def test_a_higher_score_is_worth_more_whatever_the_detector_does():
    boxes, sensors = blank(20, Box), blank(1, Sensor)
    box = columns(boxes)
    box.score[:] = np.linspace(-2, 3, 20)
    box.continues[:], box.travels[:] = box.score < 0, box.score < -1
    calibration = for_classes(NO_CALIBRATION, boxes)
    for _ in range(50):
        weigh_scores["numpy"](calibration, boxes, sensors, 0)
        learn_scores["numpy"](calibration, boxes)
    assert (np.diff(box.log_odds) > 0).all()


def test_a_radar_that_sees_another_part_of_a_boat_comes_to_share_its_track():
    random, scans = np.random.default_rng(0), []
    for k in range(160):
        bow = 80 + 30j + 1.5 * k
        scans.append(Scan(k * SECOND // 2, "lidar", [random.normal((bow.real, bow.imag), 0.15)]))
        if k % 3 == 0:
            part = random.normal((abs(bow - 5), np.angle(bow - 5)), (0.3, 0.01))
            scans.append(Scan(k * SECOND // 2 + 1, "radar", [part]))
    assert np.mean([len(report.tracks) for report in Run(scans).reports[100:]]) < 1.1


@pytest.mark.parametrize("period", [0.1, 0.5, 2.0])
def test_dense_clutter_does_not_teach_the_tracker_to_believe_it(period):
    random = np.random.default_rng(0)
    run = Run([Scan(round(k * period * SECOND), "lidar", random.uniform(-30, 30, (40, 2))) for k in range(150)])
    assert np.mean([len(report.tracks) for report in run.reports[50:]]) < max(0.15 / period, 0.3)
    assert run.status("lidar").values["noise_factor"] < 1.5


def test_covariances_that_come_with_the_detections_are_not_scaled():
    scans = [scan._replace(covariances=[np.eye(2) * 0.15**2] * 6) for scan in convoy(noise=0.05)]
    assert Run(scans).status("lidar").values["noise_factor"] == 1
