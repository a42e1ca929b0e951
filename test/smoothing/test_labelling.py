"""A smoothed run is fit for labelling: ids last, and an object is one thing from its first detection on."""

from collections import defaultdict

import numpy as np
import pytest
from clouds import matrix_of
from rays import HOUSES, Drive, stamp_at, straight
from support import SECOND

from ukf_estimator import Cloud, Pipeline, Scan, load_settings
from ukf_estimator.analysis.frames import Listing, Rules, scored_frames
from ukf_estimator.analysis.scores import figures, tally
from ukf_estimator.recordings.truth_tables import OBJECT_ROW
from ukf_estimator.simulation.street import CAR, Body


def by_id(reports):
    lives = defaultdict(list)
    for track in (track for report in reports for track in report.tracks):
        lives[track.track_id].append(track)
    return lives


def crowd(seed, walkers=80, period=0.4):
    """Two streams that cross. The detections have noise, and one in ten is missing."""
    random, truth = np.random.default_rng(seed), []
    for number in range(walkers):
        way = random.choice([1, 1j, -1, -1j])
        start, place = random.integers(100), way * complex(-6, random.uniform(-3, 3))
        velocity = way * random.uniform(0.9, 1.5)
        for k in range(start, start + 25):
            velocity += complex(*random.normal(0, 0.05, 2))
            place += velocity * period
            truth.append((k * period, number, place, velocity, np.nan, np.nan, "", False, np.nan))
    truth, scans = np.array(truth, OBJECT_ROW), []
    for stamp in np.unique(truth["stamp"]):
        places = truth["position"][(truth["stamp"] == stamp) & (random.random(len(truth)) > 0.1)]
        scans.append(Scan(round(stamp * SECOND), "lidar", random.normal(np.c_[places.real, places.imag], 0.1)))
    return truth, scans


def scores(truth, reports):
    rules = Rules(cutoff=1.0, stale=0.1)
    return figures([tally(scored_frames(truth, list(map(Listing.of, reports)), None, rules), rules)])


@pytest.mark.parametrize(("seed", "backend"), [(0, "auto"), (1, "auto"), (2, "numpy")])
def test_hindsight_undoes_most_swaps_in_a_crowd(seed, backend):
    (truth, scans), pipeline = crowd(seed), Pipeline(load_settings(None, {"filter.backend": backend}))
    smoothed = scores(truth, pipeline.smooth(scans))
    online = scores(truth, [report for scan in scans for report in pipeline.process(scan)])
    assert smoothed["id_switches"] <= online["id_switches"] / 2
    assert smoothed["recall"] > 0.96
    assert smoothed["false_per_frame"] < 0.1


@pytest.mark.parametrize("name", ["ekf", "sr_ukf", "particle"])
def test_with_other_filters(name):
    truth, scans = crowd(0, walkers=12)
    assert scores(truth, Pipeline(load_settings(None, {"filter.type": name})).smooth(scans))["recall"] > 0.9


def test_a_track_begins_at_its_first_detection_though_its_first_pairing_was_wrong():
    places = [[(3.0 * k, 0.0)] + [(0.3, 0.4)] * (k == 1) for k in range(10)]
    lives = by_id(Pipeline().smooth(Scan(k * SECOND // 2, "lidar", one) for k, one in enumerate(places)))
    (life,) = lives.values()
    assert [one.x for one in life] == pytest.approx(np.arange(10) * 3, abs=0.1)


def test_a_box_has_one_size_and_one_class_from_its_first_doubtful_detection_on():
    def scan(k):
        score, name = (0.2, "van") if k < 6 else (0.95, "car")
        return Scan(
            k * SECOND // 10,
            "lidar",
            [(20 + k, 3)],
            scores=[score],
            boxes=[(4 + k % 3 / 5, 1.8, 1.5, 0)],
            classes=[name],
        )

    (life,) = by_id(Pipeline().smooth(map(scan, range(40)))).values()
    assert len(life) == 40
    assert {(round(one.length, 1), one.class_name) for one in life} == {(4.2, "car")}
    assert 0.5 < life[0].existence <= life[20].existence


def test_a_car_that_a_raw_lidar_first_sees_end_on_has_its_whole_size_throughout():
    car = Body(-26 + 3j, CAR, 9 + 0j)
    drive = Drive([car, *HOUSES], straight(0), seconds=5)
    clouds = (Cloud(stamp_at(t), "lidar", drive.sweep(t).points.T, matrix_of(drive.pose(t))) for t in drive.times)
    (life,) = (life for life in by_id(Pipeline().smooth(clouds)).values() if any(one.moving for one in life))
    ((length, width, _, name),) = {(one.length, one.width, one.height, one.class_name) for one in life}
    assert (length, width, name, len(life)) == (
        pytest.approx(CAR[0], abs=0.3),
        pytest.approx(CAR[1], abs=0.3),
        "car",
        50,
    )
    assert [one.x for one in life] == pytest.approx([car.at(t).place.real for t in drive.times], abs=0.6)


def test_each_pass_of_a_loop_has_ids_of_its_own():
    _, scans = crowd(0, walkers=12)
    reports = Pipeline().smooth(scans * 2)
    first, second = by_id(reports[: len(scans)]), by_id(reports[len(scans) :])
    assert len(first) == len(second) > 10
    assert first.keys().isdisjoint(second)


@pytest.mark.parametrize("period", [0.02, 0.1, 0.5])
def test_what_stands_stays_in_its_place_though_its_first_boxes_were_off(period):
    box = {"boxes": [(4, 1.8, 1.5, 0)], "classes": ["car"]}
    scans = (Scan(round(k * period * SECOND), "lidar", [(20.8 if k < 2 else 20, 5)], **box) for k in range(100))
    for life in by_id(Pipeline().smooth(scans)).values():
        assert all(19.8 < one.x < 21 and one.x_std < 0.5 for one in life)
