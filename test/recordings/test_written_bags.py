"""Bags that can be viewed alone, and the layouts for RViz and Foxglove that show them."""

import json
import os
import re

import numpy as np
import pytest
import yaml
from support import ROOT, SECOND, link, table

from ukf_estimator.recordings.readings import message_of
from ukf_estimator.sensing.frames import FrameTree
from ukf_estimator.sensing.returns import Returns, stamp_of
from ukf_estimator.sensing.transform import Transform

pytest.importorskip("rosbags")
from ukf_estimator.recordings.bag_types import blank
from ukf_estimator.recordings.bag_writer import writing_bag
from ukf_estimator.recordings.bags import Bag
from ukf_estimator.recordings.decoding import deserialize

TARGET = "/ukf_estimator/target"  # the node's input; the tests of the live node send on it
RVIZ_TYPES = {"PointCloud2": "sensor_msgs", "MarkerArray": "visualization_msgs", "Odometry": "nav_msgs"}


@pytest.fixture
def viewable(cli, tmp_path):
    cli("simulate", "--scene", "street", "--duration", 1, "--output", tmp_path / "in.mcap")
    cli("replay", tmp_path / "in.mcap", "--output", tmp_path / "out.mcap", "--with-inputs")
    return Bag(tmp_path / "out.mcap")


def messages(bag, topic):
    return [deserialize(record) for record in bag.records({topic})]


def test_the_inputs_are_copied_and_replay_to_the_same_tracks(cli, viewable, tmp_path):
    topics = {"/lidar", "/radar", "/odom"}
    copies, originals = (list(bag.records(topics)) for bag in (viewable, Bag(tmp_path / "in.mcap")))
    assert sorted(one[:4] for one in copies) == sorted(one[:4] for one in originals)
    for name in ("in", "out"):
        cli("replay", tmp_path / f"{name}.mcap", "--tracks", tmp_path / f"{name}.csv")
    np.testing.assert_allclose(*(table(tmp_path / f"{name}.csv")["x"] for name in ("in", "out")), atol=1e-6)


def test_a_pose_that_came_as_odometry_is_written_as_tf(viewable):
    frames = FrameTree()
    for message in messages(viewable, "/tf"):
        (one,) = message.transforms
        pose = Transform.of_message(one.transform.translation, one.transform.rotation)
        frames.add(one.header.frame_id, one.child_frame_id, stamp_of(one), pose)
    cloud = messages(viewable, "/lidar")[-1]
    assert frames.lookup("odom", cloud.frame, cloud.stamp).translation == pytest.approx((4.5, 0, 1.8 + 0.06 * 4.5))


@pytest.mark.parametrize("flags", [[], ["--smooth"]])
def test_recorded_tf_is_kept_and_all_is_put_on_the_clock_of_the_stamps(cli, tmp_path, flags):
    late = 5000 * SECOND  # the recorder's clock
    with writing_bag(tmp_path / "in.mcap") as bag:
        bag.write("/tf_static", late, link(0, "base_link", "laser", x=1.0))
        for stamp in range(SECOND, 2 * SECOND, SECOND // 10):
            bag.write("/tf", late + stamp, link(stamp, "odom", "base_link"))
            bag.write("/lidar", late + stamp + 1, message_of(Returns(stamp, "laser", np.c_[[3.0, 4, 0]]), blank, ""))
    cli("replay", tmp_path / "in.mcap", "--output", tmp_path / "out", "--with-inputs", *flags)
    bag = Bag(tmp_path / "out")
    assert [len(messages(bag, topic)) for topic in ("/tf_static", "/tf", "/lidar")] == [1, 10, 10]
    assert max(record.time for record in bag.records({topic for topic, _ in bag.counts})) < 2 * SECOND
    about = yaml.safe_load((tmp_path / "out/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    offers = {one["topic_metadata"]["name"]: one["topic_metadata"] for one in about["topics_with_message_count"]}
    assert yaml.safe_load(offers["/tf_static"]["offered_qos_profiles"])[0]["durability"] == 1  # transient local


def test_a_written_pose_comes_no_later_than_a_scan_that_was_recorded_before_its_stamp(cli, tmp_path):
    with writing_bag(tmp_path / "in.mcap") as bag:
        for stamp in range(2 * SECOND, 4 * SECOND, SECOND // 10):
            bag.write("/lidar", stamp - SECOND, message_of(Returns(stamp, "laser", np.c_[[3.0, 4, 0]]), blank, ""))
    cli("replay", tmp_path / "in.mcap", "--output", tmp_path / "out.mcap", "--with-inputs")
    assert cli("replay", tmp_path / "out.mcap", "--json").json["estimates"] == 20


def test_a_log_gives_its_rows_as_clouds(cli, log, tmp_path):
    cli("replay", log, "--output", tmp_path / "out.db3", "--with-inputs")
    assert [one.frame for one in messages(Bag(tmp_path / "out.db3"), "/radar")] == ["odom"] * 50


def test_a_pipe_is_refused_as_it_cannot_be_read_twice(cli, tmp_path):
    os.mkfifo(pipe := tmp_path / "log")
    assert "not a pipe" in cli("replay", pipe, "--output", tmp_path / "out.mcap", "--with-inputs", status=1).err


def test_the_rviz_layout_shows_topics_that_are_there(viewable):
    manager = yaml.safe_load((ROOT / "config/ukf_estimator.rviz").read_text())["Visualization Manager"]
    displays = {
        one["Class"].rpartition("/")[2] + " " + one["Name"]: one for one in manager["Displays"] if "Topic" in one
    }
    for name, display in displays.items():
        kind = name.split()[0]
        assert viewable.counts["/" + display["Topic"]["Value"], f"{RVIZ_TYPES[kind]}/msg/{kind}"], name
    drawn = {marker.ns for message in messages(viewable, "/ukf_estimator/markers") for marker in message.markers}
    assert displays["MarkerArray Tracks"]["Namespaces"].keys() == drawn - {""}
    assert "/" + manager["Tools"][-1]["Topic"]["Value"] == TARGET
    assert manager["Global Options"]["Fixed Frame"] == messages(viewable, "/tf")[0].transforms[0].header.frame_id


def test_the_foxglove_layout_shows_topics_and_fields_that_are_there(viewable):
    layout = json.loads((ROOT / "config/ukf_estimator.foxglove.json").read_text())
    panels, topics = layout["configById"], {topic for topic, _ in viewable.counts}
    assert sorted(re.findall(r"\w+!\w+", str(layout["layout"]))) == sorted(panels)
    scene = panels["3D!scene"]
    assert scene["topics"].keys() <= topics
    for topic, style in scene["topics"].items():
        if "colorField" in style:
            assert style["colorField"] in [name for name, _, _ in messages(viewable, topic)[0].layout]
    assert scene["followTf"] == messages(viewable, "/tf")[0].transforms[0].child_frame_id
    assert scene["publish"]["pointTopic"] == TARGET
    assert messages(viewable, panels["DiagnosticSummary!warnings"]["topicToRender"])[0].status
    for path in (one["value"] for panel in panels.values() for one in panel.get("paths", ())):
        topic, *fields = path.split(".")
        value = messages(viewable, topic)[-1]
        for field in fields:
            value = getattr(value, field)
        assert isinstance(value, float), path
