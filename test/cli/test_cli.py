"""The commands on logs."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import Run, rows_of, shifted, table, weave

from ukf_estimator.recordings.logs import format_row, read_log
from ukf_estimator.simulation.simulator import drive


def write(path, rows):
    path.write_text("".join(map(format_row, rows)))
    return path


def test_replay_writes_what_the_library_computes(cli, log, tmp_path):
    out, tracks = tmp_path / "out.csv", tmp_path / "tracks.csv"
    summary = cli("replay", log, "--output", out, "--tracks", tracks, "--json", "-p", "lidar.position_std:=0.2").json
    run = Run(list(read_log(log, None, [])), {"lidar.position_std": 0.2})
    header, _, second, *_ = out.read_text().splitlines()
    columns = "stamp,track_id,x,y,speed,yaw,yaw_rate,vx,vy,x_std,y_std,length,width,height,class,moving,unseen"
    assert tracks.read_text().splitlines()[0] == f"{columns},z,existence"
    assert header == f"{columns},gap,closing_speed,time_to_collision,z,existence"
    assert second.startswith("1700000000.050000000,1,")
    np.testing.assert_allclose([row[1:11] for row in table(out).tolist()], [t[1:11] for t in run.targets], atol=1e-9)
    shared = [row.split(",") for row in out.read_text().splitlines()[3:]]
    assert tracks.read_text().splitlines()[1:] == [",".join(row[:-5] + row[-2:]) for row in shared]
    np.testing.assert_allclose(table(out)["existence"], [one.existence for one in run.targets], atol=1e-4)
    assert summary["rmse"]["x"] == pytest.approx(np.sqrt(np.mean(run.errors()[:, 0] ** 2)))
    assert summary["sensors"]["radar"]["nis_verdict"] == "consistent"


def test_the_summary_ends_with_a_verdict(cli, log):
    verdict = cli("replay", log).out.splitlines()[-1]
    assert verdict.startswith(
        "Verdict: No action needed. No check found a fault. The NIS of lidar, radar is consistent"
    )
    assert "do not show in the NIS" in verdict
    verdict = cli("replay", log, "-p", "lidar.position_std:=2").out.splitlines()[-1]
    assert verdict.startswith("Verdict: Action needed. The filter trusts lidar too little")
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:4]))
    assert cli("replay", log, "--json").json["verdict"].startswith("Cannot tell whether action is needed.")


def test_a_row_depends_on_earlier_input_only(cli, log, tmp_path):
    cli("replay", log, "--output", tmp_path / "all.csv")
    cli("replay", write(log, list(read_log(log, None, []))[:50]), "--output", tmp_path / "half.csv")
    assert (tmp_path / "all.csv").read_text().startswith((tmp_path / "half.csv").read_text())


def test_sensor_settings_apply_to_a_log(cli, log, tmp_path):
    options = ["replay", log, "--json", "-p", "sensors:=[lidar]", "--output"]
    assert "50 radar rows are unused" in cli(*options, tmp_path / "a.csv").json["notes"][0]
    cli(*options, tmp_path / "b.csv", "-p", "lidar.mount:=[10, 0, 0]")
    np.testing.assert_allclose(table(tmp_path / "b.csv")["x"], table(tmp_path / "a.csv")["x"] + 10, atol=1e-8)


def test_a_crop_that_leaves_nothing_is_reported(cli, log):
    assert "passed the crop: check lidar.min_height" in cli("replay", log, "-p", "lidar.min_height:=0.3").out


def test_simulate_follows_its_seed(cli, log, tmp_path):
    for seed in (1, 2):
        cli("simulate", "--output", tmp_path / "again.txt", "--duration", 5, "--seed", seed)
        assert ((tmp_path / "again.txt").read_text() == log.read_text()) == (seed == 1)


def test_simulate_writes_what_the_name_says(cli, log, tmp_path):
    cli("simulate", "--output", tmp_path / "log.csv", "--duration", 5, "--seed", 1)
    assert (tmp_path / "log.csv").read_text() == log.read_text().replace("\t", ",")
    assert "written as" in cli("simulate", "--output", tmp_path / "log.rrd", status=1).err


@pytest.mark.parametrize("name", ["out.txt", "out.dat", "out.1"])
def test_an_ending_that_names_no_format_gives_csv(cli, log, tmp_path, name):
    cli("replay", log, "--output", tmp_path / name)
    assert len(table(tmp_path / name)) == 100


def test_a_tum_trajectory_has_one_unit_pose_per_stamp(cli, log, tmp_path):
    rows = weave(2, pattern="L")
    cli("replay", write(log, sorted(rows + weave(2, pattern="R"))), "--output", tmp_path / "out.tum")
    poses = np.loadtxt(tmp_path / "out.tum")
    assert poses.shape == (len(rows), 8)
    np.testing.assert_allclose(np.linalg.norm(poses[:, 4:], axis=1), 1, atol=1e-8)


SMOOTHED = {
    "through the seam at pi": rows_of(drive(15, 10 + 9j, 2.5, lambda _: 3.0, lambda _: 0.3)),
    "reversing": rows_of(drive(15, 9j, 0, lambda t: np.clip(7 - t, -2, 2))),
    "a short gap": weave()[:150] + weave()[175:],
    "a long gap": weave()[:150] + weave()[250:],
    "late radar": sorted(weave(), key=lambda row: row.stamp + 16 * 10**7 * (row.kind == "radar")),
    "outliers": [shifted(row, metres=30 * (k % 17 == 16)) for k, row in enumerate(weave())],
    "a loop": weave(8) * 2,
}


@pytest.mark.parametrize("case", SMOOTHED)
def test_smoothing_gains_and_stays_honest(cli, log, tmp_path, case):
    write(log, SMOOTHED[case])
    filtered, smoothed = (
        cli("replay", log, "--json", "--output", tmp_path / "o.csv", *flag).json["rmse"] for flag in ([], ["--smooth"])
    )
    assert np.hypot(smoothed["x"], smoothed["y"]) < 0.75 * np.hypot(filtered["x"], filtered["y"])
    assert np.hypot(smoothed["vx"], smoothed["vy"]) < 0.5 * np.hypot(filtered["vx"], filtered["vy"])
    assert 0.5 < smoothed["x"] / table(tmp_path / "o.csv")["x_std"].mean() < 1.5


@pytest.mark.parametrize("flags", [[], ["--smooth"], ["-p", "tracks.follow:=manual"]])
def test_a_plot_is_drawn(cli, log, tmp_path, flags):
    image = pytest.importorskip("matplotlib.image")
    cli("replay", log, "--plot", tmp_path / "run.png", *flags)
    assert image.imread(tmp_path / "run.png")[..., :3].std() > 0.05


def test_the_demo_runs_offline(cli, tmp_path):
    pytest.importorskip("matplotlib")
    assert cli("demo", "--offline", "--duration", 5, "--plot", tmp_path / "d.png", "--json").json["rmse"]["x"] < 0.6
    assert (tmp_path / "d.png").stat().st_size > 10_000


def test_a_failed_run_leaves_its_outputs_alone(cli, log, tmp_path):
    log.write_text(log.read_text() * 3 + "L broken\n")
    (out := tmp_path / "out.csv").write_text("precious")
    assert cli("replay", log, "--output", out, "--tracks", tmp_path / "new.csv", status=1).err.count("\n") == 1
    assert (out.read_text(), sorted(tmp_path.iterdir())) == ("precious", [log, out])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_its_output_alone(tmp_path, number):
    (out := tmp_path / "out.csv").write_text("precious")
    os.mkfifo(pipe := tmp_path / "pipe")
    command = [sys.executable, "-m", "ukf_estimator", "replay", pipe, "--output", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process, pipe.open("w"):
        process.send_signal(number)  # the pipe is open at both ends, so the run is under way
        assert (process.communicate(timeout=60)[1], process.returncode) == ("", 130)
    assert (out.read_text(), sorted(tmp_path.iterdir())) == ("precious", [out, pipe])


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize(("command", "option"), [("replay", "--output"), ("replay", "--tracks"), ("tune", "--output")])
def test_an_output_never_overwrites_the_input(cli, log, tmp_path, command, option, link):
    link(log, tmp_path / "alias.csv")
    before = log.read_text()
    assert "would overwrite" in cli(command, log, option, tmp_path / "alias.csv", status=1).err
    assert log.read_text() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-p", "oops"], "name:=value"),
        (["--params", "absent.yaml"], "No such file"),
        (["--output", "/no/such/folder/out.csv"], "cannot write there"),
        (["--params", "rode"], "people, road"),
        (["--output", "out.json"], "written as .csv or .tum"),
        *((["--output", f"out{ending}"], "written as") for ending in (".parquet", ".mp4", ".GIF", ".csv.gz", ".html")),
        (["--tracks", "out.rrd"], "written as .csv"),
        (["--output", "out.csv", "--with-inputs"], "is for a bag"),
        (["--rrd-size", "50"], "is for a Rerun recording"),
        (["--width", "50"], "add --plot"),
        (["-p", "sonar.topic:=pings"], "list it in sensors"),
        (["--truth", "/truth"], "a log carries its truth"),
    ],
)
def test_expected_errors_are_one_line(cli, log, options, message):
    (line,) = cli("replay", log, *options, status=1).err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("arguments", "unwanted"), [("--help", "numpy"), ("--version", "numpy"), ("replay {}", "numba")]
)
def test_nothing_heavy_is_loaded_needlessly(log, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "ukf_estimator", *arguments.format(log).split()]
    imported = [
        line.split("|")[-1].strip()
        for line in subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stderr.splitlines()
    ]
    assert "argparse" in imported
    assert not {unwanted, "rclpy", "matplotlib", "rosbags", "rerun"}.intersection(imported)
