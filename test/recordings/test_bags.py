"""Bags of every form, made here."""

import shutil
import sqlite3

import numpy as np
import pytest
from support import table

pytest.importorskip("rosbags")
from rosbags import rosbag1, rosbag2

from ukf_estimator.recordings.bag_types import blank, typestore
from ukf_estimator.recordings.bag_writer import writing_bag
from ukf_estimator.recordings.bags import Bag
from ukf_estimator.recordings.decoding import deserialize
from ukf_estimator.recordings.salvage import zstd


@pytest.fixture
def bag(cli, tmp_path):
    cli("simulate", "--output", tmp_path / "run", "--duration", 5, "--seed", 1)
    return tmp_path / "run"


def records(path):
    source = Bag(path)
    return list(source.records({topic for topic, _ in source.counts}))


def rewrite(bag, path, rename=str, change=lambda record: record.data, compression=None):
    ros1 = path.suffix == ".bag"
    writer = rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8)
    if compression:
        writer.set_compression(*compression)
    with writer:
        connections = {}
        for record in records(bag):
            if record.topic not in connections:
                connections[record.topic] = writer.add_connection(
                    rename(record.topic), record.type, typestore=typestore(ros1)
                )
            data = typestore().cdr_to_ros1(record.data, record.type) if ros1 else change(record)
            writer.write(connections[record.topic], record.time, data)
    return path


def rmse(cli, path, *options):
    return cli("replay", path, "--json", *options).json["rmse"]


def test_every_form_of_bag_gives_the_logs_result(cli, log, bag, tmp_path):
    forms = [bag, bag / "run.mcap", bag / "metadata.yaml", rewrite(bag, tmp_path / "ros1.bag", lambda topic: topic[1:])]
    for mode in (rosbag2.CompressionMode.FILE, rosbag2.CompressionMode.MESSAGE):
        forms.append(rewrite(bag, tmp_path / mode.name, compression=(mode, rosbag2.CompressionFormat.ZSTD)))
        forms.append(shutil.copytree(forms[-1], tmp_path / f"bare-{mode.name}", ignore=lambda *_: ["metadata.yaml"]))
    for path in forms:
        assert rmse(cli, path, "--truth", "truth") == pytest.approx(rmse(cli, log), abs=1e-5), path


def test_split_files_are_read_in_order_of_their_number(bag, tmp_path):
    (split := tmp_path / "split").mkdir()
    for number, part in enumerate(np.array_split(np.arange(200), 12)):
        with writing_bag(split / f"part_{number}.db3") as writer:
            for record in records(bag)[part[0] : part[-1] + 1]:
                writer.write(record.topic, record.time, typestore().deserialize_cdr(record.data, record.type))
    assert [record.time for record in records(split)] == [record.time for record in records(bag)]


