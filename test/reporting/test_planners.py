"""Paths and obstacles in tables, bags and markers; Autoware's messages on the wire; and the file for Nav2."""

import math

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from support import ROOT, SECOND, table

pytest.importorskip("rosbags")
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ukf_estimator import Scan, Tracker, load_settings
from ukf_estimator.recordings.bag_types import EXTRA_TYPES, typestore
from ukf_estimator.recordings.bags import Bag
from ukf_estimator.reporting import autoware
from ukf_estimator.reporting.markers import MARKERS, Markers
from ukf_estimator.reporting.objects import BOXES, boxes_message
from ukf_estimator.reporting.predictions import Prediction
from ukf_estimator.tracking.prediction.cover import HEIGHT

FRAMES = ["map", "odom", "frame_of_13_c"]  # each leaves the doubles another padding
_MOTION = "".join(f"geometry_msgs/{kind}WithCovariance {kind.lower()}\n" for kind in ("Pose", "Twist", "Accel"))
_OBJECT = f"uint8[16] uuid\nfloat32 existence\nObjectClassification[] classes\n{_MOTION}"
# The fields of Autoware's messages in wire order, as a bag would hold them. test/ros tries the package itself.
LAYOUTS = {
    "PredictedPath": "geometry_msgs/Pose[] path\nbuiltin_interfaces/Duration time_step\nfloat32 confidence",
    "TrackedObject": f"{_OBJECT}uint8 orientation\nbool is_stationary\nShape shape",
    "PredictedObject": f"{_OBJECT}PredictedPath[] paths\nShape shape",
    "TrackedObjects": "std_msgs/Header header\nTrackedObject[] objects",
    "PredictedObjects": "std_msgs/Header header\nPredictedObject[] objects",
}


@pytest.fixture(scope="module")
def store():
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in (EXTRA_TYPES | {f"autoware_perception_msgs/msg/{k}": v for k, v in LAYOUTS.items()}).items():
        if name not in store.types:
            store.register(get_types_from_msg(text, name))
    return store


