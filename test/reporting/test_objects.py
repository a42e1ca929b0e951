"""Boxes from a bag to tables, `~/objects` and `~/boxes`."""

import csv
import math

import numpy as np
import pytest
from support import ROOT, SECOND

pytest.importorskip("rosbags")
from ukf_estimator.recordings.bag_types import blank, typestore
from ukf_estimator.recordings.bag_writer import writing_bag
from ukf_estimator.recordings.bags import Bag
from ukf_estimator.reporting.messages import set_header
from ukf_estimator.reporting.objects import OBJECT, class_id

NAMES = ["car", "=SUM(A1)", 'dog, "big"', None]


def detection(x, y, name):
    box = blank("vision_msgs/msg/Detection3D")
    box.bbox.center.position.x, box.bbox.center.position.y, box.bbox.center.orientation.w = x, y, 1.0
    box.bbox.size.x, box.bbox.size.y, box.bbox.size.z = 4.0, 2.0, 1.5
    if name:
        box.results.append(blank("vision_msgs/msg/ObjectHypothesisWithPose"))
        box.results[0].hypothesis.class_id, box.results[0].hypothesis.score = name, 0.9
    return box


@pytest.fixture
def output(cli, tmp_path):
    """Three empty frames; then the first object comes straight at the origin at 5 m/s, and the rest pass by."""
    with writing_bag(tmp_path / "in.mcap") as bag:
        for k in range(1, 31):
            message = blank("vision_msgs/msg/Detection3DArray")
            set_header(message.header, k * SECOND // 10, "odom")
            message.detections = [detection(35 - k / 2, 10.0 * n, name) for n, name in enumerate(NAMES) if k > 3]
            bag.write("detections", k * SECOND // 10, message)
    cli("replay", tmp_path / "in.mcap", "--tracks", tmp_path / "tracks.csv", "--output", tmp_path / "out.mcap")
    return Bag(tmp_path / "out.mcap")


def messages(bag, topic):
    return [typestore().deserialize_cdr(one.data, one.type) for one in bag.records({f"/ukf_estimator/{topic}"})]


def test_one_message_per_frame_empty_ones_too(output):
    clouds, boxes = messages(output, "objects"), messages(output, "boxes")
    assert (len(clouds), len(boxes), clouds[0].width, boxes[0].detections) == (30, 30, 0, [])
    objects = np.sort(np.frombuffer(clouds[-1].data, OBJECT), order="y")
    assert objects["class_id"].tolist() == [1, class_id(NAMES[1]), class_id(NAMES[2]), -1]
    np.testing.assert_allclose(objects[["x", "vx", "length", "unseen"]].tolist(), [(20, -5, 4, 0)] * 4, atol=0.1)
    assert sorted(int(one.id) for one in boxes[-1].detections) == sorted(objects["id"])


def test_a_class_stays_plain_text_in_a_table(output, tmp_path):
    with (tmp_path / "tracks.csv").open(newline="") as file:
        assert {row["class"] for row in csv.DictReader(file)} == {"car", "'=SUM(A1)", 'dog, "big"', ""}


@pytest.mark.parametrize("release", ["1_1", "1_2"])
def test_the_consumer_that_earlier_releases_documented(output, release):
    names = {}
    exec((ROOT / f"test/release_{release}/examples/collision.txt").read_text(), names)
    first, *_, last = messages(output, "objects")
    assert names["times_to_collision"](first) == {}
    soonest, *others = sorted(names["times_to_collision"](last).values())
    assert (soonest, others) == (pytest.approx((20 - 0.5 - 5**0.5) / 5, abs=0.05), [math.inf] * 3)
