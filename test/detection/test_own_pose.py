"""A lidar that moves while nothing gives its pose."""

import numpy as np
import pytest
from rays import CROSSING, CYCLIST, ROOM, STREET, Drive, rings, stamp_at, straight, swerving
from support import table

from ukf_estimator import load_settings
from ukf_estimator.detection.registration import odometry
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.reporting.diagnosis import sensor_status
from ukf_estimator.reporting.poses import frame_warnings
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.simulation.street import CAR, TRUCK, WALKER, Body

FIXED = {"lidar.mount": [0.0, 0.0, 0.0]}
LORRIES = [Body(x + 4j, TRUCK, 8 + 0j) for x in (-20, -40, -60)]
POLES = [Body(place, (0.3, 0.3, 5.0)) for place in (6 - 5j, -9 - 6j, 18 - 5j, -20 - 7j, 3 - 14j)]
needs_kiss_icp = pytest.mark.skipif(not odometry.is_available(), reason="kiss-icp is not installed")


def pulling_away(time):
    return 0.8 * max(time - 1, 0) ** 2, 0.0, 0.0, 0.0, 0.0, 0.0


@needs_kiss_icp
@pytest.mark.parametrize(
    "drive",
    [
        Drive([CYCLIST, *STREET], swerving(4, 0.2)),
        Drive([CYCLIST, *STREET], pulling_away),
        Drive([CROSSING, *ROOM], swerving(0.4, 0.5), 0.6, rings(16, -15, 15), ceiling=3.0),
    ],
    ids=["street", "from rest", "room"],
)
def test_the_world_is_where_the_lidar_began(drive):
    status = drive.track(told=None, overrides=FIXED).assert_followed().status()
    assert (status.values["pose"], status.warnings) == ("own", [])
    x, _, _, _, _, yaw = drive.route(drive.times[-1])
    assert drive.reports[-1].scan.pose[:3] == pytest.approx((x, 0, yaw), abs=0.2)


@pytest.mark.parametrize(
    "bodies",
    [
        [Body(-10 + 3j, TRUCK, 6 + 0j)],
        [*(Body(x + y * 3j, CAR, 8 + 0j) for x in (-20, -9) for y in (-1, 1)), *STREET],
        [*LORRIES, *POLES],
    ],
    ids=["a lorry alone", "traffic in step", "lorries among poles"],
)
def test_a_lidar_that_stands_is_not_moved_by_what_passes(bodies):
    drive = Drive(bodies, straight(0), seconds=5).track(told=None, overrides=FIXED)
    assert (drive.pipeline.own_pose.lidar, drive.status().warnings) == (None, [])


@needs_kiss_icp
@pytest.mark.parametrize("error", [-0.099, 0.8, 1e6, -1e6], ids=["a burst", "ahead", "far ahead", "far behind"])
def test_one_wrong_stamp_does_not_cost_the_pose(error):
    drive = Drive([CYCLIST, *STREET], straight(4))

    def sweep(time):
        return drive.sweep(time)._replace(stamp=stamp_at(time + error * (round(time, 1) == 1.0)))

    drive.track(sweep, told=None, overrides=FIXED).assert_followed(after=2.5)
    assert drive.reports[-1].scan.pose.x == pytest.approx(4 * drive.times[-1], abs=0.2)


@needs_kiss_icp
def test_what_is_given_in_the_world_frame_stays_there():
    overrides = FIXED | {"sensors": ["lidar", "beacon"]}
    pipeline = Drive(STREET, straight(4), seconds=1).track(told=None, overrides=overrides).pipeline
    (report,) = pipeline.submit("beacon", Returns(stamp_at(0.9), "odom", np.c_[[9.0, 0, 0]], is_fix=True), None)
    assert (pipeline.own_pose.lidar, report.scan.pose.x) == ("lidar", 0)


@needs_kiss_icp
def test_a_radar_rides_along():
    drive, pipeline = (
        Drive(STREET, straight(4)),
        MessagePipeline(load_settings(None, FIXED | {"radar.mount": [2.0, 0.0, 0.0]})),
    )
    for time in drive.times[:15]:
        pipeline.submit("radar", Returns(stamp_at(time - 0.05), "", np.c_[[30.0, 0, 0]], np.zeros(1)), stamp_at(time))
        reports = pipeline.submit("lidar", drive.sweep(time), stamp_at(time))
    (pose,) = (one.scan.pose for one in reports + pipeline.finish() if one.scan.sensor == "radar")
    assert (pose.x, pose.vx) == pytest.approx((2 + 4 * (time - 0.05), 4), abs=0.3)


@needs_kiss_icp
def test_a_gap_in_the_sweeps_that_give_the_pose_is_named():
    drive = Drive(STREET, straight(4), seconds=3)
    pipeline = MessagePipeline(load_settings(None, FIXED | {"radar.mount": [2.0, 0.0, 0.0]}))
    for time in drive.times:
        pipeline.submit("radar", Returns(stamp_at(time - 0.05), "", np.c_[[30.0, 0, 0]], np.zeros(1)), stamp_at(time))
        if not 1.2 < time < 2.2:
            pipeline.submit("lidar", drive.sweep(time), stamp_at(time))
    for name, health in pipeline.tracker.health.items():
        message = sensor_status(pipeline, name, health.nis.overall(), health.drops).message
        assert "check lidar for dropouts" in message
        assert "check world_frame" not in message


