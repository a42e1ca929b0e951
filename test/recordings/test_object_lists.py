"""Autoware's DetectedObjects and a radar's RadarTracks, from bags and as single messages."""

import math
import re

import numpy as np
import pytest
from support import ROOT, SECOND, table

pytest.importorskip("rosbags")
from ukf_estimator import Scan, load_settings
from ukf_estimator.analysis.replay import run
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.bag_types import blank
from ukf_estimator.recordings.bag_writer import writing_bag
from ukf_estimator.recordings.readings import message_of
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.reporting.messages import set_header, set_pose
from ukf_estimator.sensing.boxes import AVAILABLE, SIGN_UNKNOWN, UNAVAILABLE
from ukf_estimator.sensing.object_lists import CYLINDER, POLYGON
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.sensing.transform import Transform

AUTOWARE = "autoware_perception_msgs/msg"
CAR = 4.5, 1.8, 1.5


def detected(x, y, yaw=0.0, orientation=AVAILABLE, labels=((1, 1.0),), size=CAR, shape=0, footprint=(), score=0.9):
    one = blank(f"{AUTOWARE}/DetectedObject")
    pose, dimensions = one.kinematics.pose_with_covariance.pose, one.shape.dimensions
    set_pose(pose.position, pose.orientation, x, y, yaw)
    one.existence_probability, one.kinematics.orientation_availability, one.shape.type = score, orientation, shape
    dimensions.x, dimensions.y, dimensions.z = size
    one.classification = [type(blank(f"{AUTOWARE}/ObjectClassification"))(*label) for label in labels]
    one.shape.footprint.points = [type(blank("geometry_msgs/msg/Point32"))(c.real, c.imag, 0.0) for c in footprint]
    return one


def radar_track(x, y, vx, label=32001, size=CAR):
    one = blank("radar_msgs/msg/RadarTrack")
    one.position.x, one.position.y, one.velocity.x, one.classification = x, y, vx, label
    one.size.x, one.size.y, one.size.z = size
    return one


