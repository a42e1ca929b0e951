"""Late, repeated, stray and looping stamps."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SECOND, Run, shifted, weave

from ukf_estimator import InputError, Scan, Tracker, load_settings
from ukf_estimator.simulation.simulator import START

ROWS = weave(10)
CLEAN = [target[2:11] for target in Run(ROWS).targets]


def states(run):
    return [target[2:11] for target in run.targets]


def delayed(seconds):
    return sorted(ROWS, key=lambda row: row.stamp + seconds * SECOND * (row.kind == "radar"))


@pytest.mark.parametrize("name", ["ukf", "particle"])
def test_a_late_radar_ends_where_the_ordered_run_does(name):
    overrides = {"filter.type": name, "filter.particles": 200}
    late = Run(delayed(0.16), overrides)
    assert late.reports[-1].target[:11] == Run(ROWS, overrides).reports[-1].target[:11]
    assert late.tracker.health["radar"].late > 90
    assert (np.diff([report.stamp for report in late.reports]) >= 0).all()


def test_what_is_older_than_the_window_is_counted():
    run = Run(delayed(0.4), {"time.max_delay": 0.2})
    assert run.tracker.health["radar"].drops["too_old"] > 90
    assert "time.max_delay" in run.status("radar").message
    assert not run.tracker.events["time_resets"]


def test_same_stamp_late_and_repeated():
    lidar, radar = Scan(SECOND, "lidar", [(5, 0)]), Scan(SECOND, "radar", [(5, 0, 0)])
    run = Run([lidar, radar, Scan(SECOND * 95 // 100, "lidar", [(5.1, 0)]), lidar])
    assert [(target.stamp, target.track_id) for target in run.targets] == [(SECOND, 1)] * 3
    assert run.tracker.health["lidar"].drops == {"duplicate": 1}


def test_a_loop_resets_once_and_the_second_pass_is_like_the_first():
    run = Run(ROWS + ROWS)
    assert run.tracker.events["time_resets"] == 1
    assert states(run) == CLEAN + CLEAN


@pytest.mark.parametrize(("seconds", "cause"), [(-4, "too_old"), (1.5, "future_stamp"), (3e7, "future_stamp")])
def test_one_stray_stamp_changes_nothing(seconds, cause):
    run = Run([*ROWS[:100], shifted(ROWS[100], seconds), *ROWS[100:]])
    assert states(run) == CLEAN
    assert run.tracker.health["lidar"].drops == {cause: 1}


def test_a_stray_first_stamp_is_overruled():
    assert states(Run([shifted(ROWS[0], 3e7), *ROWS]))[1:] == CLEAN


@pytest.mark.parametrize("pattern", ["LR", "LRRR", "LLLLR"])
@pytest.mark.parametrize("offset", [3.1, -3.1])
def test_a_clock_that_is_off_is_reported_and_can_be_corrected(offset, pattern):
    rows = weave(10, pattern=pattern)
    off = [shifted(row, offset * (row.kind == "radar")) for row in rows]
    run = Run(off)
    assert (run.ids, run.tracker.events["time_resets"]) == ({1}, 0)
    assert run.tracker.health["radar"].clock_offset == pytest.approx(offset, abs=0.15)
    assert "radar.time_offset" in run.status("radar").message
    assert states(Run(off, {"radar.time_offset": -offset})) == states(Run(rows))


def test_stamps_that_are_all_zero_name_the_topic_and_the_way_out():
    message = Run([row._replace(stamp=0) for row in ROWS], {"lidar.topic": "/points"}).status("lidar").message
    assert "/points" in message
    assert "lidar.stamp_source" in message


def test_a_simulation_may_start_at_zero():
    assert states(Run([row._replace(stamp=row.stamp - START) for row in ROWS])) == CLEAN


@pytest.mark.parametrize("gap", [60, 3600])
def test_after_a_silence_the_target_is_lost_and_starts_afresh(gap):
    tracker = Tracker()
    assert tracker.state_at(START) == "waiting"
    for row in ROWS:
        tracker.process(Scan(row.stamp, row.kind, [row.values]))
    later = [row.stamp + round(seconds * SECOND) for seconds in (0.1, 1, gap)]
    assert [tracker.state_at(stamp) for stamp in later] == ["tracking", "coasting", "lost"]
    assert tracker.target_at(later[1]).x_std > tracker.target_at(later[0]).x_std
    assert tracker.target_at(later[2]) is None
    twice = np.array(states(Run(ROWS + [shifted(row, gap) for row in ROWS])))
    # What was learnt stays. The second time, the first velocity is that with which the first target appeared there.
    settled = np.r_[: len(CLEAN) + 1, len(CLEAN) + 2 : len(twice)]
    assert_allclose(twice[settled, :2], np.array(CLEAN + CLEAN)[settled, :2], atol=0.03)
    first, second = np.linalg.norm(twice[[1, len(CLEAN) + 1], :2] - ROWS[1].truth[:2], axis=1)
    assert second < first + 0.03


def test_receipt_times_vouch_for_the_first_scan_after_a_silence():
    tracker = Tracker()
    assert all(tracker.process(Scan(stamp, "lidar", [(1, 1)]), stamp + 77) for stamp in (0, 60 * SECOND))


def test_a_jump_ahead_is_believed_once_nothing_has_contradicted_it():
    tracker = Tracker()
    assert [len(tracker.process(Scan(stamp, "lidar", [(1, 1)]), 0)) for stamp in (0, 60 * SECOND)] == [1, 0]
    assert [len(tracker.release_held(now * SECOND)) for now in (1, 3)] == [0, 1]


def test_a_stalled_sensor_that_flushes_its_backlog_resets_nothing():
    tracker = Tracker()
    for k in range(60):
        tracker.process(Scan(k * SECOND // 10, "lidar", [(5, 0)]), k * SECOND // 10)
        for old in range(10, 35) if k == 50 else ():
            tracker.process(Scan(old * SECOND // 10, "radar", [(5, 0, 0)]), 5 * SECOND)
    assert (tracker.events["time_resets"], tracker.health["radar"].drops) == (0, {"too_old": 25})


def test_a_late_scan_brings_a_lost_track_back_with_its_id():
    lidar = [Scan(k * SECOND // 10, "lidar", [(5, 0), (30, 9)][k > 20 :]) for k in range(45)]
    run = Run([*lidar, Scan(38 * SECOND // 10, "radar", [(5, 0, 0)])], {"lidar.detection_probability": 0.1})
    assert [report.target.track_id for report in run.reports[-2:]] == [2, 1]


def test_one_sensors_scans_may_come_out_of_order():
    scans = [Scan(k * SECOND // 10, "lidar", [(5, 0)] * (k < 10 or k == 26)) for k in range(28)]
    assert (
        Run([scans[k ^ 1 if k >= 10 else k] for k in range(28)]).reports[-1].tracks
        == Run(scans).reports[-1].tracks
        != []
    )


def test_a_message_per_object_is_no_stuck_clock():
    scans = [Scan(k * SECOND // 10, "lidar", [(9.0 * n, 1)]) for k in range(9) for n in range(15 if k else 1)]
    assert len(Run(scans).reports[-1].tracks) == 15


def test_a_sensor_slower_than_the_timeout_loses_nothing():
    assert len(Run([Scan(k * 5 * SECOND, "lidar", [(k, 1)]) for k in range(6)]).targets) == 6


def test_extrapolating_and_live_changes_leave_the_track_alone():
    tracker, found = Tracker(), []
    for row in ROWS:
        found += [report.target[2:11] for report in tracker.process(Scan(row.stamp, row.kind, [row.values]))]
        tracker.target_at(row.stamp + SECOND // 50)
        tracker.reconfigure(load_settings(None, {"lidar.gate": 31 + row.stamp % 7}))
    assert_allclose(found, CLEAN, rtol=0, atol=0)
    with pytest.raises(InputError, match=r"filter\.type"):
        tracker.reconfigure(load_settings(None, {"filter.type": "ekf"}))


def test_memory_is_bounded_even_with_stray_stamps_and_outliers():
    tracker, random, sizes = Tracker(), np.random.default_rng(0), []
    tracemalloc.start()
    for k in range(4000):
        stamp, place = START + k * SECOND // 20 + 10**16 * (k % 50 == 7), random.normal(5, 0.15 + 99 * (k % 20 == 3), 2)
        tracker.process(Scan(stamp, "lidar", [place.tolist()]))
        if k in (999, 3999):
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < sizes[0] + 50_000
