"""The published marks and the public recordings."""

from collections import defaultdict

import numpy as np
import pytest
from examples import commands, words_of
from support import OBJ_POSE, ROOT, Run, table, turned

from benchmarks.advice import FAULTS, advice_on
from benchmarks.crowd_accuracy import CROWDS, score_crowd, smoothed, spoilt, tracked
from benchmarks.existence_accuracy import calibration
from benchmarks.fusion_accuracy import BARRIERS, MOTORWAY, SENSORS, TOWNS, reports_with, score_fusion
from benchmarks.lead_accuracy import score_lead
from benchmarks.path_accuracy import score_paths
from benchmarks.scene_accuracy import HARBOURS, NO_LIDAR, score
from benchmarks.street_accuracy import Unposed, score_street
from ukf_estimator import load_settings
from ukf_estimator.analysis.evaluation import listings_of
from ukf_estimator.filters import FILTER_TYPES, SigmaPoints, make_filter
from ukf_estimator.models import ctrv, lidar, radar
from ukf_estimator.recordings.logs import read_log
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth_tables import read_truth

DATA_1, DATA_2 = (f"logs/sample-laser-radar-measurement-data-{number}.txt" for number in (1, 2))
MARKS = {OBJ_POSE: (0.09, 0.10, 0.40, 0.30), DATA_1: (0.09, 0.09, 0.65, 0.65), DATA_2: (0.20, 0.20, 0.55, 0.55)}
SENSOR_NOISE = {
    "lidar.position_std": 0.15,
    "radar.range_std": 0.3,
    "radar.bearing_std": 0.03,
    "radar.range_rate_std": 0.3,
}
FORMATS = {
    "empty_bag": 0,
    "humble_file_compression": 775,
    "humble_message_compression": 1127,
    "humble_multiple_files": 52,
    "mcap_bag_with_topics_and_service_events": 10,
    "mcap_no_metadata": 3177,
    "mcap_talker": 20,
    "mcap_wbag": 6074,
    "sqlite3_talker": 20,
}


@pytest.fixture
def bags(data):
    pytest.importorskip("rosbags")
    return data / "bags"


def rmse(cli, *arguments):
    return np.array(list(cli("replay", *arguments, "--json").json["rmse"].values()))