@needs_kiss_icp
def test_the_node_takes_a_loose_lidar_once_it_moves_and_gives_way_to_tf():
    drive = Drive([CYCLIST, *STREET], pulling_away).track(told=None, watches_adrift=True).assert_followed(after=2.4)
    pipeline = drive.pipeline
    assert 10 < pipeline.tracker.health["lidar"].drops["no_transform"] < 20
    assert not list(frame_warnings(pipeline))
    pipeline.locator.add_robot_pose("odom", "lidar", stamp_at(4), Transform((100.0, 0.0, 1.8)))
    (report,) = pipeline.submit("lidar", drive.sweep(4.0), None)
    assert (pipeline.own_pose.lidar, report.scan.pose.x, report.tracks) == (None, 100, [])


@needs_kiss_icp
def test_a_world_frame_on_the_robot_is_warned_of():
    drive = Drive(STREET, straight(4), seconds=0.5).track(told=None, overrides={"world_frame": "lidar"})
    assert "set world_frame to a name of its own" in next(frame_warnings(drive.pipeline))


@needs_kiss_icp
def test_a_bag_without_tf_needs_no_parameters(cli, tmp_path):
    pytest.importorskip("rosbags")
    from ukf_estimator.recordings import bag_types, bag_writer, readings  # noqa: PLC0415

    drive = Drive([CYCLIST, *STREET], straight(4), seconds=2)
    with bag_writer.writing_bag(tmp_path / "run.mcap") as bag:
        for time in drive.times:
            bag.write("/points", stamp_at(time), readings.message_of(drive.sweep(time), bag_types.blank, ""))
    assert "kiss-icp" in cli("replay", tmp_path / "run.mcap", "--output", tmp_path / "track.csv").out
    assert table(tmp_path / "track.csv")["vx"][-1] == pytest.approx(4.5, abs=0.3)
    refused = cli("replay", tmp_path / "run.mcap", "-p", "lidar.estimate_pose:=never", "--json").json
    assert refused["verdict"].startswith("Action needed. Do not trust")
    assert "lidar.estimate_pose to auto" in refused["warnings"][0]


def test_without_kiss_icp_it_says_what_to_do(monkeypatch):
    monkeypatch.setattr(odometry, "find_spec", lambda _: None)
    (warning,) = Drive(STREET, straight(4), seconds=1).track(told=None, overrides=FIXED).status().warnings
    assert "seems to move" in warning
    assert "pip install kiss-icp" in warning


def test_a_laser_says_what_to_do():
    (warning,) = Drive(ROOM, straight(0.4), 0.3, rings(1, 0, 0)).track(told=None, overrides=FIXED).status().warnings
    assert "seems to move" in warning
    assert "odometry_topic" in warning


@pytest.mark.parametrize(
    ("told", "symptom"),
    [(lambda time: (0.0, 0.0, 0.0), "seems to move"), (lambda time: (-5 * time, 0.0, 0.0), "mostly moving")],
    ids=["frozen", "reversed"],
)
def test_wrong_odometry_is_named(told, symptom):
    posts = [Body(x + side * 7.5j, (0.3, 0.3, 3.0)) for x in range(-12, 40, 4) for side in (-1, 1)]
    drive = Drive([*STREET, *posts], straight(5)).track(told=lambda time: Transform.of_mount(told(time)))
    (warning,) = drive.status().warnings
    assert symptom in warning
    assert "check the odometry" in warning


def test_a_crowd_round_a_lidar_that_stands_is_no_fault():
    crowd = [Body(3.2 * np.exp(0.6j * k), WALKER, 0.5j * np.exp(0.6j * k)) for k in range(10)]
    drive = Drive([*crowd, *ROOM], straight(0), 1.0, rings(16, -15, 15)).track(told=None, overrides=FIXED)
    assert sum(one.moving for one in drive.reports[-1].tracks) >= 9
    assert drive.status().warnings == []


@pytest.mark.parametrize(("mount", "warns"), [([0.0, 0.0, 0.0], True), ([], False), ([5.0, 2.0, 0.0], False)])
def test_detections_that_all_stream_past_an_unplaced_sensor(mount, warns):
    pipeline = MessagePipeline(load_settings(None, {"lidar.mount": mount}))
    for time in np.arange(80) * 0.1:
        points = np.array([np.arange(6) * 15 - 8 * time, np.full(6, 5.0), np.zeros(6)])
        pipeline.submit("lidar", Returns(stamp_at(time), "", points), None)
    health = pipeline.tracker.health["lidar"]
    assert ("all one way" in sensor_status(pipeline, "lidar", health.nis.overall(), {}).message) == warns


@pytest.mark.parametrize(
    ("parent", "child", "is_adrift"),
    [("lidar", "rotor", True), ("base_link", "wheel", True), ("map", "base_link", False), ("map", "lidar", False)],
)
def test_a_joint_that_turns_is_no_pose_to_wait_for(parent, child, is_adrift):
    settings = load_settings()
    locator = MessagePipeline(settings).locator
    locator.add_robot_pose(parent, child, stamp_at(0), Transform())
    assert locator.is_adrift("lidar", settings.sensor["lidar"]) == is_adrift
