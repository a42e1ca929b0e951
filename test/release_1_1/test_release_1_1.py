"""What was written against release 1.1, or stored with it, keeps working. The files here are never edited."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from examples import assert_runs
from support import assert_obeyed, table

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_every_value_of_a_parameter_file_is_obeyed(path):
    assert_obeyed(path)


@pytest.mark.parametrize("name", ["filters", "library"])
def test_the_documented_programs(name):
    assert_runs((HERE / f"examples/{name}.txt").read_text())


def test_the_documented_commands(cli, tmp_path, monkeypatch):
    for module in ("rosbags", "matplotlib", "numba"):
        pytest.importorskip(module)
    monkeypatch.chdir(tmp_path)
    for line in (HERE / "examples/walk.txt").read_text().splitlines():
        cli(*shlex.split(line, comments=True)[1:])
    assert (tmp_path / "track.csv").stat().st_size > 10_000


def test_a_log_gives_the_table_that_it_gave(cli, tmp_path):
    cli("replay", HERE / "examples/log.txt", "--params", HERE / "config/default.yaml", "--output", tmp_path / "new.csv")
    old, new = table(HERE / "examples/table.csv"), table(tmp_path / "new.csv")
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    for column in ("stamp", "track_id", "x", "y", "x_std", "y_std", "length", "unseen"):
        np.testing.assert_allclose(new[column], old[column], rtol=0, atol=1e-6)
    for column in ("speed", "yaw", "yaw_rate", "vx", "vy", "moving"):  # once enough detections support a velocity
        np.testing.assert_allclose(new[column][10:], old[column][10:], rtol=0, atol=1e-6)


def test_a_truth_table_scores_what_it_scored(cli):
    options = "--truth", HERE / "examples/truth.csv", "--params", HERE / "config/default.yaml"
    scores = cli("evaluate", HERE / "examples/log.txt", *options, "--json").json
    (run,) = scores["runs"]
    assert (run["pooled"]["gospa"], run["pooled"]["velocity_rmse"]) == pytest.approx((0.114, 0.349), abs=1e-3)


def test_the_demos_file_still_tracks_the_yard(cli, tmp_path):
    pytest.importorskip("rosbags")
    cli("simulate", "--scene", "yard", "--duration", 6, "--output", tmp_path / "yard.mcap")
    summary = cli("replay", tmp_path / "yard.mcap", "--params", HERE / "config/demo.yaml", "--truth", "truth", "--json")
    assert summary.json["rmse"]["x"] < 0.05