def test_the_library_reproduces_the_textbook_states(data):
    first, *rows = read_log(data / OBJ_POSE, None, [])
    ukf, sensors = make_filter("ukf", sigma_points=SigmaPoints.julier(3 - 7)), {"lidar": lidar(), "radar": radar()}
    estimate = ukf.start([*first.values, 0, 0, 0], np.diag([0.0225, 0.0225, 25, 1, 0.25]))
    for row, expected in zip(rows, table(data / "logs/obj_pose-textbook-states.csv").tolist()[1:], strict=True):
        estimate, _, nis, _ = ukf.update(ukf.predict(estimate, ctrv(1, 0.5), 0.05), sensors[row.kind], row.values)
        np.testing.assert_allclose([*estimate.mean, nis], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", MARKS)
def test_the_defaults_meet_the_marks(cli, data, name):
    assert (rmse(cli, data / name) <= MARKS[name]).all()


@pytest.mark.parametrize("name", FILTER_TYPES)
def test_every_filter_meets_the_marks(cli, data, name):
    assert (rmse(cli, data / OBJ_POSE, "-p", f"filter.type:={name}") <= MARKS[OBJ_POSE]).all()


def test_the_setting_that_breaks_the_textbook_filter(data):
    noise = {"process_noise.acceleration_std": 2, "process_noise.yaw_acceleration_std": 1, "maneuver.enabled": False}
    run = Run(
        list(read_log(data / DATA_2, None, [])), noise | {"filter.alpha": 1, "filter.beta": 0, "filter.kappa": -4}
    )
    assert run.rmse()[0] < 0.3


def test_any_orientation(data):
    rows = list(read_log(data / OBJ_POSE, None, []))
    for angle in np.radians(range(0, 360, 15)):
        assert (Run([turned(row, angle) for row in rows]).rmse() <= [0.107, 0.36]).all()


def test_smoothing(cli, data):
    assert (np.linalg.norm(rmse(cli, data / OBJ_POSE, "--smooth").reshape(2, 2), axis=1) <= [0.065, 0.09]).all()


@pytest.mark.parametrize("factor", [0.1, 10])
def test_tuning_recovers_the_sensors_noise(cli, data, factor):
    pytest.importorskip("numba")
    start = SENSOR_NOISE | {"process_noise.acceleration_std": 0.7, "process_noise.yaw_acceleration_std": 0.55}
    options = [word for name, value in start.items() for word in ("-p", f"{name}:={value * factor}")]
    found = cli("tune", data / OBJ_POSE, "--json", *options).json["parameters"]
    assert {name: found[name]["after"] for name in SENSOR_NOISE} == pytest.approx(SENSOR_NOISE, rel=0.15)


def test_tuning_pays_on_a_log_of_other_noise(cli, data, tmp_path):
    pytest.importorskip("numba")
    cli("tune", data / DATA_1, "--output", tmp_path / "tuned.yaml")
    assert np.hypot(*rmse(cli, data / DATA_1, "--params", tmp_path / "tuned.yaml")[:2]) <= 0.04


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_of_bag_opens_whole(cli, bags, name):
    from ukf_estimator.recordings.bags import Bag  # noqa: PLC0415
    from ukf_estimator.recordings.decoding import cdr  # noqa: PLC0415

    bag = Bag(bags.parent / "rosbag2_formats" / name)
    assert (
        sum(cdr(record)[:2] == b"\0\1" for record in bag.records({topic for topic, _ in bag.counts})) == FORMATS[name]
    )
    assert not bag.shortfall()
    assert f"holds {FORMATS[name]} messages" in cli("replay", bag.path, status=1).err


def test_a_radar_without_stamps(cli, bags):
    path = bags / "ti-radar/demo_ti_mmwave_rospkg_format.bag"
    assert "radar.stamp_source:=receipt" in cli("replay", path, "-p", "radar.stamp_source:=header", status=1).err
    summary = cli("replay", path, "--json").json
    assert "radar.stamp_source" in " ".join(summary["notes"])
    status = summary["sensors"]["radar"]
    assert (status["received"], status["doppler"], status["dropped"]) == (412, "yes", status.get("dropped_gated", 0))


@pytest.mark.parametrize("kind", ["town", "noisy crowds"])
def test_existence_is_a_probability(bags, kind):
    _, (count, mean, real), (_, _, surest) = calibration(bags, kind)
    assert count > 50
    assert real == pytest.approx(mean, abs=0.2)
    assert surest > max(real, 0.85)


def test_harbour(bags):
    assert np.mean([score(bags / name, "harbour")["gospa"] for name in HARBOURS]) <= 10.5


def test_road_with_all_sensors_and_with_radars_alone(bags):
    assert score(bags / "road-0103", "road")["gospa"] <= 6.4
    assert score(bags / "radar-0655", "road", NO_LIDAR)["gospa"] <= 4.6


@pytest.mark.parametrize("name", ["kitti-0005", "lyft-a005"])
def test_a_raw_lidar_with_no_parameters(bags, name):
    found = score_street(bags / name)
    assert found["recall"] >= 0.9
    assert found["false_per_frame"] <= 0.15
    assert found["position_rmse"] <= 0.45
    assert found["velocity_rmse"] <= 0.65


def test_the_cars_own_mirrors_and_roof_rails_are_no_movers(bags):
    for report in reports_with(bags / "kitti-0005", "all"):
        lidar = complex(*report.scan.pose[:2])
        assert all(abs(complex(one.x, one.y) - lidar) > 1.7 for one in report.tracks if one.moving)


def test_a_drive_without_tf(bags):
    pytest.importorskip("kiss_icp")
    found = score_street(bags / "kitti-0005", Unposed)
    assert found["recall"] >= 0.88
    assert found["false_per_frame"] <= 0.25
    assert found["drift"] <= 0.05 * found["driven"]


@pytest.mark.parametrize("options", [[], ["--params", "people"]], ids=["defaults", "preset"])
@pytest.mark.parametrize(
    ("name", "walkers", "share"), [("demo_stationary_simple_environment", 3, 0.93), ("positive_1", 1, 0.83)]
)
def test_one_track_per_walker(cli, bags, tmp_path, name, walkers, share, options):
    cli("replay", bags / f"people/{name}.bag", *options, "--tracks", tmp_path / "tracks.csv")
    assert np.mean(np.unique(table(tmp_path / "tracks.csv")["stamp"], return_counts=True)[1] == walkers) > share


def test_the_motorway_is_tracked_better_by_both_sensors_than_by_either(bags):
    both, lidar_alone, radars_alone = (score_fusion(bags / MOTORWAY, sensors) for sensors in SENSORS)
    assert both["recall"] >= 0.85
    assert both["gospa"] < min(5.0, lidar_alone["gospa"], radars_alone["gospa"])


def test_no_car_that_a_radar_has_seen_on_the_motorway_is_said_to_stop_dead(bags):
    """Those are the ones that drive the robot's way, along x."""
    speeds = {}
    for track in (track for report in reports_with(bags / MOTORWAY, "all") for track in report.tracks):
        assert track.moving or speeds.get(track.track_id, 0) < 10
        speeds[track.track_id] = track.vx
    assert max(speeds.values()) > 25


@pytest.mark.parametrize(("name", "mark"), list(zip(TOWNS, (3.9, 3.85, 4.85, 2.87), strict=True)))
def test_a_detector_with_no_parameters_and_what_radars_add(bags, name, mark):
    """GOSPA may be higher with the radars, which hold on to hidden cars that have no label."""
    both, alone = (score_fusion(bags / name, sensors) for sensors in ("all", "lidar"))
    assert max(both["gospa"], alone["gospa"]) <= mark
    assert both["recall"] > alone["recall"]


def test_mirror_images_between_barriers_are_not_reported(bags):
    found = score_fusion(bags / BARRIERS, "all")
    assert found["false_per_frame"] <= 2.5
    assert found["recall"] >= 0.88


def test_the_doppler_of_real_radars_is_judged_rightly(cli, bags):
    assert not cli("replay", bags.parent / "odd_bags/side-radar", "--json").json["warnings"]
    assert "set radar.max_doppler to 5.2" in cli("replay", bags / "astyx-155", "--json").json["warnings"][0]


def test_a_rider_with_modest_scores_and_two_classes_is_tracked(bags):
    truth = read_truth(bags / "classes-megvii-1100/truth.csv")
    rider, found = truth[truth["id"] == 26], 0
    for report in reports_with(bags / "classes-megvii-1100", "lidar"):
        for place in rider["position"][abs(rider["stamp"] - report.stamp * 1e-9) < 0.05]:
            found += any(abs(complex(one.x, one.y) - place) < 2 for one in report.tracks)
    assert found >= 0.7 * len(rider)


@pytest.mark.parametrize(("name", "mark"), list(zip(CROWDS, (0.83, 0.85, 0.92), strict=True)))
def test_a_crowd_with_no_parameters(bags, name, mark):
    found = score_crowd(bags / name)
    assert found["recall"] >= mark
    assert found["id_switches"] <= found["walkers"] / 10


def test_smoothing_halves_the_id_switches_of_noisy_crowds(bags):
    crowds = [bags / name for name in CROWDS]
    online, hindsight = (score_crowd(*crowds, spoil=spoilt, track=track) for track in (tracked, smoothed))
    assert hindsight["id_switches"] <= online["id_switches"] / 2
    assert hindsight["hota"] > online["hota"]


@pytest.mark.parametrize("name", ["kitti-0005", "lyft-a005", "boxes-0005", "road-0103"])
def test_a_smoothed_object_has_one_box_and_neither_leaps_nor_vanishes(bags, name):
    lives = defaultdict(list)
    for step, listing in enumerate(listings_of(open_recording(bags / name, load_settings()), smooth=True)):
        for row in listing.tracks:
            lives[row["id"]].append((step, row))
    for steps, rows in (zip(*life, strict=True) for life in lives.values()):
        rows = np.array(list(rows))
        assert steps[-1] - steps[0] + 1 == len(steps)
        assert len(set(rows["class"])) == len(set(np.nan_to_num(rows["length"]))) == 1
        leaps = abs(np.diff(rows["position"])) - abs(rows["velocity"][1:]) * np.diff(rows["stamp"])
        assert leaps.max(initial=0) < (3 if rows["velocity"].any() else 10)  # the part in view of a hedge can change


@pytest.mark.parametrize("key", [None, *FAULTS])
def test_the_advice_on_a_real_radar_names_its_fault_and_nothing_else(bags, key):
    fault = {f"radar_left.{key}": FAULTS[key]} if key else {}
    assert advice_on(bags / "road-0103", fault).keys() == fault.keys()


@pytest.mark.parametrize(("name", "ratio"), [("av2a", 0.92), ("av2b", 0.85), ("hotel", 1.0)])
def test_predicted_paths_beat_constant_velocity_and_are_honest(bags, name, ratio):
    found = score_paths(bags / f"paths-{name}")
    assert found["ratio"] <= ratio
    assert 0.88 <= found["inside"] <= 0.99
    assert found["predicted"] >= 0.95


def test_the_lead_is_the_object_on_the_way_that_the_robot_took(bags):
    found = score_lead(bags, "six KITTI drives")
    assert found["found"] >= 0.92 * found["leads"]
    assert found["false"] <= 0.12 * found["empty"]


def test_a_raw_lidars_lead_on_a_winding_street_raises_no_alarm(bags):
    found = score_lead(bags, "kitti-0005")
    assert found["found"] >= 0.7 * found["leads"]
    assert not found["alarms"]


def test_gazebos_frames_suit_the_robots_preset(cli, bags):
    assert cli("replay", bags / "sim-cart", "--params", "robot", "--json").json["estimates"] > 300


HEADINGS = {
    "GOSPA (m)": "gospa",
    "Recall": "recall",
    "False tracks per frame": "false_per_frame",
    "False tracks per scan": "false_per_frame",
    "Centre RMSE (m)": "position_rmse",
    "Velocity RMSE (m/s)": "velocity_rmse",
}
# The row that each command of docs/accuracy.md gives, by words of the command
PUBLISHED = {
    "evaluate motorway-night": "motorway-night | both",
    "classes-*": "the town, pooled",
    "paths-eth": "exact",
    "lyft-a005": "both, pooled",
    "--params road": "road-0103 | the preset",
    "--params harbour": "four harbours, pooled",
}
ACCURACY = [ROOT / "docs/accuracy.md"]


@pytest.mark.parametrize("command", [one for one in commands(ACCURACY, "ukf-estimator") if "tuned.yaml" not in one])
def test_the_documented_command_does_as_well_as_is_published(cli, bags, monkeypatch, command):
    monkeypatch.chdir(bags)
    found = cli(*words_of(command)[1:], "--jobs", 1, "--json").json["runs"][0]["pooled"]
    (start,) = (row for words, row in PUBLISHED.items() if words in command)
    before, _, rest = ACCURACY[0].read_text().partition(f"\n| {start} |")
    headings, cells = before.rpartition("\n\n")[2].splitlines()[0].split("|"), f"| {start} |{rest}".split("|")
    published = {
        HEADINGS[name.strip()]: float(cell)
        for name, cell in zip(headings, cells, strict=False)
        if name.strip() in HEADINGS
    }
    assert found["recall"] >= published.pop("recall") - 0.02
    assert published
    assert {key: found[key] for key, value in published.items() if found[key] > value + 0.02} == {}


def test_the_documented_tuning_stands_in_for_the_harbours_preset(cli, bags, tmp_path, monkeypatch):
    monkeypatch.chdir(bags)
    for command in (one for one in commands(ACCURACY) if "tuned.yaml" in one):
        result = cli(*words_of(command.replace("tuned.yaml", str(tmp_path / "tuned.yaml")))[1:], "--json").json
    plain, tuned = (run["pooled"]["gospa"] for run in result["runs"])
    assert tuned < min(12.2, plain)
