"""The standing world as a check on poses, on the times of points, and on where rays start."""

import numpy as np
import pytest
from rays import CROSSING, CYCLIST, ROOM, STREET, Drive, rings, stamp_at, straight, swerving

from ukf_estimator import load_settings
from ukf_estimator.detection.registration.landmarks import Landmarks
from ukf_estimator.geometry import UNMOVED, Displacement
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.reporting.diagnosis import filter_status
from ukf_estimator.sensing.transform import IDENTITY, Transform
from ukf_estimator.smoothing.smoother import settled_steps, smoothed_reports

LASER = rings(1, 0, 0)


def test_two_sweeps_of_a_room_are_laid_over_one_another():
    drive = Drive(ROOM, straight(1), rays=LASER)
    first, second = (np.array([1, 1j, 0]) @ drive.sweep(time).points for time in (0.0, 0.4))
    error = Displacement(np.exp(0.04j), 0.1 - 0.2j)
    found = Landmarks(first).fit(error.apply(second), UNMOVED) @ error
    assert tuple(found) == pytest.approx((1, 0.4), abs=0.01)


def jumping(drive, *jump):
    return lambda time: (Transform.of_mount(jump) if time > 2.05 else IDENTITY) @ drive.pose(time)


@pytest.mark.parametrize(
    ("drive", "jump"),
    [
        (Drive([CYCLIST, *STREET], straight(4)), (0.5, -0.3, 0.01)),
        (Drive([CROSSING, *ROOM], straight(0.3), 0.3, LASER), (-0.3, 0.2, 0.05)),
    ],
    ids=["lidar", "laser"],
)
def test_tracks_and_free_space_follow_a_jump_of_the_pose(drive, jump):
    drive.track(told=jumping(drive, *jump)).assert_followed(within=1.5)
    assert filter_status(drive.pipeline, 0, {}).values["pose_jumps"] == 1
    before, after = (report.target for report in drive.reports[20:22])
    x, y, _ = Transform.of_mount(jump).apply((before.x + 0.1 * before.vx, before.y + 0.1 * before.vy, 0.0))
    assert (after.x, after.y) == pytest.approx((x, y), abs=0.1)


def test_two_lidars_carry_the_tracks_through_one_jump_once():
    drive, pipeline = (
        Drive([CYCLIST, *STREET], straight(4)),
        MessagePipeline(load_settings(None, {"sensors": ["a", "b"]})),
    )
    for step in range(60):
        time = step * 0.05
        pipeline.locator.add_robot_pose("odom", "lidar", stamp_at(time), jumping(drive, 0.0, 0.8, 0.0)(time))
        (report,) = pipeline.submit("ab"[step % 2], drive.sweep(time), None)
    assert pipeline.world.jumps == 1
    assert [(one.y, one.vy) for one in report.tracks if one.moving] == [pytest.approx((2.3, 0), abs=0.15)]


def test_smoothing_does_not_reach_across_a_jump():
    drive, pipeline = Drive([CYCLIST, *STREET], straight(4)), MessagePipeline(load_settings())

    def reports():
        for time in drive.times:
            pipeline.locator.add_robot_pose("odom", "lidar", stamp_at(time), jumping(drive, 0.0, 0.0, 0.1)(time))
            yield from pipeline.submit("lidar", drive.sweep(time), None)
        yield from pipeline.finish()

    smoothed = list(smoothed_reports(settled_steps(pipeline.tracker, reports()), pipeline.tracker))
    assert [smoothed[step].target.vy for step in (20, 21)] == pytest.approx([0, 0.45], abs=0.1)


def test_a_swerve_is_no_jump():
    drive = Drive([CYCLIST, *STREET], lambda time: (4 * time, 0.0, 0.0, 0.0, 0.0, 0.9 * max(time - 2, 0)))
    assert drive.track().assert_followed().pipeline.world.jumps == 0


@pytest.mark.parametrize("is_deskewed", [False, True])
def test_a_cloud_is_deskewed_once(is_deskewed):
    drive = Drive([CYCLIST, *STREET], swerving(4, 0.4))
    lags = np.tile(np.linspace(0, 0.1, 720), 16)

    def sweep(time):
        return drive.deskewed(time, lags) if is_deskewed else drive.sweep(time, lags)

    drive.track(sweep).assert_followed()
    assert drive.status().values.get("point_times") == ("already de-skewed" if is_deskewed else None)
    assert drive.track(sweep, overrides={"lidar.deskew": "always" if is_deskewed else "never"}).judged()[1]


@pytest.mark.parametrize(
    ("order", "when"),
    [
        (None, lambda share: share),
        ("backwards", lambda share: 1 - share),
        ("backwards from the middle", lambda share: (0.5 - share) % 1),
    ],
)
def test_the_order_of_a_lasers_beams_is_found(order, when):
    drive, share = Drive([CROSSING, *ROOM], swerving(0.3, 1.0), 0.3, LASER), np.linspace(0, 1, 720)
    drive.track(lambda time: drive.sweep(time, 0.1 * when(share))._replace(lags=0.1 * share, beam_span=(0.0, 0.1)))
    assert drive.assert_followed(after=2).status().values.get("point_times") == order


def in_frame(returns, pose, frame):
    return returns._replace(frame=frame, points=pose.matrix @ returns.points + np.c_[list(pose.translation)])


@pytest.mark.parametrize("overrides", [{}, {"lidar.origin_frame": "lidar"}], ids=["found", "set"])
def test_a_cloud_in_the_world_frame_is_seen_from_the_lidar(overrides):
    bodies = [body._replace(place=body.place + 400) for body in (CYCLIST, *STREET)]
    drive = Drive(bodies, straight(4, x=400))
    drive.track(lambda time: in_frame(drive.sweep(time), drive.pose(time), "odom"), overrides=overrides)
    assert drive.assert_followed().status().values["ray_origin"] == "lidar"


def test_a_cloud_in_the_world_frame_outlasts_the_lidars_tf():
    drive = Drive([CYCLIST, *STREET], straight(4), seconds=1)
    drive.track(lambda time: in_frame(drive.sweep(time), drive.pose(time), "odom"))
    assert len(drive.pipeline.submit("lidar", in_frame(drive.sweep(1.5), drive.pose(1.5), "odom"), None)) == 1


def test_a_merged_cloud_is_not_seen_from_the_ground_and_keeps_its_crops():
    drive = Drive([CYCLIST, *STREET], straight(4))
    pipeline = drive.pipeline = MessagePipeline(load_settings(None, {"lidar.max_range": 20.0}))
    drive.reports = []
    for time in drive.times:
        pipeline.locator.add_robot_pose("odom", "base_link", stamp_at(time), Transform.of_mount(drive.route(time)))
        front, rear = (drive.sweep(time, offset=offset) for offset in ((2.0, 0.8, 0.0), (-1.0, -0.8, 0.0)))
        merged = front._replace(points=np.hstack([front.points, rear.points]))
        drive.reports += pipeline.submit("lidar", in_frame(merged, Transform((0.0, 0.0, 1.8)), "base_link"), None)
    sweep = drive.assert_followed().reports[-1].scan.sweep
    assert sweep.view.images[0].origin[2] > 1
    assert abs(sweep.obstacles - 4 * time).max() == pytest.approx(20, abs=0.2)
