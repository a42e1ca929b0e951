"""Faults of mounts, clocks and Doppler, which noise must not hide."""

import math

import pytest
from support import shifted, weave

from ukf_estimator.recordings.logs import format_row

pytest.importorskip("numba")


@pytest.fixture
def tune(cli, tmp_path):
    """Tune on a log whose radar rows have gone through a function."""

    def run(fault, *options):
        rows = [fault(row) if row.kind == "radar" else row for row in weave(20)]
        (tmp_path / "log.txt").write_text("".join(map(format_row, rows)))
        result = cli("tune", tmp_path / "log.txt", "--json", "--jobs", 1, *options).json
        changes = {name: one["after"] for name, one in result["parameters"].items() if one["after"] != one["before"]}
        return changes, " ".join(result["warnings"])

    return run


def test_a_large_time_offset_is_corrected_as_finely_as_a_small_one(tune):
    changes, _ = tune(lambda row: shifted(row, seconds=37.15), "-p", "radar.time_offset:=-37")
    assert changes["radar.time_offset"] == pytest.approx(-37.15, abs=0.04)


def test_doppler_that_is_both_inverted_and_wrapped(tune):
    changes, _ = tune(lambda row: row._replace(values=[*row.values[:2], math.remainder(-row.values[2], 8.0)]))
    assert changes["radar.doppler_sign"] == -1
    assert changes["radar.max_doppler"] == pytest.approx(4, abs=0.3)
