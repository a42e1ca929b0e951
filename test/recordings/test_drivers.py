"""Messages in the layouts of particular drivers, detectors and recorders."""

import numpy as np
import pytest
from support import SECOND, link, table

pytest.importorskip("rosbags")
from rosbags.typesys import get_types_from_msg

from ukf_estimator import load_settings
from ukf_estimator.errors import UnusableMessageError
from ukf_estimator.recordings import decoding
from ukf_estimator.recordings.bag_types import blank, typestore
from ukf_estimator.recordings.bag_writer import writing_bag
from ukf_estimator.recordings.readings import message_of
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.salvage import Record
from ukf_estimator.reporting.messages import set_header
from ukf_estimator.sensing.boxes import read_boxes
from ukf_estimator.sensing.returns import Returns, decode
from ukf_estimator.sensing.wire import parse_livox
from ukf_estimator.settings import MESSAGE_TYPES, SensorSettings

START = 1_700_000_000 * SECOND
LIVOX, BOXES, POINT = (MESSAGE_TYPES[name] for name in ("CustomMsg", "Detection3DArray", "PointStamped"))


def livox(frame):
    message, point = blank(LIVOX), typestore().types["livox_ros_driver2/msg/CustomPoint"]
    set_header(message.header, START, frame)
    message.points = [point(k * 10**7, 1.0 + k, 2.0, 3.0, 9, 9, 9) for k in range(3)]
    return message


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize("frame", ["", "l", "livox", "livox_frame"])
def test_livox_points_and_their_times(frame, little_endian):
    data = bytes(typestore().serialize_cdr(livox(frame), LIVOX, little_endian=little_endian))
    returns = decode(parse_livox(data), SensorSettings())
    assert (returns.stamp, returns.frame, returns.points.T.tolist()) == (START, frame, [[k, 2, 3] for k in (1, 2, 3)])
    assert returns.lags == pytest.approx([0, 0.01, 0.02])
    with pytest.raises(UnusableMessageError, match="cut off"):
        decode(parse_livox(data[:-8]), SensorSettings())


def write_ros1_mcap(path, kind, messages):
    writers = pytest.importorskip("mcap.writer")
    with path.open("wb") as file:
        writer = writers.Writer(file)
        writer.start(profile="ros1")
        channel = writer.register_channel("/data", "ros1", writer.register_schema(kind, "ros1msg", b""))
        for k, message in enumerate(messages):
            data = typestore().cdr_to_ros1(typestore().serialize_cdr(message, message.__msgtype__), message.__msgtype__)
            writer.add_message(channel, START + k * 10**8, bytes(data), 0)
        writer.finish()
    return path


def walker(k, frame=""):
    message = blank(POINT)
    set_header(message.header, START + k * 10**8, frame)
    message.point.x, message.point.y = 5.0, 0.1 * k
    return message


def test_ros_1_messages_in_mcap(cli, tmp_path):
    path = write_ros1_mcap(tmp_path / "old.mcap", "geometry_msgs/PointStamped", map(walker, range(30)))
    summary = cli("replay", path, "--json").json
    assert (summary["estimates"], summary["warnings"]) == (30, [])


def test_livox_under_its_ros_1_name(cli, tmp_path):
    path = write_ros1_mcap(tmp_path / "old.mcap", "livox_ros_driver/CustomMsg", [livox("livox")])
    assert cli("replay", path, "--json").json["sensors"]["lidar"]["dropped"] == 0


def boxes(centre=(0, 0, 0), size=(0, 0, 0), guess=(0, 0, 0)):
    message, one, result = map(
        blank, (BOXES, "vision_msgs/msg/Detection3D", "vision_msgs/msg/ObjectHypothesisWithPose")
    )
    fields = one.bbox.center.position, one.bbox.size, result.pose.pose.position
    for field, values in zip(fields, (centre, size, guess), strict=True):
        field.x, field.y, field.z = map(float, values)
    one.results, message.detections = [result], [one]
    return message


