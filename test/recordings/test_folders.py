"""A folder of clouds gives what the library gives for them, or the cause is named."""

import re
import shutil

import numpy as np
import pytest
from clouds import FORMATS, rows_in, rows_of, seconds, street_clouds, write_folder, write_kitti, write_tum
from rays import CYCLIST
from support import table

from ukf_estimator import Pipeline, load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.base import InputOptions
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer

CLOUDS = street_clouds()[:12]
TO_CAMERA = np.array([[0, -1, 0, 0], [0, 0, -1, -0.08], [1, 0, 0, -0.27], [0, 0, 0, 1]])


@pytest.fixture(scope="module")
def expected():
    pipeline = Pipeline()
    return rows_of(report for cloud in CLOUDS for report in pipeline.process(cloud))


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "drive/velodyne"


@pytest.fixture
def poses(tmp_path):
    return write_kitti(tmp_path / "kitti.txt", [one.pose for one in CLOUDS])


@pytest.fixture
def replayed(cli, tmp_path):
    def run(*arguments, status=0):
        summary = cli("replay", *arguments, "--tracks", tmp_path / "tracks.csv", "--json", status=status).json
        return table(tmp_path / "tracks.csv"), summary

    return run


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_in_numerical_order(replayed, folder, poses, expected, form):
    write_folder(folder, CLOUDS, form)
    (folder / "._3.bin").write_bytes(b"of macOS")
    tracks, summary = replayed(folder, "--period", 0.1, "--poses", poses)
    np.testing.assert_allclose(rows_in(tracks), expected, atol=1e-5)
    assert (summary["messages"], summary["warnings"], tracks["stamp"][-1]) == (12, [], 1.1)


@pytest.mark.parametrize("columns", [3, 4, 5, 6])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_the_columns_of_bare_floats_are_told_even_if_all_sizes_are_one(folder, columns, is_shuffled):
    random = np.random.default_rng(0)
    points = np.hstack([CLOUDS[0].points[:8400], np.zeros((8400, 2), np.float32)])[:, :columns]
    write_folder(folder, [CLOUDS[0]._replace(points=random.permutation(points) if is_shuffled else points)] * 3)
    (note,) = open_recording(folder, load_settings(), options=InputOptions(period=0.1)).notes
    assert f"as {columns} float32 values" in note


NAMES = {
    "seconds": lambda _, one: seconds(one.stamp),
    "seconds and nanoseconds": lambda _, one: seconds(one.stamp).replace(".", "_"),
    "nanoseconds without their zeros": lambda _, one: "{}.{}".format(*divmod(one.stamp + 5 * 10**6, 10**9)),
    "seconds and microseconds": lambda _, one: seconds(one.stamp).replace(".", "_")[:-3],
    "a date": lambda _, one: str(np.datetime64(one.stamp // 10**6, "ms")).translate(str.maketrans("T:.", "---")),
    "nanoseconds": lambda _, one: f"os1_{one.stamp}",
    "microseconds": lambda index, one: f"n015-2018__LIDAR_TOP__{one.stamp // 1000}.pcd",
    "milliseconds": lambda index, one: f"{index}_{one.stamp // 10**6}",
}


@pytest.mark.parametrize("name", NAMES)
def test_stamps_from_the_names(replayed, folder, poses, expected, name):
    write_folder(folder, CLOUDS, name=NAMES[name])
    tracks, _ = replayed(folder, "--poses", poses)
    np.testing.assert_allclose(rows_in(tracks), expected, atol=1e-5)
    assert tracks["stamp"][-1] == pytest.approx(CLOUDS[-1].stamp / 1e9, rel=0, abs=0.006)


TIMES = {
    "times.txt": lambda stamp: f"{(stamp - CLOUDS[0].stamp) / 1e9:e}",
    "timestamps.txt": lambda stamp: str(np.datetime64(stamp, "ns")).replace("T", " "),
}


@pytest.mark.parametrize("name", TIMES)
@pytest.mark.parametrize("up", ["", ".."])
def test_stamps_from_kittis_files(replayed, folder, poses, expected, name, up):
    write_folder(folder, CLOUDS)
    (folder.parent / name).write_text("".join(f"{TIMES[name](one.stamp)}\r\n" for one in CLOUDS))
    np.testing.assert_allclose(rows_in(replayed(folder / up, "--poses", poses)[0]), expected, atol=1e-5)


def test_stamps_from_the_poses_and_poses_at_another_rate(replayed, folder, tmp_path, expected):
    write_folder(folder, CLOUDS)
    tracks, _ = replayed(folder, "--poses", write_tum(tmp_path / "tum.txt", CLOUDS))
    np.testing.assert_allclose(rows_in(tracks), expected, atol=1e-5)
    write_folder(tmp_path / "timed", CLOUDS, name=NAMES["seconds"])
    tracks, summary = replayed(tmp_path / "timed", "--poses", write_tum(tmp_path / "tum.txt", street_clouds()[::3]))
    np.testing.assert_allclose(rows_in(tracks), expected, atol=1e-5)
    assert any("9 poses for 12 clouds" in note for note in summary["notes"])


def test_a_cameras_poses_need_kittis_calibration(cli, replayed, folder):
    write_folder(folder, street_clouds())
    start = np.linalg.inv(street_clouds()[0].pose)
    write_kitti(
        folder.parent / "poses.txt",
        [TO_CAMERA @ start @ one.pose @ np.linalg.inv(TO_CAMERA) for one in street_clouds()],
    )
    options = folder, "--period", 0.1, "--poses", "poses.txt"
    assert "as a camera's do" in cli("replay", *options, status=1).err
    (folder.parent / "calib.txt").write_text("P0: 1 2\nTr: " + " ".join(map(str, TO_CAMERA[:3].ravel())))
    tracks, _ = replayed(*options)
    assert tracks[tracks["moving"] == 1][-1]["x"] == pytest.approx(CYCLIST.at(2.4).place.real, abs=1)


def test_without_poses_the_lidar_finds_its_own(replayed, folder):
    pytest.importorskip("kiss_icp")
    write_folder(folder, street_clouds())
    (folder / "poses.txt").touch()
    tracks, summary = replayed(folder, "--period", 0.1)
    assert tracks[tracks["moving"] == 1][-1]["vx"] == pytest.approx(CYCLIST.velocity.real, abs=0.5)
    assert all(words in " ".join(summary["notes"]) for words in ("kiss-icp", "poses.txt is not read"))


def test_a_missing_number_leaves_a_gap(replayed, folder):
    write_folder(folder, street_clouds(0.0)[:12])[5].unlink()
    tracks, summary = replayed(folder, "--period", 0.1)
    assert tracks["stamp"][-1] == 1.1
    assert any("missing, the first before 6.bin" in note for note in summary["notes"])


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2 | 1], lambda data: b"", lambda data: b"\xff" * 99]
)
def test_a_damaged_file_is_named_and_the_rest_is_tracked(cli, folder, tmp_path, form, damage):
    file = write_folder(folder, [one._replace(points=one.points[:900]) for one in CLOUDS[:5]], form)[2]
    file.write_bytes(damage(file.read_bytes()))
    result = cli("replay", folder, "--period", 0.1, "--json", status=1)
    assert f"{file} is left out" in result.err
    assert (result.json["sensors"]["lidar"]["received"], result.json["complete"]) == (5, False)


