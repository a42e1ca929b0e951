"""`evaluate`, and its workers: local processes and a real Dask cluster on loopback."""

import os
import signal
import tracemalloc

import numpy as np
import pytest

from ukf_estimator import load_settings
from ukf_estimator.analysis.frames import Frame, Listing, Rules, frames_of, scored_frames
from ukf_estimator.analysis.scores import figures, tally
from ukf_estimator.analysis.workers import Failure, Workers
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth_sources import truth_of
from ukf_estimator.recordings.truth_tables import OBJECT_ROW
from ukf_estimator.simulation.simulator import START


def rows(ids, y=0.0):
    return np.array([(k, one, complex(k, y), 1, 0, 4, "", False, (1, 0, 1)) for k, one in enumerate(ids)], OBJECT_ROW)


def scored(truth, tracks):
    rules = Rules(cutoff=4.0, stale=0.5)
    return figures([tally(frames_of(truth, tracks, rules), rules)])


def test_figures_that_can_be_worked_out_by_hand():
    truth = rows([7] * 10)
    assert scored(truth, rows([1] * 10))["hota"] == pytest.approx(100)
    assert scored(truth, rows([]))["gospa"] == pytest.approx(8**0.5)
    split = scored(truth, rows([1] * 5 + [2] * 5))
    assert (split["id_switches"], split["hota"]) == (1, pytest.approx(100 * 0.5**0.5))
    off = scored(truth, rows([1] * 10, y=3.0))
    assert (off["gospa"], off["position_rmse"], off["coverage"]) == (3, 3, 0)
    assert off["hota"] == pytest.approx(100 * 5 / 19)


@pytest.mark.parametrize("stamps", [np.arange(20) + 0.01, np.arange(19) + 0.5, np.arange(0, 20, 3), np.arange(77) / 4])
def test_objects_whose_truth_has_other_stamps_or_rates(stamps):
    other = rows([8] * len(stamps))
    other["stamp"], other["position"] = stamps, stamps + 10j
    tracks = np.concatenate([rows([1] * 20), rows([2] * 20, y=10.0)])
    rules = Rules(stale=1.5)
    found = figures([tally(frames_of(np.concatenate([rows([7] * 20), other]), tracks, rules), rules)])
    assert found["hota"] > 97
    assert found["position_rmse"] == pytest.approx(0, abs=1e-9)


def test_an_object_that_is_left_out_of_a_frame_is_away():
    truth = np.concatenate([rows([7] * 10), np.delete(rows([8] * 10, y=10.0), 5)])
    assert [len(frame.truth) for frame in frames_of(truth, rows([]), Rules())] == [2] * 5 + [1] + [2] * 4


@pytest.fixture
def logs(cli, tmp_path):
    paths = [tmp_path / f"{seed}.txt" for seed in range(3)]
    for seed, path in enumerate(paths):
        cli("simulate", "--output", path, "--duration", 4, "--seed", seed)
    return paths


def test_two_parameter_files_side_by_side(cli, logs, tmp_path):
    (tmp_path / "poor.yaml").write_text("/**:\n  ros__parameters:\n    lidar.position_std: 5.0")
    arguments = "evaluate", *logs, "--compare", tmp_path / "poor.yaml", "--jobs", 1
    good, poor = (run["pooled"] for run in cli(*arguments, "--json").json["runs"])
    assert good["position_rmse"] < 0.15 < poor["position_rmse"]
    assert cli(*arguments).out.count("pooled") == 2


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


