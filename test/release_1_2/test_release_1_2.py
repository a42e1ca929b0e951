"""What was written against release 1.2, or stored with it, keeps working. The files here are never edited."""

import re
from pathlib import Path

import numpy as np
import pytest
from examples import assert_runs, needs_extras, words_of
from support import assert_obeyed, table

from ukf_estimator import load_settings
from ukf_estimator.recordings.truth_tables import read_views

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.yaml")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_value_of_a_parameter_file_is_obeyed(path):
    assert_obeyed(path)
    assert load_settings(path).origin.stated


@pytest.mark.parametrize("name", ["filters", "library"])
def test_the_documented_programs(name):
    assert_runs((HERE / f"examples/{name}.txt").read_text())


def test_the_documented_commands(cli, tmp_path, monkeypatch):
    needs_extras()
    monkeypatch.chdir(tmp_path)
    cli("simulate", "--duration", 4, "--output", "my_bag")
    for line in (HERE / "examples/commands.txt").read_text().splitlines():
        cli(*words_of(line)[1:])
    assert all((tmp_path / name).stat().st_size > 5000 for name in ("track.csv", "run.rrd", "run.gif", "run.mcap"))


def test_a_log_gives_the_tables_that_it_gave(cli, tmp_path):
    outputs = "--output", tmp_path / "table.csv", "--predictions", tmp_path / "predictions.csv"
    cli("replay", HERE / "examples/log.txt", "--params", HERE / "config/default.yaml", *outputs)
    for name in ("table.csv", "predictions.csv"):
        old, new = table(HERE / "examples" / name), table(tmp_path / name)
        assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
        old, new = old[-40:], new[-40:]  # what that file leaves at auto may get better
        np.testing.assert_array_equal(new[["stamp", "track_id"]], old[["stamp", "track_id"]])
        assert np.hypot(new["x"] - old["x"], new["y"] - old["y"]).mean() < (0.05 if name == "table.csv" else 0.5)


def test_the_documented_view():
    (view,) = read_views(HERE / "examples/view.csv")
    assert (view["range"], view["left"]) == (40, 0.698)


def test_the_layouts_and_nav2s_file_name_topics_that_are_still_published(cli, tmp_path):
    bags = pytest.importorskip("ukf_estimator.recordings.bags")
    files = "ukf_estimator.foxglove.json", "ukf_estimator.rviz", "nav2/obstacles.yaml"
    named = set(re.findall(r"/ukf_estimator/[\w/]+", "".join((HERE / "config" / name).read_text() for name in files)))
    cli("replay", HERE / "examples/log.txt", "--output", tmp_path / "run.mcap")
    assert len(named) >= 4
    assert named - {topic for topic, _ in bags.Bag(tmp_path / "run.mcap").counts} == {
        "/ukf_estimator/target"
    }  # an input