def add(name, text=""):
    return lambda folder: (folder / name).write_text(text)


def rewrite(change):
    return lambda folder: [change(np.fromfile(file, "f4")).tofile(file) for file in folder.glob("*.bin")]


PERIOD, POSES, LINE = ("--period", 0.1), ("--period", 0.1, "--poses", "p.txt"), "1 0 0 0 0 1 0 0 0 0 1 0\n"


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (add("notes.txt"), (), "pass --period"),
        (add("3.pcd"), PERIOD, "3 .bin and 1 .pcd"),
        (add("map.bin"), PERIOD, "map.bin: its name has no number"),
        (add("rear_1.bin"), PERIOD, "rear_1.bin: it is named unlike 0.bin"),
        (add("01.bin"), PERIOD, "01.bin and 1.bin have the same number"),
        (rewrite(lambda values: values.astype(float)), PERIOD, "not float32 values"),
        (rewrite(lambda values: values.astype(float) * 1.1), PERIOD, "not float32 values"),
        (rewrite(lambda values: np.random.default_rng(0).random(6000, "f4")), PERIOD, "cannot tell whether"),
        (add("times.txt", "0\n0.1\n"), (), "2 times for 3 clouds"),
        (add("times.txt", "0\n0.2\n0.1\n"), (), "line 3: the time is not later"),
        (add("timestamps.txt", "2011-09-26 13:04:32.3\nnoon\n"), (), "line 2: 'noon' is no time"),
        (add("p.txt", LINE * 2), POSES, "2 poses for 3 clouds"),
        (add("p.txt", LINE * 4), POSES, "4 poses for 3 clouds"),
        (add("p.txt", "0 0 0 0 0 0 0 1\n"), POSES[2:], "1 poses for 3 clouds"),
        (add("p.txt", "0 0 0 0 0 0 0 1\n"), (*POSES[2:], "--time-unit", "s"), "1 poses run from 0.000"),
        (add("p.txt", LINE + "1 2 3\n"), POSES, "line 2: there are 3 numbers"),
        (add("p.txt", LINE + LINE.replace("1", "x")), POSES, "is not all numbers"),
        (add("p.txt", LINE + LINE.replace("1", "nan")), POSES, "line 2: a number is not finite"),
        (add("p.txt", LINE.replace("1", "2")), POSES, "line 1: a pose's first three columns are no rotation"),
        (add("p.txt", "0 1 0 0 0 5 6 7\n"), POSES, "no unit quaternion"),
        (add("p.txt"), POSES, "holds no poses"),
        (add("q.txt"), POSES, "p.txt: No such file"),
    ],
)
def test_nothing_is_guessed_in_silence(cli, folder, spoil, options, words):
    write_folder(folder, CLOUDS[:3])
    spoil(folder)
    assert words in cli("replay", folder, *options, status=1).err


