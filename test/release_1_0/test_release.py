"""What was written against release 1.0, or stored with it, keeps working. The files here are never edited."""

from pathlib import Path

import numpy as np
import pytest
from examples import assert_runs
from support import stated_in, table

from ukf_estimator import load_settings
from ukf_estimator.settings import Auto
from ukf_estimator.settings.parameters import values

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_every_value_of_a_parameter_file_is_obeyed(path):
    loaded = values(load_settings(path))
    for key, value in stated_in(path).items():
        assert loaded[key] == value
        assert not isinstance(loaded[key], Auto)


@pytest.mark.parametrize("name", ["filters", "library"])
def test_the_documented_programs(name):
    assert_runs((HERE / f"examples/{name}.txt").read_text())


def test_a_log_gives_the_table_that_it_gave(cli, tmp_path):
    cli("replay", HERE / "examples/log.txt", "--params", HERE / "config/default.yaml", "--output", tmp_path / "new.csv")
    old, new = table(HERE / "examples/table.csv"), table(tmp_path / "new.csv")
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    for column in ("stamp", "track_id", "x", "y", "x_std", "y_std"):
        np.testing.assert_allclose(new[column], old[column], rtol=0, atol=1e-6)
    for column in ("speed", "yaw", "yaw_rate", "vx", "vy"):  # once enough detections support a velocity
        np.testing.assert_allclose(new[column][10:], old[column][10:], rtol=0, atol=1e-6)


def test_the_demos_file_still_tracks_the_yard(cli, tmp_path):
    pytest.importorskip("rosbags")
    cli("simulate", "--scene", "yard", "--duration", 6, "--output", tmp_path / "yard.mcap")
    summary = cli("replay", tmp_path / "yard.mcap", "--params", HERE / "config/demo.yaml", "--truth", "truth", "--json")
    assert summary.json["rmse"]["x"] < 0.05