def street(**overrides):
    """A tracker, and its tracks: a car that goes north, one that reverses, a parked one, a walker and a bare point."""
    tracker = Tracker(load_settings(None, overrides))
    for k in range(31):
        t, car = k / 10, (4.5, 1.8, 1.5)
        places = [(10, 8 * t), (30 - 2 * t, 0), (40, 0), (50, t), (60, 0)]
        boxes = [(*car, math.pi / 2, 2.0), (*car, 0), (*car, 1), (0.5, 0.6, 1.8, None), None]
        classes = ["Car", "truck", "van", "person", ""]
        (report,) = tracker.process(Scan(k * SECOND // 10, "lidar", places, boxes=boxes, classes=classes))
    return tracker, sorted(report.tracks, key=lambda track: track.x)


def as_autoware(store, tracker, tracks, frame="map"):
    forecast = tracker.predictor.forecast(tracks)
    rows = autoware.tracked_table(forecast)
    tracked = store.deserialize_cdr(autoware.tracked_objects(7, frame, rows), autoware.TRACKED_OBJECTS)
    predicted = store.deserialize_cdr(autoware.predicted_objects(7, frame, rows, forecast), autoware.PREDICTED_OBJECTS)
    assert [(one.header.stamp.nanosec, one.header.frame_id) for one in (tracked, predicted)] == [(7, frame)] * 2
    return tracked.objects, predicted.objects


@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("frame", FRAMES)
def test_tracked_objects(store, frame, backend):
    tracker, tracks = street(**{"filter.backend": backend})
    objects, _ = as_autoware(store, tracker, tracks, frame)
    assert [one.classes[0].label for one in objects] == [1, 2, 0, 7, 0]
    assert [one.orientation for one in objects] == [2, 2, 2, 2, 0]
    assert [one.is_stationary for one in objects] == [False, False, True, False, True]
    assert [(one.shape.type, one.shape.dimensions.x) for one in objects] == [(0, 4.5)] * 3 + [(1, 0.6)] * 2
    assert_allclose([one.twist.twist.linear.x for one in objects], [8, -2, 0, 1, 0], atol=0.05)
    assert_allclose([one.existence for one in objects], [one.existence for one in tracks], atol=1e-6)
    north, covariance = objects[0], tracks[0].cartesian_covariance
    assert (north.pose.pose.position.z, north.pose.pose.orientation.z) == pytest.approx((2, 0.5**0.5), abs=1e-3)
    assert_allclose(north.pose.covariance.reshape(6, 6)[:2, :2], covariance[:2, :2])
    assert_allclose(north.twist.covariance[[0, 7, 35]], covariance.diagonal()[[3, 2, 4]], rtol=1e-3)
    for one in objects:
        for part in (one.pose, one.twist, one.accel):
            assert np.linalg.eigvalsh(part.covariance.reshape(6, 6)).min() > 0


@pytest.mark.parametrize(
    ("name", "speed", "shape"), [("truck", 0, (0, 8)), ("person", 3.9, (1, 0.6)), ("", 9, (0, 4.4))]
)
def test_an_unknown_size_suits_the_class_or_else_the_speed(store, name, speed, shape):
    tracker, (*_, point) = street()
    (one,), _ = as_autoware(store, tracker, [point._replace(class_name=name, vx=speed, moving=speed > 0)])
    assert (one.shape.type, one.shape.dimensions.x, one.orientation) == (*shape, 2 * (speed > 0))


def test_each_track_keeps_a_uuid_of_its_own(store):
    tracker, tracks = street()
    tracked, predicted = as_autoware(store, tracker, tracks)
    later, _ = as_autoware(store, tracker, sorted(tracker.tracks_at(3_050_000_000), key=lambda track: track.x))
    first, *others = ([one.uuid.tobytes() for one in objects] for objects in (tracked, predicted, later))
    assert others == [first, first]
    assert len({uuid[:2] for uuid in first}) == 5


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(("step", "count"), [(0.5, 7), (1.4, 3), (3, 2)])
def test_predicted_objects_have_even_steps_from_now(store, frame, step, count):
    tracker, tracks = street(**{"prediction.step": step})
    _, (north, reversing, parked, _, point) = as_autoware(store, tracker, tracks, frame)
    (path,) = north.paths
    assert (path.time_step.sec + path.time_step.nanosec / 1e9, path.confidence) == (step, 1)
    assert_allclose([pose.position.y for pose in path.path], 24 + 8 * step * np.arange(count), atol=0.2)
    assert path.path[0] == north.pose.pose
    assert reversing.paths[0].path[-1].orientation.w == pytest.approx(1, abs=0.01)
    assert parked.paths[0].path == [parked.pose.pose] * count
    assert (point.shape.type, point.shape.dimensions.z) == (1, 1.7)


@pytest.mark.parametrize("frame", FRAMES)
def test_an_empty_frame(store, frame):
    assert as_autoware(store, Tracker(), [], frame) == ([], [])


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY, Stores.ROS2_KILTED])
@pytest.mark.parametrize("frame", FRAMES)
def test_markers_show_each_path_and_its_last_ellipse(distribution, frame):
    tracker, tracks = street()
    data = Markers(frame, 2.5).draw(SECOND, None, tracks, tracker.predictor)
    clear, *markers = get_typestore(distribution).deserialize_cdr(data, MARKERS).markers
    assert (clear.action, {one.action for one in markers}, {one.lifetime.sec for one in markers}) == (3, {0}, {2})
    assert next(one.text for one in markers if one.ns == "id") == f"{tracks[0].track_id} Car"
    lines = [one for one in markers if one.ns == "prediction"]
    for line, path in zip(lines, tracker.predict(tracks), strict=True):
        points = np.array([(point.x, point.y) for point in line.points])
        offsets = points[7:] - path.positions[-1]
        assert np.angle(complex(*offsets[0]) / complex(*(points[5] - points[6]))) == pytest.approx(0, abs=1e-9)
        assert line.id == path.track_id
        assert_allclose(points[1:7], path.positions)
        assert_allclose((offsets @ np.linalg.inv(path.covariances[-1]) * offsets).sum(axis=1), 5.99, atol=0.01)


