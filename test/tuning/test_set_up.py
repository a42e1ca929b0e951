"""Faults of mounts, clocks and Doppler, which noise must not hide."""

import math

import pytest
from support import shifted, weave

from ukf_estimator import load_settings
from ukf_estimator.checks.doppler_check import Finding
from ukf_estimator.checks.health import SensorHealth
from ukf_estimator.recordings.logs import format_row
from ukf_estimator.tuning.noise import noise_parameters

pytest.importorskip("numba")
NOISE = [f"--pin={name}" for name in noise_parameters(load_settings())]  # fitting it takes most of the time


@pytest.fixture
def tune(cli, tmp_path):
    """Tune on a log whose radar rows have gone through a function."""

    def run(fault, *options):
        rows = [fault(row) if row.kind == "radar" else row for row in weave(20)]
        (tmp_path / "log.txt").write_text("".join(map(format_row, rows)))
        result = cli("tune", tmp_path / "log.txt", "--json", "--jobs", 1, *NOISE, *options).json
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


@pytest.mark.parametrize(("degrees", "late"), [(20, 0.0), (0, 0.7), (-90, -0.4)])
def test_a_radar_too_far_off_to_share_a_track_is_put_right(tune, degrees, late):
    def fault(row):
        distance, bearing, rate = row.values
        return shifted(row, seconds=late)._replace(values=[distance, bearing - math.radians(degrees), rate])

    changes, warnings = tune(fault)
    assert math.degrees(changes.get("radar.pose_correction", [0])[-1]) == pytest.approx(degrees, abs=1)
    assert changes.get("radar.time_offset", 0) == pytest.approx(-late, abs=0.05)
    assert changes.get("radar.detection_probability", 1) > 0.8
    assert not warnings


def test_a_fault_that_cannot_be_found_is_named_and_not_fitted(tune):
    changes, warnings = tune(lambda row: shifted(row, metres=60.0))
    assert "does not see the followed target" in warnings
    assert not changes


def test_a_correction_that_predicts_worse_is_not_recommended(tune, monkeypatch):
    monkeypatch.setattr(
        SensorHealth, "doppler_fault", lambda _, sensor: sensor.type == "radar" and Finding("doppler_sign")
    )
    changes, _ = tune(lambda row: row)
    assert "radar.doppler_sign" not in changes