def test_results_are_the_same_anywhere_and_a_broken_input_costs_no_other(cli, logs, scheduler, tmp_path):
    (tmp_path / "broken.mcap").write_bytes(b"\x89MCAP0\r\n" + bytes(99))
    ways = ("--jobs", 1), ("--jobs", 2), ("--scheduler", scheduler)
    alone, *spread = (cli("evaluate", tmp_path / "broken.mcap", *logs, "--json", *way, status=1) for way in ways)
    assert all(one.json == alone.json and "broken.mcap" in one.err for one in spread)
    assert ["error" in one for one in alone.json["runs"][0]["recordings"]] == [True, False, False, False]
    tuned = [cli("tune", *logs[:2], "--json", *way).json["parameters"] for way in ways[::2]]
    assert [one["after"] for one in tuned[0].values()] == [one["after"] for one in tuned[1].values()]


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_killed_worker_costs_no_other_result(request, on_cluster):
    if on_cluster:
        address, die = request.getfixturevalue("scheduler"), signal.raise_signal
    else:
        address, die = None, os._exit
    with Workers(2, address) as workers:
        jobs = [(abs, -1), (die, signal.SIGKILL), (abs, -2), (abs, -3)]
        results = workers.map(eval, [("job(value)", {"job": job, "value": value}) for job, value in jobs], "trying")
    assert results == [1, Failure("its worker was killed"), 2, 3]


def test_a_run_of_nonsense_is_not_called_consistent(cli, tmp_path):
    random = np.random.default_rng(0)
    lines = [
        f"L {x} {y} {1477010443000000 + k // 8 * 100000}\n" for k, (x, y) in enumerate(random.uniform(0, 30, (800, 2)))
    ]
    (tmp_path / "noise.txt").write_text("".join(lines))
    wild = "process_noise.acceleration_std:=170", "lidar.clutter_density:=1e-9", "process_noise.initial_speed_std:=50"
    verdict = cli("replay", tmp_path / "noise.txt", *(word for one in wild for word in ("-p", one))).out.splitlines()[
        -1
    ]
    assert verdict.startswith("Verdict: Action needed.")
    assert "is consistent" not in verdict


def test_a_speed_that_is_no_number_is_refused(cli):
    with pytest.raises(SystemExit, match="2"):
        cli("evaluate", "run.mcap", "--min-speed", "nan")


