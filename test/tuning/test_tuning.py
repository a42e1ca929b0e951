import numpy as np
import pytest
from support import rows_of, shifted, table, weave

from ukf_estimator import load_settings
from ukf_estimator.recordings.logs import format_row
from ukf_estimator.simulation.simulator import drive
from ukf_estimator.tuning.tuner import tunable

pytest.importorskip("numba")  # NumPy gives the same, in minutes
TRUE = {"lidar.position_std": 0.15, "radar.range_std": 0.3, "radar.bearing_std": 0.03, "radar.range_rate_std": 0.3}


def tune(cli, log, rows, *options):
    log.write_text("".join(map(format_row, rows)))
    return cli("tune", log, "--json", *options).json


@pytest.mark.parametrize("factor", [0.1, 10])
def test_noise_is_recovered_from_far_off_despite_outliers_and_without_truth(cli, log, tmp_path, factor):
    wild = np.random.default_rng(0).uniform(3, 50, 1200) * (np.arange(1200) % 19 == 18)
    rows = [shifted(row, metres=metres)._replace(truth=[]) for row, metres in zip(weave(60), wild, strict=True)]
    start = [word for name, value in TRUE.items() for word in ("-p", f"{name}:={value * factor}")]
    result = tune(cli, log, rows, *start, "--output", tmp_path / "tuned.yaml")
    assert {name: result["parameters"][name]["after"] for name in TRUE} == pytest.approx(TRUE, rel=0.15)
    assert all(
        fit["after"]["log_likelihood"] > fit["before"]["log_likelihood"] + 2 for fit in result["held_out"].values()
    )
    assert (
        load_settings(tmp_path / "tuned.yaml").sensor["radar"].range_std
        == result["parameters"]["radar.range_std"]["after"]
    )


def test_pinned_values_stay(cli, log):
    found = tune(cli, log, weave(), "--pin", "lidar.position_std:=0.2", "--pin", "radar.range_std")["parameters"]
    assert [(found[name]["after"], found[name]["remark"]) for name in list(TRUE)[:2]] == [
        (0.2, "pinned"),
        (0.3, "pinned"),
    ]
    assert "cannot pin lidar.gate" in cli("tune", log, "--pin", "lidar.gate", status=1).err


def test_what_the_data_cannot_tell_is_said_and_the_agile_mode_is_kept(cli, log):
    found = tune(cli, log, rows_of(drive(30, 5 + 5j, 0, lambda _: 0.0), pattern="L"))["parameters"]
    for name in ("radar.range_std", "process_noise.yaw_acceleration_std", "maneuver.acceleration_std"):
        assert "cannot determine" in found[name]["remark"]
        assert found[name]["after"] == found[name]["before"]


def test_a_fault_in_the_set_up_is_not_passed_off_as_noise(cli, log):
    assert "set radar.doppler_sign to 1" in " ".join(
        tune(cli, log, weave(), "-p", "radar.doppler_sign:=-1")["warnings"]
    )


def test_several_inputs_count_together_and_too_little_is_refused(cli, log):
    log.write_text("".join(map(format_row, weave(1.5))))
    assert "tuning needs" in cli("tune", log, status=1).err
    assert (
        cli("tune", log, log, log)
        .out.splitlines()[-1]
        .startswith(("Verdict: No action needed.", "Verdict: Action needed."))
    )


def test_a_scene_of_many_objects(cli, tmp_path):
    pytest.importorskip("rosbags")
    cli("simulate", "--scene", "yard", "--duration", 10, "--output", tmp_path / "yard.mcap")
    result = cli("tune", tmp_path / "yard.mcap", "--params", "demo", "-p", "radar.range_rate_std:=1.5", "--json").json
    assert result["parameters"]["radar.range_rate_std"]["after"] == pytest.approx(0.15, rel=0.25)


def test_a_crooked_and_late_radar_is_named_and_put_right(cli, log, tmp_path):
    def crooked(row):
        distance, bearing, rate = row.values
        return shifted(row, seconds=0.08)._replace(values=[distance, bearing - np.radians(3), rate])

    def error(rows, *options):
        log.write_text("".join(map(format_row, rows)))
        summary = cli("replay", log, "--output", tmp_path / "out.csv", *options).out
        truth, out = {round(row.stamp / 1e9, 4): row.truth for row in sound[::2]}, table(tmp_path / "out.csv")
        pairs = [(row, truth.get(round(row["stamp"], 4))) for row in out]
        return np.sqrt(np.mean([(row["x"] - at[0]) ** 2 + (row["y"] - at[1]) ** 2 for row, at in pairs if at])), summary

    sound = weave(90)
    faulty = sorted((crooked(row) if row.kind == "radar" else row for row in sound), key=lambda row: row.stamp)
    found = tune(cli, log, faulty, "--output", tmp_path / "tuned.yaml")["parameters"]
    assert found["radar.time_offset"]["after"] == pytest.approx(-0.08, abs=0.01)
    assert np.degrees(found["radar.pose_correction"]["after"][2]) == pytest.approx(3, abs=0.3)
    assert "# found" in (tmp_path / "tuned.yaml").read_text().lower()
    assert "radar.pose_correction" in error(faulty)[1]
    assert error(faulty, "--params", tmp_path / "tuned.yaml")[0] < 1.05 * error(sound)[0]


def test_only_values_that_changed_are_marked_as_found(cli, log, tmp_path):
    found = tune(cli, log, weave(), "-p", "radar.range_std:=3.0", "--output", tmp_path / "tuned.yaml")["parameters"]
    text = (tmp_path / "tuned.yaml").read_text()
    changed = [one for one in found.values() if one["after"] != one["before"] and not one["remark"]]
    assert text.count("# FOUND") == len(changed) > 0
    assert "# Unchanged: the data agree with it" in text


def test_it_is_said_when_there_was_nothing_to_try(cli, log):
    pins = [word for name in tunable(load_settings()) for word in ("--pin", name)]
    assert "no other value to try" in cli("tune", log, *pins).out
