"""Many objects, clutter and a moving robot."""

import numpy as np
import pytest
from support import ROOT, SECOND, Run, table

from ukf_estimator import Scan, SensorPose, Tracker, load_settings
from ukf_estimator.analysis.replay import replay
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.reporting.diagnosis import filter_status
from ukf_estimator.rows import columns
from ukf_estimator.simulation.recording import SimulatedRecording
from ukf_estimator.simulation.simulator import Yard, drive, yard
from ukf_estimator.tracking.core.association import best_matching
from ukf_estimator.tracking.core.initiation import MOST_ALTERNATIVES


def scans(*routes, seed=0, clutter=0):
    random = np.random.default_rng(seed)
    for k, states in enumerate(zip(*routes, strict=True)):
        points = [*random.normal([state[:2] for state in states], 0.15), *random.uniform(-30, 30, (clutter, 2))]
        yield Scan(k * SECOND // 20, "lidar", random.permutation(points).tolist())


def through_yard(scene, overrides=None, seed=0):
    reports, recording = [], SimulatedRecording(scene, load_settings(ROOT / "config/demo.yaml", overrides), seed)
    return reports, replay(recording, [reports.append], Scorer(), False)


CROSSING = drive(10, -10 - 5j, 0.46, lambda _: 2.2), drive(10, -10 + 5j, -0.46, lambda _: 2.2)


@pytest.mark.parametrize("seed", range(5))
def test_two_targets_that_cross_keep_their_ids(seed):
    reports = Run(list(scans(*CROSSING, seed=seed))).reports
    before, after = ({track.track_id: track.y > 0 for track in reports[k].tracks} for k in (10, -1))
    assert len(before) == 2
    assert after == {number: not above for number, above in before.items()}


def test_clutter_confirms_next_to_nothing():
    run = Run(list(scans(*CROSSING, clutter=10)), {"lidar.clutter_density": 0.003, "tracks.confirm_evidence": 8})
    assert np.mean([len(report.tracks) for report in run.reports[10:]]) == pytest.approx(2, abs=0.1)


def test_the_followed_target_is_the_nearest_then_stays_until_another_is_asked_for():
    near, passing = drive(10, 5, 0, lambda _: 1.0), drive(10, -20 + 1j, 0, lambda _: 2.0)
    tracker = Tracker(load_settings(None, {"tracks.follow": "nearest"}))
    targets = [tracker.process(scan)[0].target for scan in scans(near, passing)]
    assert {target.track_id for target in targets} == {1}
    assert targets[-1].x == pytest.approx(15, abs=0.5)
    assert tracker.follow(-1, 0)
    assert tracker.target_at(targets[-1].stamp).x == pytest.approx(0, abs=0.5)


def test_manual_following_waits_to_be_asked():
    assert not Run(list(scans(*CROSSING)), {"tracks.follow": "manual"}).targets


def test_assignment_is_optimal_and_not_greedy():
    tracks, detections = np.array([(0, 0), (0, 1), (1, 0), (2, 2), (3, 3)]).T
    assert sorted(best_matching(tracks, detections, np.array([5.0, 4, 4, 1, -1]))) == [1, 2, 3]


def test_the_gate_finds_every_track_its_detection_in_a_large_scene():
    places = 6.0 * np.array([(x, y) for x in range(20) for y in range(15)])
    random = np.random.default_rng(0)
    run = Run([Scan(k * SECOND // 10, "lidar", random.permutation(places + 0.1 * k)) for k in range(6)])
    assert len(run.reports[-1].nis) == run.tracker.identities.count == len(places)


def test_two_detections_of_one_object_give_one_track():
    route = drive(5, 5, 1, lambda _: 1.0)
    run = Run(list(scans(route, route + np.eye(6)[0] * 0.4)), {"tracks.min_separation": 1.2})
    assert {track.track_id for report in run.reports for track in report.tracks} == {1}


@pytest.mark.parametrize(
    ("radar", "survives"),
    [
        ({}, False),
        ({"field_of_view": 1}, True),
        ({"max_range": 4}, True),
        ({"min_speed": 1}, True),
        ({"refines_only": True}, True),
    ],
)
def test_only_a_sensor_that_could_see_a_track_counts_against_it(radar, survives):
    seen = [Scan(k * SECOND // 10, "lidar", [(0, 5)]) for k in range(10)]
    blind = [Scan(k * SECOND // 10, "radar", []) for k in range(10, 60)]
    run = Run(seen + blind, {"tracks.timeout": 10} | {f"radar.{key}": value for key, value in radar.items()})
    assert bool(run.reports[-1].tracks) == survives


def test_two_objects_born_in_one_place_get_two_ids():
    run = Run([Scan(k * SECOND // 20, "radar", [(20 + k / 4, 0, 5), (20 - k / 4, 0, -5)]) for k in range(10)])
    assert sorted(track.track_id for track in run.reports[-1].tracks) == [1, 2]


def test_a_sensor_is_not_blamed_for_a_target_out_of_its_view():
    pairs = [
        (Scan(k * SECOND // 10, "lidar", [(-5, 0)]), Scan(k * SECOND // 10, "radar", [(9 + k % 7 * 9, 0, 0)]))
        for k in range(60)
    ]
    run = Run([scan for pair in pairs for scan in pair], {"radar.field_of_view": 1, "radar.refines_only": True})
    assert not run.status("radar").warnings


def test_single_precision_detections_keep_their_accuracy_on_a_map():
    far = SensorPose(5e5, 5.4e6)
    run = Run([Scan(k * SECOND // 10, "lidar", np.array([(3, k / 10)], np.float32), far) for k in range(50)])
    assert run.targets[-1].y - far.y == pytest.approx(4.9, abs=0.01)


def test_a_short_occlusion_keeps_the_id():
    hidden = [scan._replace(detections=[]) if 60 <= k < 85 else scan for k, scan in enumerate(scans(CROSSING[0]))]
    assert Run(hidden).ids == {1}


def test_a_sensor_that_only_refines_starts_nothing():
    assert not Run(list(scans(*CROSSING)), {"lidar.refines_only": True}).targets


def test_scores_and_travel_decide_what_is_confirmed():
    standing = [Scan(k * SECOND // 2, "lidar", [(5, 0), (9, 0)], scores=[0.9, 0.2]) for k in range(5)]
    assert [round(track.x) for track in Run(standing, {"lidar.score_weight": 3}).reports[-1].tracks] == [5]
    assert not Run(standing, {"tracks.min_travel": 1}).reports[-1].tracks


def test_the_number_of_tracks_is_bounded_and_that_is_reported():
    run = Run(
        [Scan(k * SECOND // 10, "lidar", [(5.0 * n, 1) for n in range(9)]) for k in range(9)], {"tracks.max_count": 4}
    )
    assert len(run.reports[-1].tracks) == 4
    assert "tracks.max_count" in filter_status(run.pipeline, 0, run.tracker.events).message


def test_a_parked_object_stays_parked_while_the_robot_drives_and_spins():
    robot = drive(12, -6, 0, lambda t: 2.0 * (t < 5), lambda t: 0.3 + 2.0 * (t > 5))
    overrides = {"radar.min_speed": 0, "radar.refines_only": True}  # so that the radar measures it too
    reports, summary = through_yard(Yard(robot, [drive(12, 2 - 4j, 0, lambda _: 0.0)]), overrides)
    targets = [report.target for report in reports[20:]]
    assert summary.sensors[1].values["fused"] > 80
    assert max(np.hypot(target.x - 2, target.y + 4) for target in targets) < 0.08
    assert np.mean([target.speed for target in targets]) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_scene(seed):
    reports, summary = through_yard(yard(16), seed=seed)
    assert {report.target.track_id for report in reports if report.target} == {1}
    assert max(summary.rmse["x"], summary.rmse["y"]) < 0.03
    assert np.median([len(report.tracks) for report in reports]) == 4


def test_a_radar_among_scenery_reports_only_what_moves_from_its_first_scan_on():
    random, scans = np.random.default_rng(0), []
    posts = np.repeat([complex(x, y) for x in range(10, 100, 6) for y in (-8, 8)], 2)
    for k in range(60):
        robot, car = 0.8 * k, complex(30 + 1.1 * k, 0)
        places = np.append(posts, [car, car + 0.5j]) - robot + random.normal(0, 0.3, (len(posts) + 2, 2)) @ [1, 1j]
        rates = np.append(np.full(len(posts), -8.0), [3.0, 3.0]) * np.cos(np.angle(places))
        returns = np.column_stack([abs(places), np.angle(places), random.normal(rates, 0.1)])
        scans.append(Scan(k * SECOND // 10, "radar", returns, SensorPose(robot, 0, 0, 8.0, 0)))
    tracks = [one for report in Run(scans).reports for one in report.tracks]
    assert len({one.track_id for one in tracks}) == 1
    assert tracks[-1].vx == pytest.approx(11, abs=0.5)


def test_a_heap_of_points_takes_bounded_memory_and_its_cause_is_named():
    pytest.importorskip("numba")
    random = np.random.default_rng(0)
    run = Run([Scan(k * SECOND // 10, "lidar", random.uniform(0, 10, (10_000, 2))) for k in range(2)])
    assert columns(run.tracker.history.scene.sensors).pairs[0] > 10**6
    assert len(run.tracker.history.scene.tracks) <= 1000 + MOST_ALTERNATIVES * 1000
    assert "leave cluster_distance at auto" in filter_status(run.pipeline, 0, run.tracker.events).message


def test_a_summary_counts_only_the_tracks_that_were_reported(cli, tmp_path):
    random = np.random.default_rng(0)
    lines = [f"L {x} {y} {10**15 + k * 10**5}" for k, (x, y) in enumerate(random.uniform(-500, 500, (100, 2)))]
    lines += [f"L {k / 10} 0 {10**15 + k * 10**5}" for k in range(100, 130)]
    (tmp_path / "log.txt").write_text("\n".join(lines))
    summary = cli("replay", tmp_path / "log.txt", "--tracks", tmp_path / "tracks.csv", "--json").json
    assert summary["tracks"] == len(set(table(tmp_path / "tracks.csv")["track_id"])) == 1