@pytest.mark.parametrize("name", ["cut.mcap", "cut.db3", "cut.bag", "cut.db3.zstd"])
def test_a_cut_off_bag_gives_what_is_whole_with_a_warning(cli, tmp_path, name):
    whole, path = tmp_path / name.replace(".bag", ".mcap").removesuffix(".zstd"), tmp_path / name
    cli("simulate", "--output", whole, "--duration", 40)
    data = (rewrite(whole, path) if name.endswith(".bag") else whole).read_bytes()
    data = zstd.compress(data) if name.endswith(".zstd") else data
    path.write_bytes(data[: len(data) * 2 // 3])
    result = cli("replay", path, "--json", "--truth", "/truth")
    assert "cut off" in result.err
    assert not result.json["complete"]
    assert 200 < result.json["estimates"] < 800
    assert result.json["rmse"]["x"] < 0.15


def test_messages_left_in_a_write_ahead_log_are_read(bag, tmp_path):
    (source,) = rewrite(bag, tmp_path / "live").glob("*.db3")
    database = sqlite3.connect(source)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute(
        "INSERT INTO messages (topic_id, timestamp, data) SELECT topic_id, timestamp + 5e9, data FROM messages"
    )
    database.commit()
    crashed = shutil.copytree(source.parent, tmp_path / "crashed")
    database.close()
    assert Bag(crashed).counts.total() == 400


def test_fewer_messages_than_promised_is_no_success(cli, bag):
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("message_count: 200", "message_count: 260"))
    assert "60 of the 260 messages" in cli("replay", bag, status=1).out


def test_what_is_no_bag_is_refused(cli, tmp_path):
    (tmp_path / "junk.mcap").write_bytes(b"junk" * 99)
    assert "no message can be read" in cli("replay", tmp_path / "junk.mcap", status=1).err
    (tmp_path / "junk.mcap").unlink()
    assert "not a bag" in cli("replay", tmp_path, status=1).err


def test_undecodable_messages_and_unknown_types_are_no_obstacle(cli, bag, tmp_path):
    path = rewrite(bag, tmp_path / "odd", change=lambda record: record.data[: 20 if record.time % 10**9 == 0 else None])
    with sqlite3.connect(next(path.glob("*.db3"))) as database:
        database.execute("UPDATE topics SET type = 'acme/msg/Widget' WHERE name = '/truth'")
    database.close()
    assert cli("replay", path, "--json").json["sensors"]["lidar"]["dropped_malformed"] == 5


def test_obvious_topics_are_taken_and_announced(cli, bag, tmp_path):
    path = rewrite(bag, tmp_path / "other", lambda topic: {"/lidar": "/points", "/radar": "/ti/pcl"}.get(topic, topic))
    summary = cli("replay", path, "--json").json
    assert summary["notes"] == [
        "the bag has no /lidar, so lidar reads /points: assuming lidar.topic:=/points",
        "the bag has no /radar, so radar reads /ti/pcl: assuming radar.topic:=/ti/pcl",
    ]
    assert summary["estimates"] == 100


def test_a_files_absent_topic_gives_way_and_an_options_does_not(cli, bag, tmp_path):
    path = rewrite(bag, tmp_path / "other", lambda topic: topic.replace("/lidar", "/rear"))
    (tmp_path / "front.yaml").write_text("/**:\n  ros__parameters:\n    lidar.topic: /front")
    for options, topic in ((("--params", tmp_path / "front.yaml"), "/rear"), (("-p", "lidar.topic:=/front"), "/front")):
        assert cli("replay", path, *options, "--json").json["sensors"]["lidar"]["topic"] == topic


def test_unclear_topics_are_listed_with_the_option_to_pass(cli, tmp_path):
    with writing_bag(tmp_path / "two.mcap") as writer:
        for topic in ("front", "rear"):
            writer.write(topic, 1, blank("sensor_msgs/msg/LaserScan"))
    error = cli("replay", tmp_path / "two.mcap", status=1).err
    assert "/rear  sensor_msgs/msg/LaserScan  1" in error
    assert "-p lidar.topic:=/front or /rear" in error


def test_the_output_bag_holds_the_nodes_topics(cli, log, tmp_path):
    cli("replay", log, "--output", tmp_path / "out.csv")
    for _ in range(2):  # the second run replaces the first's bag
        cli("replay", log, "--output", tmp_path / "out", "-p", "output.publish_tf:=true")
    output = Bag(tmp_path / "out")
    names = {topic.removeprefix("/ukf_estimator/") for topic, _ in output.counts}
    assert names == {
        *("odometry", "tracks", "objects", "boxes", "predictions", "obstacles"),
        *("relative", "time_to_collision", "markers", "nis/lidar", "nis/radar", "/tf"),
    }
    xs = [deserialize(record).pose.pose.position.x for record in output.records({"/ukf_estimator/odometry"})]
    np.testing.assert_allclose(xs, table(tmp_path / "out.csv")["x"], atol=1e-9)


def test_no_output_harms_the_bag_or_a_folder_of_other_things(cli, bag, tmp_path):
    for output in (bag, bag / "run.mcap", bag / "metadata.yaml", bag / "more.mcap", tmp_path):
        assert "would overwrite" in cli("replay", bag, "--output", output, status=1).err
    for source, output in (("metadata.yaml", "run.mcap"), ("run.mcap", "metadata.yaml")):
        assert "would overwrite" in cli("replay", bag / source, "--output", bag / output, status=1).err
    recordings = shutil.copytree(bag, tmp_path / "recordings")
    assert "holds other files" in cli("replay", bag, "--output", recordings, status=1).err


def test_truth_in_another_frame_is_refused(cli, bag):
    assert (
        "'odom', not world_frame 'map'"
        in cli("replay", bag, "--truth", "truth", "-p", "world_frame:=map", status=1).err
    )


def test_a_scene_is_smoothed_track_by_track(cli, tmp_path):
    cli("simulate", "--scene", "yard", "--duration", 6, "--output", tmp_path / "yard.mcap")
    options = "--params", "demo", "--truth", "truth", "--tracks", tmp_path / "tracks.csv"
    filtered, smoothed = (rmse(cli, tmp_path / "yard.mcap", *options, *flag) for flag in ([], ["--smooth"]))
    assert smoothed["vx"] < 0.7 * filtered["vx"]
    assert len(np.unique(table(tmp_path / "tracks.csv")["track_id"])) == 4


def test_a_folder_of_bags_names_them(cli, bag, tmp_path):
    rewrite(bag, tmp_path / "old.bag")
    error = cli("replay", tmp_path, status=1).err
    assert f"It holds old.bag, run. Name one, such as {tmp_path}/old.bag" in error


def test_a_sensor_that_only_the_bag_names_can_be_set(cli, bag, tmp_path):
    with writing_bag(tmp_path / "two.mcap") as writer:
        for number, record in enumerate(one for one in records(bag) if one.topic == "/radar"):
            message = typestore().deserialize_cdr(record.data, record.type)
            message.header.frame_id = side = ("left", "right")[number % 2]
            writer.write(f"/radar/{side}", record.time, message)
    summary = cli("replay", tmp_path / "two.mcap", "--json", "-p", "radar_left.enabled:=false").json
    assert [summary["sensors"][f"radar_{side}"]["received"] for side in ("left", "right")] == [0, 25]
    assert "Nothing gave the pose of radar_right" in summary["verdict"]
    assert cli("replay", bag, "--json").json["verdict"].startswith("No action needed, if lidar and radar stood still.")
    error = cli("replay", tmp_path / "two.mcap", "-p", "radar_lft.enabled:=false", status=1).err
    assert "did you mean radar_left.enabled" in error