@pytest.mark.parametrize("frame", FRAMES)
def test_boxes_on_the_wire(frame):
    _, tracks = street()
    boxes = typestore().deserialize_cdr(boxes_message(7, frame, tracks), BOXES).detections
    for box, track in zip(boxes, tracks, strict=True):
        (result,) = box.results
        assert (box.id, box.header.frame_id, box.bbox.size.x) == (str(track.track_id), frame, track.length or 0)
        assert (result.hypothesis.class_id, result.pose.pose) == (track.class_name, box.bbox.center)
        assert (box.bbox.center.position.x, box.bbox.center.orientation.z) == (track.x, math.sin(track.yaw / 2))
        assert_allclose(result.pose.covariance.reshape(6, 6)[:2, :2], track.cartesian_covariance[:2, :2], atol=1e-12)
        assert result.pose.covariance[35] == (track.axis_variance or track.covariance[3, 3])


@pytest.mark.parametrize("options", [[], ["--smooth"]], ids=["online", "smoothed"])
def test_a_table_and_a_bag_hold_the_same_paths(cli, log, tmp_path, options):
    files = {"--predictions": "paths.csv", "--tracks": "tracks.csv", "--output": "out.mcap"}
    cli("replay", log, *options, *(word for option, name in files.items() for word in (option, tmp_path / name)))
    rows, tracks, bag = table(tmp_path / "paths.csv"), table(tmp_path / "tracks.csv"), Bag(tmp_path / "out.mcap")
    objects, predictions, obstacles = (
        [typestore().deserialize_cdr(one.data, one.type) for one in bag.records({f"/ukf_estimator/{topic}"})]
        for topic in ("objects", "predictions", "obstacles")
    )
    assert rows.dtype.names == ("stamp", "track_id", "horizon", "x", "y", "cov_xx", "cov_xy", "cov_yy")
    assert 300 < len(rows) == 6 * tracks["moving"].sum()
    points = np.concatenate([np.frombuffer(one.data, Prediction.dtype) for one in predictions])
    for name in rows.dtype.names[1:]:
        assert_allclose(points[name], rows[name], rtol=1e-9)
    assert [one.header for one in objects] == [one.header for one in predictions] == [one.header for one in obstacles]
    assert [one.width > 0 for one in obstacles] == [one.width > 0 for one in predictions]
    assert [(one.name, one.offset, one.datatype) for one in obstacles[0].fields] == [
        ("x", 0, 7),
        ("y", 4, 7),
        ("z", 8, 7),
    ]


@pytest.mark.parametrize(("name", "message"), [("paths.mcap", ".csv"), ("tracks.csv", "tracks.csv")])
def test_a_bad_name_for_predictions_is_refused(cli, log, tmp_path, name, message):
    options = "--tracks", tmp_path / "tracks.csv", "--predictions", tmp_path / name
    assert message in cli("replay", log, *options, status=1).err


@pytest.mark.parametrize(("costmap", "update_period"), [("local_costmap", 0.2), ("global_costmap", 1.0)])
def test_nav2s_file_clears_all_that_it_marks(costmap, update_period):
    parameters = yaml.safe_load((ROOT / "config/nav2/obstacles.yaml").read_text())[costmap][costmap]["ros__parameters"]
    layer = parameters["mover_layer"]
    marks, clears = layer["movers"], layer["old_movers"]
    assert {"movers", "old_movers"} <= set(layer["observation_sources"].split())
    assert parameters["plugins"][-2:] == ["mover_layer", "inflation_layer"]
    assert (marks["marking"], clears["marking"], clears["clearing"]) == (True, False, True)
    assert 0 < marks["observation_persistence"] < clears["observation_persistence"] - 2 * update_period
    assert marks["obstacle_max_range"] < clears["raytrace_max_range"]
    for key in ("topic", "sensor_frame", "min_obstacle_height", "max_obstacle_height"):
        assert marks[key] == clears[key]
    assert all(one["min_obstacle_height"] < HEIGHT < one["max_obstacle_height"] for one in (layer, marks))
