"""Bags as other writers and other robots make them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SECOND, link, table

pytest.importorskip("rosbags")
from ukf_estimator import InputError, load_settings
from ukf_estimator.cli.main import main
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.bag_types import blank, typestore
from ukf_estimator.recordings.bag_writer import writing_bag
from ukf_estimator.recordings.bags import Bag
from ukf_estimator.recordings.readings import Motion, message_of
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.reporting.messages import ODOMETRY, TRANSFORMS
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.settings import MESSAGE_TYPES

START = 1_700_000_000 * SECOND


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "run.mcap"
    assert main(["simulate", "--output", str(path), "--duration", "2"]) == 0
    return path


def records(path):
    bag = Bag(path)
    return [(one.time, one.topic, one.type, bytes(one.data)) for one in bag.records({topic for topic, _ in bag.counts})]


def write_mcap(path, messages, schema="ros2msg", **options):
    mcap = pytest.importorskip("mcap.writer")
    for name, kind in (("compression", mcap.CompressionType), ("index_types", mcap.IndexType)):
        options |= {name: kind[options[name]]} if name in options else {}
    with path.open("wb") as file:
        writer, channels = mcap.Writer(file, **options), {}
        writer.start("ros2", "test")
        for time, topic, kind, data in messages:
            if topic not in channels:
                text = typestore().generate_msgdef(kind, ros_version=2)[0] if schema == "ros2msg" else ""
                channels[topic] = writer.register_channel(
                    topic, "cdr", writer.register_schema(kind, schema, text.encode())
                )
            writer.add_message(channels[topic], time, data, time)
        writer.finish()
    return path


OPTIONS = [
    *({"compression": name} for name in ("NONE", "LZ4", "ZSTD")),
    *({"index_types": name} for name in ("NONE", "CHUNK", "MESSAGE", "ATTACHMENT", "METADATA")),
    *({name: False} for name in ("repeat_channels", "repeat_schemas", "use_chunking", "use_statistics")),
    *({name: False} for name in ("use_summary_offsets", "enable_crcs")),
    {"enable_data_crcs": True},
    {"chunk_size": 500},
    {"schema": "unknown"},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_option_of_the_mcap_package(cli, source, tmp_path, options):
    path = write_mcap(tmp_path / "other.mcap", records(source), **options)
    assert sorted(records(path)) == sorted(records(source))
    ours, theirs = (cli("replay", one, "--json") for one in (source, path))
    assert (theirs.json["rmse"], theirs.err) == (ours.json["rmse"], "")


def test_an_unchunked_file_slightly_out_of_order(cli, source, tmp_path):
    messages = records(source)
    path = write_mcap(tmp_path / "other.mcap", [messages[k ^ 3] for k in range(len(messages))], use_chunking=False)
    assert cli("replay", path, "--json").json["estimates"] == 40


def test_a_database_with_a_hash_in_its_path(cli, tmp_path):
    cli("simulate", "--output", tmp_path / "run.db3", "--duration", 2)
    assert cli("replay", (tmp_path / "run.db3").rename(tmp_path / "run #2?.db3"), "--json").json["estimates"] == 40


@settings(max_examples=150)
@given(
    options=st.sampled_from([{"chunk_size": 2000, "compression": name} for name in ("NONE", "LZ4", "ZSTD")]),
    flips=st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.integers(1, 255)), max_size=4),
    kept=st.one_of(st.just(1.0), st.floats(0, 1)),
)
def test_cut_and_flipped_bags_are_read_or_refused(source, options, flips, kept):
    path = write_mcap(source.with_name("damaged.mcap"), records(source), **options)
    data = bytearray(path.read_bytes())
    for place, bits in flips:
        data[int(place * len(data))] ^= bits
    path.write_bytes(data[: round(kept * len(data))])
    with suppress(InputError):
        recording = open_recording(path, load_settings())
        assert len(list(recording.feed(MessagePipeline(recording.settings), Scorer()))) <= 80


@pytest.mark.parametrize("kind", [*MESSAGE_TYPES.values(), ODOMETRY, TRANSFORMS])
def test_arbitrary_bytes_on_any_input_cost_no_good_message(cli, tmp_path, kind):
    random = np.random.default_rng(0)
    topic = {ODOMETRY: "odom", TRANSFORMS: "tf"}.get(kind, "radar" if "Radar" in kind else "odd")
    sound = bytes(typestore().serialize_cdr(blank(kind), kind))
    with writing_bag(tmp_path / "run.mcap") as bag:
        for k in range(200):
            junk = sound[: random.integers(len(sound) + 1)] + random.bytes(random.integers(60))
            bag.write_serialised(topic, START + k * 10**7, kind, (junk + sound[len(junk) :]) if k % 2 else junk)
            bag.write("lidar", START + k * 10**7, point(START + k * 10**7, ""))
    options = (
        "-p",
        "sensors:=[lidar, radar, odd]",
        "-p",
        "odometry_topic:=odom" if kind == ODOMETRY else "autostart:=true",
    )
    assert cli("replay", tmp_path / "run.mcap", *options, "--json").json["sensors"]["lidar"]["received"] == 200


def point(stamp, frame):
    return message_of(Returns(stamp, frame, np.array([[5.0], [0.0], [0.0]])), blank, "")


@pytest.fixture
def track(cli, tmp_path):
    """Replay a bag with no options, from a function of the stamp that gives its topics and messages."""

    def run(messages):
        with writing_bag(tmp_path / "run.mcap") as bag:
            for stamp in range(START, START + 4 * SECOND, SECOND // 10):
                for topic, message in messages(stamp):
                    bag.write(topic, stamp, message)
        summary = cli("replay", tmp_path / "run.mcap", "--output", tmp_path / "out.csv", "--json").json
        return table(tmp_path / "out.csv")["x"], " ".join(summary["notes"])

    return run


def test_two_robots_tf_is_not_merged(track):
    def messages(stamp):
        yield "robot1/tf", link(stamp, "odom", "laser", 100.0)
        yield "robot2/tf", link(stamp, "odom", "laser", 200.0)
        yield "robot2/points", point(stamp, "laser")

    places, notes = track(messages)
    assert places == pytest.approx([205] * 40)
    assert "/robot2/tf" in notes


def test_a_self_transform_is_ignored_and_a_late_one_inserted(track):
    def messages(stamp):
        yield "tf", link(stamp, "map", "laser", 100.0)
        if stamp == START + 3 * SECOND:
            yield "tf_static", link(stamp, "laser", "laser", 0.0)
            yield "tf", link(stamp - 2 * SECOND - 1, "map", "laser", 100.0)
        yield "points", point(max(stamp - SECOND // 2, START), "laser")

    places, notes = track(messages)
    assert (len(places) >= 34, set(places.round(6))) == (True, {105})
    assert "world_frame" in notes


@pytest.mark.parametrize("clock", [lambda stamp: stamp - START + 500 * SECOND, lambda _: 0], ids=["uptime", "zero"])
def test_stamps_on_another_clock_give_way_to_the_time_of_recording(track, clock):
    places, notes = track(
        lambda stamp: [("tf", link(stamp, "odom", "laser", 1.0)), ("lidar", point(clock(stamp), "laser"))]
    )
    assert places == pytest.approx([6] * 40)
    assert "lidar.stamp_source" in notes


def test_without_tf_the_sensor_is_taken_as_fixed(track):
    places, notes = track(lambda stamp: [("velodyne_points", point(stamp, "velodyne"))])
    assert places == pytest.approx([5] * 40)
    assert "assuming" in notes


def test_a_turning_wheel_does_not_move_the_sensor(track):
    def messages(stamp):
        yield "tf_static", link(stamp, "base_link", "laser", 1.0)
        yield "tf", link(stamp, "base_link", "wheel", 0.3)
        yield "lidar", point(stamp, "laser")

    assert track(messages)[0] == pytest.approx([6] * 40)


@pytest.mark.parametrize(("robot", "x"), [("robot1", 105), ("robot2", 5)])
def test_odometry_with_a_prefix_is_used_or_named(track, robot, x):
    def messages(stamp):
        yield "odom", message_of(Motion(stamp, f"{robot}/base_link", 100.0, 0.0, 0.0, 0.0, 0.0, 0.0), blank, "odom")
        yield "lidar", point(stamp, "robot1/laser")

    places, notes = track(messages)
    assert places == pytest.approx([x] * 40)
    assert "/odom" in notes


def test_a_topic_that_no_sensor_reads_is_named(track):
    _, notes = track(lambda stamp: [("lidar", point(stamp, "")), ("lidar_rear", point(stamp, ""))])
    assert "no sensor reads /lidar_rear" in notes


@pytest.mark.parametrize(("frame", "status"), [("laser", 0), ("velodyne", 1), ("base_link", 1)])
def test_a_laser_and_a_lidar_are_both_used_unless_one_may_be_made_of_the_other(cli, tmp_path, frame, status):
    with writing_bag(tmp_path / "run.mcap") as bag:
        scan = blank(MESSAGE_TYPES["LaserScan"])
        scan.header, scan.ranges, scan.range_max = point(START, frame).header, np.array([5.0], "f4"), 9.0
        bag.write("scan", START, scan)
        bag.write("lidar/points", START, point(START, "velodyne"))
    result = cli("replay", tmp_path / "run.mcap", status=status)
    assert ("lidar.topic:=/lidar/points or /scan" if status else "lidar_scan.topic:=/scan") in result.out + result.err


def test_a_world_frame_with_a_prefix_is_taken_for_the_preset_and_named_to_who_sets_another(cli, tmp_path):
    with writing_bag(tmp_path / "run.mcap") as bag:
        bag.write("tf", START, link(START, "robot/odom", "robot/laser"))
        bag.write("scan", START, point(START, "robot/laser"))
    assert 'world_frame:="robot/odom"' in cli("replay", tmp_path / "run.mcap", "--params", "robot").out
    assert "TF leads to 'robot/odom'" in cli("replay", tmp_path / "run.mcap", "-p", "world_frame:=odom", status=1).err