@pytest.mark.parametrize(
    ("stamps", "options", "error"),
    [
        ((0, 1), (), "the truth runs from 0.000 to 1.000 s, and the recording from 1"),
        ((START // 10**9 + 1,) * 2, (), "are the stamps rounded"),
        ((START // 10**9 + 1,), ("--class", "carr"), "no such class; it has car"),
    ],
)
def test_truth_that_cannot_be_the_recordings_is_refused(cli, log, tmp_path, stamps, options, error):
    (tmp_path / "other.csv").write_text("stamp,id,x,y,class\n" + "".join(f"{one},1,0,0,Car\n" for one in stamps))
    assert error in cli("evaluate", log, "--truth", "other.csv", "--jobs", 1, *options, status=1).err


def test_what_was_assumed_is_said(cli, tmp_path):
    pytest.importorskip("rosbags")
    cli("simulate", "--duration", 1, "--output", tmp_path / "run.mcap", "-p", "lidar.topic:=points")
    assert "assuming lidar.topic:=/points" in cli("evaluate", tmp_path / "run.mcap", "--jobs", 1).err


def test_a_simulated_street_has_the_truth_of_all_that_moves(cli, tmp_path):
    pytest.importorskip("rosbags")
    cli("simulate", "--scene", "street", "--duration", 2, "--output", tmp_path / "street.mcap")
    recording = open_recording(tmp_path / "street.mcap", load_settings())
    assert [len(set(truth_of(recording, sources)["id"])) for sources in ([], ["/truth"])] == [6, 1]
    assert "--min-speed 0.5" in cli("evaluate", tmp_path / "street.mcap", "--jobs", 1).err


def test_at_a_rate_the_newest_report_counts_and_a_track_that_has_ended_does_not():
    truth, tracks, rules = rows([7] * 5), rows([1] * 5), Rules(stale=2.0, rate=2.0, skip=1.0)
    listings = [Listing(k, tracks[k : k + 1][: k < 3]) for k in range(5)]
    frames = scored_frames(truth, listings, None, rules)
    assert [(frame.stamp, len(frame.tracks)) for frame in frames] == [(1.25 + k / 2, int(k < 4)) for k in range(6)]
    assert figures([tally(frames, rules)])["position_rmse"] == 0


@pytest.fixture
def two_objects(log, tmp_path):
    """Both stand, north and south of the sensor. The truth has only the northern one, and a third that is far off."""
    stamps = [START / 1e9 + k / 10 for k in range(30)]
    log.write_text("".join(f"L 0 {y} {round(stamp * 1e6)}\n" for stamp in stamps for y in (10, -10)))
    truth = "".join(f"{stamp},a,0,10,50\n{stamp},b,0,90,2\n" for stamp in stamps)
    (tmp_path / "truth.csv").write_text("stamp,id,x,y,points\n" + truth)
    return log


@pytest.mark.parametrize(
    ("view", "options", "expected"),
    [
        ("stamp,x,y,range\n0,0,0,50", [], (1, 1)),
        ("stamp,x,y,yaw,right,left,range\n0,0,0,1.57,-1,1,50", [], (1, 0)),
        ("stamp;x;y;yaw;right;left;range\n0;0;0;-1,57;2;4;100", [], (0.5, 0)),
        ("stamp,x,y,yaw,right,left,range\n0,0,0,1.57,-1,1,100", ["--min-points", 5], (1, 0)),
        ("not a view", ["--no-view"], (0.5, 1)),
    ],
)
def test_only_the_labelled_region_counts(cli, two_objects, tmp_path, view, options, expected):
    (tmp_path / "view.csv").write_text(view)
    found = cli("evaluate", two_objects, "--skip", 1, "--json", *options).json["runs"][0]["pooled"]
    assert (found["recall"], found["false_per_frame"]) == expected


def test_the_table_gives_its_units_and_says_what_it_counts(cli, two_objects, tmp_path):
    (tmp_path / "view.csv").write_text("stamp,x,y,range\n0,0,0,50")
    result = cli("evaluate", two_objects, "--cutoff", 2)
    assert all(words in " ".join(result.out.split()) for words in ("RMSE, m/s", "per frame", "within 2 m", "view.csv"))
    assert "--min-speed 0.5" in result.err


def test_a_view_that_holds_no_object_is_remarked_on(cli, two_objects, tmp_path):
    (tmp_path / "view.csv").write_text("stamp,x,y,range\n0,5000,5000,10")
    assert "no true object counts in the region of view.csv" in cli("evaluate", two_objects).err


@pytest.mark.parametrize(
    ("view", "options", "error"),
    [
        ("stamp,x,y\n0,0,0", [], "needs the column range; it has stamp, x, y. With --no-view"),
        ("stamp,x,y,yaw,right,left,range\n0,0,0,0,-45,45,50", [], "line 2: right and left are radians"),
        ("stamp,x,y,range\n0,0,0,50\n#REF!,0,0,50", [], "line 3: stamp is '#REF!'"),
        ("stamp,x,y,range\n0,0,0,50\n1,0,0,50", [], "miss those of the truth"),
        ("stamp,x,y,range\n0,0,0,50", ["--one-way"], "needs the column yaw"),
    ],
)
def test_a_bad_view_is_refused(cli, two_objects, tmp_path, view, options, error):
    (tmp_path / "view.csv").write_text(view)
    assert error in cli("evaluate", two_objects, *options, status=1).err


def test_memory_grows_with_the_pairs_that_meet():
    """A dense table of these objects by these tracks would take 1.5 GB."""
    rows = np.zeros(14_000, OBJECT_ROW)
    rows["id"], rows["position"], rows["covariance"] = np.arange(len(rows)), np.arange(len(rows)) * 10, (1, 0, 1)
    tracemalloc.start()
    try:
        found = figures([tally([Frame(part, part) for part in np.split(rows, 700)], Rules())])
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert found["hota"] == pytest.approx(100)