def listing(k, items):
    is_radars = hasattr(items[0], "uuid")
    message = blank("radar_msgs/msg/RadarTracks" if is_radars else f"{AUTOWARE}/DetectedObjects")
    set_header(message.header, (k + 10) * SECOND // 10, "odom")
    (message.tracks if is_radars else message.objects).extend(items)
    return message


def replayed(folder, items_at):
    """The last tracks, from west to east, of a bag whose topic's name says nothing."""
    with writing_bag(folder / "in.mcap") as bag:
        for k in range(30):
            bag.write("objects", (k + 10) * SECOND // 10, listing(k, items_at(k / 10)))
    recording = open_recording(folder / "in.mcap", load_settings())
    *_, last = run(recording, MessagePipeline(recording.settings), Scorer())
    return sorted(last.tracks, key=lambda track: track.x)


def test_boxes_cylinders_and_polygons(tmp_path):
    corners = (np.array([-1 - 1j, 3 - 1j, 3 + 0j, -1 + 0j]) * np.exp(0.5j)).tolist()
    car, walker, heap = replayed(
        tmp_path,
        lambda t: [
            detected(10, 5 * t, math.pi / 2, labels=((2, 0.2), (1, 0.8))),
            detected(20, t, 0, UNAVAILABLE, ((7, 1.0),), (0.5, 0, 1.7), CYLINDER),
            detected(30, 0, 0, UNAVAILABLE, ((0, 1.0),), (0, 0, 1), POLYGON, corners, score=0.0),
        ],
    )
    assert [one.class_name for one in (car, walker, heap)] == ["car", "pedestrian", ""]
    assert (car.length, car.width, car.yaw, car.vy) == pytest.approx((4.5, 1.8, math.pi / 2, 5), abs=0.05)
    assert (walker.length, walker.width, walker.yaw) == pytest.approx((0.5, 0.5, math.pi / 2), abs=0.05)
    assert (heap.length, heap.width, heap.yaw % math.pi) == pytest.approx((4, 1, 0.5), abs=0.01)
    assert complex(heap.x, heap.y) == pytest.approx(30 + np.mean(corners), abs=0.01)


@pytest.mark.parametrize(("orientation", "yaw"), [(AVAILABLE, 0.3), (SIGN_UNKNOWN, 0.3 - math.pi)])
def test_a_box_whose_sign_is_unknown_faces_the_way_that_it_goes(tmp_path, orientation, yaw):
    way = -2 * np.exp(0.3j)
    going, parked = replayed(
        tmp_path,
        lambda t: [detected(way.real * t, way.imag * t + 9, 0.3, orientation), detected(30, 0, 1, orientation)],
    )
    assert (going.yaw, going.has_front) == (pytest.approx(yaw, abs=0.02), True)
    assert (parked.yaw, parked.has_front) == (pytest.approx(1, abs=0.02), orientation == AVAILABLE)


@pytest.mark.parametrize("size", [0.4 + 1.8j, 4.5 + 1.8j], ids=["its rear", "all of it"])
def test_a_polygon_without_an_orientation_faces_the_way_that_it_goes(tmp_path, size):
    corners = [complex(x * size.real, y * size.imag) / 2 for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    (car,) = replayed(tmp_path, lambda t: [detected(8 * t, 5, 0, UNAVAILABLE, (), (0, 0, 1), POLYGON, corners)])
    assert (car.yaw, car.length, car.width) == pytest.approx((0, size.real, size.imag), abs=0.02)


@pytest.mark.parametrize("topic", ["objects", "radar/objects"])
def test_a_list_of_objects_is_found_by_its_type_and_gives_way_to_a_cloud(tmp_path, topic):
    for has_cloud in (False, True):
        with writing_bag(tmp_path / "in.mcap") as bag:
            bag.write(topic, SECOND, listing(0, [detected(1, 2)]))
            if has_cloud:
                bag.write("points", SECOND, message_of(Returns(SECOND, "odom", np.ones((3, 1))), blank, ""))
        chosen = open_recording(tmp_path / "in.mcap", load_settings()).settings.sensor["lidar"].topic
        assert chosen == ("/points" if has_cloud else f"/{topic}")


def test_smoothing_gives_a_box_one_size(cli, tmp_path):
    replayed(tmp_path, lambda t: [detected(5 * t, 3, size=(4 + t / 5, 1.8, 1.5))])
    cli("replay", tmp_path / "in.mcap", "--smooth", "--tracks", tmp_path / "tracks.csv")
    assert np.unique(table(tmp_path / "tracks.csv")["length"]) == pytest.approx([4.3], abs=0.05)


def test_a_radar_that_lists_the_scenery_gives_only_what_moves(tmp_path):
    random = np.random.default_rng(0)

    def street(t):
        rail = [radar_track(x, 6.0, random.normal(0, 0.1), 1, (0, 0, 0)) for x in random.uniform(5, 80, 25)]
        return [radar_track(20 + 8 * t, 0, 8), *rail]

    (car,) = replayed(tmp_path, street)
    assert (car.x, car.vx, car.class_name) == (pytest.approx(43.2, abs=0.3), pytest.approx(8, abs=0.2), "car")


def test_a_radars_parked_car_lies_along_the_radars_axis():
    pipeline = MessagePipeline(load_settings(None, {"radar.mount": [0, 0, 1.0]}))
    for k in range(20):
        message = listing(k, [radar_track(20, 3, 0)])
        message.header.frame_id = "radar"
        (report,) = pipeline.receive("radar", message, (k + 10) * SECOND // 10)
    assert [one.yaw % math.pi for one in report.tracks] == [pytest.approx(1)]


def test_a_radars_objects_keep_their_centres_classes_and_sizes(tmp_path):
    tracks = replayed(tmp_path, lambda t: [radar_track(20 + 8 * t, 3.0 * n, 8, 32005, (2, 0.8, 1.5)) for n in range(3)])
    assert [(one.class_name, one.length) for one in tracks] == [("motorcycle", 2)] * 3
    assert [(one.x, one.vx) for one in tracks] == [pytest.approx((43.2, 8), abs=0.1)] * 3


@pytest.mark.parametrize("short", [0, 2.2], ids=["centre", "near face"])
def test_a_radars_object_joins_a_lidars_box_and_changes_neither_its_class_nor_its_size(short):
    pipeline = MessagePipeline(load_settings())
    for k in range(40):
        stamp, x = (k + 10) * SECOND // 10, 20 + 0.8 * k
        pipeline.take(Scan(stamp, "lidar", [(x, 3)], boxes=[(*CAR, 0)], classes=["car"]), stamp)
        (report,) = pipeline.receive("radar", listing(k, [radar_track(x - short, 3, 8, 32002, (9, 2.5, 3))]), stamp)
    (car,) = report.tracks
    assert (car.class_name, len(report.nis)) == ("car", 1)
    assert (car.x, car.length) == pytest.approx((x, 4.5), abs=0.05)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e30])
@pytest.mark.parametrize("sensor", ["lidar", "radar"])
def test_a_broken_object_costs_no_other(sensor, bad):
    pipeline = MessagePipeline(load_settings())
    for k in range(20):
        if sensor == "lidar":
            outline = [complex(bad, 0), 1j, 1 + 0j]
            odd = [detected(9, 9, labels=((200, bad),), size=(bad,) * 3, score=bad), detected(20, 9, labels=())]
            items = [detected(5, 0), detected(bad, 0), detected(30, 9, shape=POLYGON, footprint=outline), *odd]
        else:
            odd = radar_track(9, 9, 0, 65535, (bad,) * 3)
            items = [radar_track(5, 0, 0), radar_track(bad, 0, 0), radar_track(20, 9, bad), radar_track(0, 0, 0), odd]
        (report,) = pipeline.receive(sensor, listing(k, items), (k + 10) * SECOND // 10)
    places = {(round(one.x), round(one.y)) for one in report.tracks}
    assert (5, 0) in places
    assert places <= {(5, 0), (9, 9), (20, 9), (30, 9)}


def test_the_documented_radar_sends_velocities_over_ground_and_parked_cars_stay_parked(tmp_path):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/autoware.md").read_text(), re.DOTALL)[1]
    (tmp_path / "example.yaml").write_text(example)
    pipeline = MessagePipeline(load_settings(tmp_path / "example.yaml"))
    for k in range(30):
        stamp, parked = (k + 10) * SECOND // 10, 60.0 - k
        pipeline.locator.add_robot_pose("map", "base_link", stamp, Transform((float(k), 0.0, 0.0)))
        for name, item in (("lidar", detected(parked, 4)), ("radar", radar_track(parked, 4, 0))):
            message = listing(k, [item])
            message.header.frame_id = "base_link"
            (report,) = pipeline.receive(name, message, stamp)
    assert [(round(one.x), one.moving) for one in report.tracks] == [(60, False)]
    assert pipeline.tracker.health["radar"].fused > 20