@pytest.mark.parametrize(
    ("message", "place", "length"),
    [
        (boxes((4, 1, 1), (2, 1, 1)), (4, 1, 1), 2),
        (boxes((4, 1, 1), (2, 1, 1), guess=(9, 9, 9)), (4, 1, 1), 2),
        (boxes((4, 1, 0), (2, 1, 0), guess=(4.1, 1, 0)), (4, 1, 0), 2),
        (boxes((50, 9, 0), (40, 8, 0.01), guess=(50, 9, 0)), (50, 9, 0), 40),
        (boxes(guess=(4, 1, 1)), (4, 1, 1), 0),
        (boxes(size=(2, 1, 1), guess=(4, 1, 1)), (4, 1, 1), 2),
        (boxes((208, 208, 0), (45, 128, 0.01), guess=(1, 0, 4)), (1, 0, 4), np.nan),
        (boxes((20, 20, 0), (45, 128, 0.01), guess=(1, 0, 4)), (1, 0, 4), np.nan),
        (boxes((208, 208, 0), (45, 128, 0.01)), (np.nan,) * 3, np.nan),
    ],
    ids=[
        "box",
        "both",
        "flat box",
        "flat ship",
        "hypothesis",
        "and a size",
        "pixels",
        "pixels in a corner",
        "pixels with no depth",
    ],
)
def test_where_a_detection_is(message, place, length):
    centres, _, found = read_boxes(message)
    assert [*centres[:, 0], found.sizes[0, 0]] == pytest.approx([*place, length], nan_ok=True)


@pytest.mark.parametrize("has_definition", [True, False])
@pytest.mark.parametrize(("is_ros1", "label"), [(False, "person"), (True, 7)], ids=["Foxy", "Noetic"])
def test_older_vision_msgs(is_ros1, label, has_definition):
    definition = decoding.NOETIC_BOXES if is_ros1 else decoding.FOXY_BOXES
    store = type(typestore())(None)
    store.register({name: one for name, one in typestore(is_ros1).fielddefs.items() if "vision" not in name})
    store.register(get_types_from_msg(definition, BOXES))
    new, types = boxes((4, 1, 1), (2, 1, 1)).detections[0], store.types
    header = types["std_msgs/msg/Header"](*[0] * is_ros1, new.header.stamp, "camera")
    cloud = types["sensor_msgs/msg/PointCloud2"](header, 0, 0, [], False, 0, 0, np.zeros(0, "u1"), True)
    result = types["vision_msgs/msg/ObjectHypothesisWithPose"](label, 0.75, new.results[0].pose)
    one = types["vision_msgs/msg/Detection3D"](header, [result], new.bbox, cloud, *([] if is_ros1 else [False, ""]))
    data = (store.serialize_ros1 if is_ros1 else store.serialize_cdr)(types[BOXES](header, [one, one]), BOXES)
    record = Record("/boxes", BOXES, 0, bytes(data), is_ros1, definition * has_definition)
    for message in decoding.deserialize(record), typestore().deserialize_cdr(decoding.cdr(record), BOXES):
        returns = decode(message, SensorSettings())
        assert (returns.frame, returns.points[0].tolist(), returns.scores[0]) == ("camera", [4, 4], 0.75)
        assert returns.boxes.classes == [str(label)] * 2


@pytest.mark.parametrize(
    ("topic", "field", "count", "kind"),
    [
        ("/targets", "vrad", 40, "radar"),
        ("/imaging_radar", "range_rate", 9000, "radar"),
        ("/points", "range_rate", 9000, "lidar"),
        ("/lidar/points", "velocity", 900, "lidar"),
    ],
)
def test_doppler_alone_makes_no_radar(tmp_path, topic, field, count, kind):
    message = message_of(Returns(START, "", np.ones((3, count)), np.zeros(count)), blank, "")
    message.fields[3].name = field
    with writing_bag(tmp_path / "run.mcap") as bag:
        bag.write(topic, START, message)
    assert open_recording(tmp_path / "run.mcap", load_settings()).assumed[f"{kind}.topic"] == topic


@pytest.mark.parametrize("fault", ["a link without a parent", "wheels before odometry"])
def test_odd_tf_does_not_cut_the_sensor_loose(cli, tmp_path, fault):
    with writing_bag(tmp_path / "run.mcap") as bag:
        bag.write("/tf_static", START - 9 * SECOND, link(0, "base_link", "lidar"))
        if fault == "a link without a parent":
            bag.write("/tf_static", START - 8 * SECOND, link(0, "", "lidar"))
        else:
            for stamp in range(START - 8 * SECOND, START, SECOND // 50):
                bag.write("/tf", stamp, link(stamp, "base_link", "wheel"))
        for k in range(30):
            bag.write("/tf", START + k * 10**8, link(START + k * 10**8, "odom", "base_link", x=0.2 * k))
            bag.write("/lidar", START + k * 10**8, walker(k, "lidar"))
    cli("replay", tmp_path / "run.mcap", "--output", tmp_path / "track.csv")
    assert table(tmp_path / "track.csv")["vx"][-1] == pytest.approx(2.0, abs=0.1)