def test_a_choice_of_folders_a_lone_file_and_options_for_other_inputs_are_refused(cli, folder, log):
    file, _ = write_folder(folder, CLOUDS[:2])
    write_folder(folder.with_name("rear"), CLOUDS[:2])
    assert "name one of rear, velodyne" in cli("replay", folder.parent, status=1).err
    assert "name the folder" in cli("replay", file, status=1).err
    assert cli("replay", shutil.copy(log, log.with_suffix(".bin")), "--json").json["estimates"]
    assert "are for a folder" in cli("replay", log, *PERIOD, status=1).err
    assert "would overwrite" in cli("replay", folder, *PERIOD, "--tracks", file, status=1).err


@pytest.mark.parametrize("name", ["times.txt", "poses.txt"])
def test_no_output_replaces_a_file_beside_the_folder(cli, folder, name):
    write_folder(folder, CLOUDS[:2])
    (folder.parent / name).write_text("0\n1\n")
    error = cli("replay", folder, "--poses", "poses.txt", "--tracks", folder.parent / name, status=1).err
    assert "would overwrite" in error


@pytest.mark.parametrize("respell", [(" ", ","), (" ", ", "), (" ", ";", ".", ","), (" ", "\t", ".", ",")])
def test_poses_from_a_spreadsheet(replayed, folder, poses, expected, respell):
    write_folder(folder, CLOUDS)
    text = poses.read_text().translate(str.maketrans(dict(zip(respell[::2], respell[1::2], strict=True))))
    poses.write_text(f"r11 r12 and so on\n{text}", encoding="utf-16")
    np.testing.assert_allclose(rows_in(replayed(folder, *PERIOD, "--poses", poses)[0]), expected, atol=1e-5)


PCLS_PLY = b"element face 0\nelement camera 1\nproperty float focal\nend_header"
DIALECTS = {
    "pcd ascii": lambda data: (
        re.sub(rb"COUNT.*\n", b"", data.replace(b"0.7", b".6", 1)).replace(b" ", b" \t").replace(b"\n", b" \r\n")
    ),
    "ply binary_little_endian": lambda data: data.replace(b"end_header", PCLS_PLY, 1) + bytes(4),
}


@pytest.mark.parametrize("form", DIALECTS)
def test_as_other_programs_spell_a_format(replayed, folder, poses, expected, form):
    for file in write_folder(folder, CLOUDS, form):
        file.write_bytes(DIALECTS[form](file.read_bytes()))
    np.testing.assert_allclose(rows_in(replayed(folder, *PERIOD, "--poses", poses)[0]), expected, atol=1e-5)


def test_a_file_is_read_only_when_its_turn_comes(folder):
    files = write_folder(folder, CLOUDS[:4], "npy")
    recording = open_recording(folder, load_settings(), options=InputOptions(period=0.1))
    reports = recording.feed(MessagePipeline(recording.settings), Scorer())
    next(reports)
    files[1].unlink()
    assert (len(list(reports)), len(recording.warnings)) == (2, 1)


def test_evaluate_and_tune(cli, folder, tmp_path):
    write_folder(folder, clouds := street_clouds(seconds=6.0))
    write_kitti(folder.parent / "poses.txt", [one.pose for one in clouds])
    rows = [f"{k / 10},1,{CYCLIST.at(k / 10).place.real},1.5,4.5,0\n" for k in range(60)]
    (folder.parent / "truth.csv").write_text("stamp,id,x,y,vx,vy\n" + "".join(rows))
    options = folder, *PERIOD, "--poses", "poses.txt", "--json"
    (run,) = cli("evaluate", *options, "--min-speed", 1, "--skip", 1).json["runs"]
    assert (run["pooled"]["recall"], run["pooled"]["id_switches"]) == (1, 0)
    assert not cli("tune", *options, "--output", tmp_path / "tuned.yaml").json["errors"]
    assert load_settings(tmp_path / "tuned.yaml").sensor["lidar"].enabled


@pytest.mark.parametrize("has_poses", [True, False])
def test_a_bag_with_the_inputs_gives_the_same_tracks(cli, replayed, folder, poses, tmp_path, has_poses):
    pytest.importorskip("rosbags")
    write_folder(folder, CLOUDS if has_poses else street_clouds(0.0)[:12])
    options = ["--poses", poses] * has_poses
    first, _ = replayed(folder, *PERIOD, *options, "--with-inputs", "--output", tmp_path / "all.mcap")
    again, _ = replayed(tmp_path / "all.mcap", "-p", "lidar.topic:=/lidar")
    np.testing.assert_allclose(rows_in(again), rows_in(first), atol=1e-5)
