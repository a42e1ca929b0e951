"""From messages to detections, with the message classes of rosbags."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ukf_estimator import InputError, load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.sensing.frames import MOST_FRAMES, MOST_SAMPLES, FrameTree
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.sensing.wire import parse_cloud

pytest.importorskip("rosbags")
from ukf_estimator.recordings.bag_types import blank, typestore

POINTS = np.array([[4.0, 2.0, 0.5], [4.25, 2.0, 0.5], [4.0, 2.5, 0.5], [4.25, 2.5, 0.5]])
MILLISECOND = 10**6


def cloud(points, names="xyz", kind="<f4", lead=0, pad=0, height=1, row_pad=0, cut=0, little_endian=True):
    message, size = blank("sensor_msgs/msg/PointCloud2"), np.dtype(kind).itemsize
    for index, name in enumerate(names):
        field = blank("sensor_msgs/msg/PointField")
        field.name, field.offset, field.datatype, field.count = name, lead + size * index, 7 + (size == 8), 1
        message.fields.append(field)
    message.height, message.width, message.is_dense = height, len(points) // height, True
    message.point_step, message.is_bigendian = lead + size * len(names) + pad, kind[0] == ">"
    message.row_step = message.width * message.point_step + row_pad
    packed = [b"\xff" * lead + np.array(point, kind).tobytes() + b"\xff" * pad for point in points]
    data = b"".join(
        b"".join(packed[row * message.width :][: message.width]) + b"\xff" * row_pad for row in range(height)
    )
    message.data = np.frombuffer(data[: len(data) - cut], np.uint8)
    return parse_cloud(bytes(typestore().serialize_cdr(message, message.__msgtype__, little_endian=little_endian)))


def detections(message, name="lidar", overrides=None):
    pipeline = MessagePipeline(load_settings(None, overrides))
    (report,) = (
        pipeline.submit(name, message, 0) if isinstance(message, Returns) else pipeline.receive(name, message, 0)
    )
    return sorted(report.scan.detections)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"pad": 20},
        {"lead": 3, "pad": 2},
        {"height": 2, "row_pad": 7},
        {"kind": ">f4"},
        {"kind": "<f8"},
        {"little_endian": False},
    ],
)
def test_the_layout_of_a_cloud_does_not_matter(layout):
    voids = [[np.nan, 1, 1], [np.inf, 1, 1], [0, 0, 0], [4, 2, np.nan]]
    assert detections(cloud([*voids, *POINTS], **layout)) == [[4.125, 2.25]]


def test_an_empty_cloud_is_a_scan_without_detections():
    assert detections(cloud([])) == detections(cloud([], names="")) == detections(cloud([[0, 0, 0]])) == []


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud(POINTS, cut=1), "malformed"),
        (cloud(POINTS, names="abc"), "missing_field"),
        (cloud(POINTS)._replace(width=10**8), "too_large"),
        (cloud([[np.nan, 0, 0]]), "not_finite"),
        (cloud([[0, 0, 0]]), "zero_range"),
    ],
)
def test_a_bad_cloud_is_refused_and_counted(message, cause):
    pipeline = MessagePipeline(load_settings())
    assert pipeline.receive("radar", message, 0) == []
    assert pipeline.tracker.health["radar"].drops == {cause: 1}


@pytest.mark.parametrize(
    "field", ["velocity", "doppler", "v_doppler_mps", "radial_speed", "range_rate", "v", "speed", "Velocity"]
)
def test_doppler_is_found_by_the_drivers_names(field):
    assert detections(cloud([[3, 0, 0, 9, -2]], [*"xyz", "intensity", field]), "radar") == [[3, 0, -2]]


def test_doppler_from_a_vector_by_name_with_a_sign_or_not_at_all():
    message = cloud([[3, 4, 0, 5, 0, 9, 7]], [*"xyz", "vx", "vy", "vx_comp", "mine"])
    assert detections(message, "radar")[0][2] == 3
    assert detections(message, "radar", {"radar.doppler_field": "mine", "radar.doppler_sign": -1})[0][
        2
    ] == pytest.approx(-7)
    assert len(detections(message, "radar", {"radar.doppler_field": "none"})[0]) == 2
    assert len(detections(cloud([[3, 4, 0]]), "radar")[0]) == 2


@pytest.mark.parametrize("name", ["lidar", "radar"])
def test_the_short_cut_for_a_lone_point_changes_nothing(name):
    message = cloud([[-3, 4, 0, 1.5]], "xyzv")
    assert_allclose(detections(message, name), detections(message, name, {f"{name}.max_range": 100}), atol=1e-12)


def test_a_laser_scan_keeps_only_real_returns():
    scan = blank("sensor_msgs/msg/LaserScan")
    scan.angle_increment, scan.range_min, scan.range_max = np.pi / 2, 0.1, 10.0
    scan.ranges = np.array([np.inf, 2, np.nan, 0.01, 10, -np.inf], np.float32)
    assert_allclose(detections(scan), [[0, 2]], atol=1e-6)


def test_a_radar_scan_is_levelled():
    scan, one = blank("radar_msgs/msg/RadarScan"), blank("radar_msgs/msg/RadarReturn")
    one.range, one.azimuth, one.elevation, one.doppler_velocity = 10.0, 0.5, np.pi / 3, 1.0
    scan.returns = [one]
    assert_allclose(detections(scan, "radar"), [[5, 0.5, 2]])


def test_a_poses_covariance_is_used_and_turned_with_its_frame():
    message = blank("geometry_msgs/msg/PoseWithCovarianceStamped")
    message.pose.covariance[[0, 7]] = 4.0, 0.25
    pipeline = MessagePipeline(load_settings(None, {"lidar.mount": [0, 0, np.pi / 2]}))
    target = pipeline.receive("lidar", message, 0)[0].target
    assert_allclose([target.x_std, target.y_std], [0.5, 2])
    message.pose.covariance[[1, 6]] = 9.0
    assert pipeline.receive("lidar", message, 0) == []
    assert pipeline.tracker.health["lidar"].drops == {"bad_covariance": 1}


def street_cloud(random, count=130_000):
    """Points (3, count) as a spinning 3-D lidar sees them: ground, two house fronts, and 24 people."""
    ground, walls = int(0.55 * count), int(0.3 * count)
    people = count - ground - walls
    floor = 3 * np.exp(random.uniform(0, 2.8, ground) + 2j * np.pi * random.random(ground))
    fronts = random.uniform(-40, 40, walls) + 12j * random.choice((-1, 1), walls)
    places = np.array([complex(x, y) for x in range(-21, 22, 6) for y in (-6, 2, 7)])
    bodies = random.choice(places, people) + 0.25 * np.exp(2j * np.pi * random.random(people))
    flat = np.concatenate([floor, fronts, bodies])
    height = np.concatenate([np.zeros(ground), random.uniform(0, 4, walls), random.uniform(0, 1.8, people)])
    return random.normal([flat.real, flat.imag, height], 0.02)


def test_ground_and_walls_are_no_targets():
    crop = {"lidar.min_height": 0.2, "lidar.max_height": 2.5, "lidar.cluster_distance": 0.5, "lidar.min_points": 5}
    street = Returns(0, "", street_cloud(np.random.default_rng(0)))
    places = [[x, y] for x in range(-21, 22, 6) for y in (-6, 2, 7)]
    assert sorted(np.round(detections(street, overrides=crop)).tolist()) == places


def test_points_that_are_detections_skip_clustering():
    assert len(detections(cloud(POINTS), overrides={"lidar.cluster_distance": 0})) == 4


def test_radar_returns_are_grouped_by_place_and_speed_once_the_sensors_motion_is_out():
    radar = {"radar.mount": [0, 0, 0], "radar.min_speed": 0.5, "radar.cluster_distance": 0.7}
    pipeline = MessagePipeline(load_settings(None, {"odometry_topic": "odom", **radar}))
    for k in range(3):  # driving along x at 10 m/s
        pipeline.locator.add_robot_pose("odom", "base_link", k * 100 * MILLISECOND, Transform((k * 1.0, 0, 0)))
    points = np.array([[20, 20.4, 20.2, 20.3], [0] * 4, [0] * 4], float)
    (report,) = pipeline.submit("radar", Returns(100 * MILLISECOND, "", points, np.array([-4, -4.2, -10, 3])), 0)
    assert_allclose(sorted(report.scan.detections), [[20.2, 0, -4.1], [20.3, 0, 3]])


def test_the_near_face_is_moved_to_the_centre():
    pipeline = MessagePipeline(load_settings(None, {"radar.object_radius": 1.5}))
    assert pipeline.receive("radar", cloud([[10, 0, 0]]), 0)[0].target.x == pytest.approx(11.5)


def test_what_stays_becomes_background():
    pipeline = MessagePipeline(load_settings(None, {"lidar.background_time": 2}))
    for k in range(30):
        (report,) = pipeline.submit(
            "lidar", Returns(k * 100 * MILLISECOND, "", np.array([[3, k / 10], [3, -2], [0, 0]])), 0
        )
    assert_allclose(report.scan.detections, [[2.9, -2]])


@pytest.mark.parametrize("angles", [(np.pi, 0, 0.3), (0, 0.4, -2), (0.2, -0.3, 1)])
@pytest.mark.parametrize("name", ["lidar", "radar"])
def test_tilted_and_upside_down_mounts(name, angles):
    seen = Rotation.from_euler("xyz", angles).inv().apply(np.array([6, -2, 0.5]) - [1, 2, 1.5])
    overrides = {f"{name}.mount": [1, 2, 1.5, *angles], f"{name}.min_height": 0.4, f"{name}.max_height": 0.6}
    target = MessagePipeline(load_settings(None, overrides)).receive(name, cloud([seen], kind="<f8"), 0)[0].target
    assert_allclose([target.x, target.y], [6, -2], atol=1e-9)


def test_frames_compose_interpolate_and_invert():
    tree = FrameTree()
    tree.add("/odom", "base", 0, Transform.of_mount((0, 0, 3.0)))
    tree.add("odom", "/base", 100, Transform.of_mount((4, 0, -3.0)))
    tree.add("base", "laser", None, Transform.of_mount((1, 0, 0)))
    tree.add("odom", "dock", None, Transform.of_mount((0, 5, np.pi / 2)))
    assert_allclose(tree.lookup("odom", "/laser", 50).translation, [1, 0, 0], atol=1e-12)
    assert_allclose(tree.lookup("dock", "laser", 50).translation, [-5, -1, 0], atol=1e-12)


@pytest.mark.parametrize("stamp", [-60, 1080])
def test_a_fast_stream_of_poses_extrapolates_with_its_velocity(stamp):
    locator = MessagePipeline(load_settings()).locator
    for k in range(0, 1001, 5):
        locator.add_robot_pose("odom", "base", k * MILLISECOND, Transform((k / 100, 0, 0)))
    pose, velocity, *_ = locator.place("base", stamp * MILLISECOND, extrapolate=True)
    assert (pose.translation[0], velocity[0]) == pytest.approx((stamp / 100, 10))


def test_the_tree_is_bounded_and_survives_cycles_and_loops_in_time():
    tree = FrameTree()
    for k in range(2 * MOST_SAMPLES):
        tree.add("odom", "base", 10**10 + k, Transform())
        tree.add("odom", f"marker_{k}", k, Transform())
    assert (len(tree._edges), len(tree._edges["base"].stamps)) == (MOST_FRAMES, MOST_SAMPLES)
    for stamp in range(20):  # time starts over
        tree.add("odom", "base", stamp, Transform((7, 0, 0)))
    assert tree.lookup("odom", "base", 19).translation[0] == 7
    tree.add("a", "b", None, Transform())
    tree.add("b", "a", None, Transform())
    with pytest.raises(InputError, match="not connected"):
        tree.lookup("odom", "a", 0)


def test_a_scan_waits_for_its_transform_without_blocking_others():
    pipeline, message = (
        MessagePipeline(load_settings()),
        cloud([[2, 0, 0]])._replace(frame="base", stamp=20 * MILLISECOND),
    )
    pipeline.locator.add_robot_pose("odom", "base", 0, Transform())
    assert pipeline.receive("lidar", message, 20 * MILLISECOND) == []
    assert len(pipeline.receive("radar", cloud([[50, 0, 0]]), 30 * MILLISECOND)) == 1
    pipeline.locator.add_robot_pose("odom", "base", 40 * MILLISECOND, Transform((1, 0, 0)))
    assert pipeline.poll(55 * MILLISECOND)[0].scan.pose[:4] == pytest.approx((0.5, 0, 0, 25))


def test_an_unknown_frame_is_given_up_with_both_names():
    pipeline = MessagePipeline(load_settings())
    assert pipeline.receive("lidar", cloud(POINTS)._replace(frame="velodyne"), 0) == pipeline.poll(10**9) == []
    assert "'velodyne' to 'odom'" in pipeline.tracker.health["lidar"].details["no_transform"]


def test_a_scan_that_a_reset_has_overtaken_is_counted_and_blames_no_clock():
    pipeline = MessagePipeline(load_settings())
    for tenths in (750, 751, 0, 1, 2):
        pipeline.locator.add_robot_pose("odom", "base", tenths * 100 * MILLISECOND, Transform())
    for tenths in (751, 1):
        reports = pipeline.submit("lidar", Returns(tenths * 100 * MILLISECOND, "base", np.ones((3, 1))), 0)
    assert (len(reports), dict(pipeline.tracker.health["lidar"].drops)) == (1, {"before_reset": 1})
