"""Several lidars' points in one cloud."""

from itertools import islice

import numpy as np
import pytest
from rays import CYCLIST, STREET, Drive, rings, stamp_at, straight, swerving
from support import link

from ukf_estimator import load_settings
from ukf_estimator.detection.preprocessing.beams import real_returns
from ukf_estimator.detection.preprocessing.merged import split
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.sensing.returns import Returns, decode
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.settings import SensorSettings
from ukf_estimator.simulation.street import CAR, Body

LORRY = {"lidar_left": (6.0, 1.4, 2.0), "lidar_right": (6.0, -1.4, 2.0), "lidar_rear": (-9.0, 0.0, 1.0)}
OVERTAKING = Body(-22 + 3.2j, CAR, 13 + 0j)


def rays_of(frame):
    """Those that the lorry's own body does not stop."""
    x, y, _ = rays = rings(24, -20, 4)
    return rays[:, {"lidar_left": (x > 0) | (y > 0), "lidar_right": (x > 0) | (y < 0), "lidar_rear": x < 0}[frame]]


def merged(parts, frames=LORRY):
    return real_returns(Returns(0, "base_link", np.hstack(parts), lidars=tuple(frames.items())))


def sweep_from(frame):
    return real_returns(Drive(STREET, straight(0), 0.0, rays_of(frame)).sweep(0.0, offset=LORRY[frame])).points


@pytest.mark.parametrize("frames", [[*LORRY], ["lidar_rear", "lidar_left"]], ids=["all", "one is missing"])
def test_each_lidar_gets_its_own_run(frames):
    parts = {frame: sweep_from(frame) for frame in frames}
    found = split(merged(list(parts.values())))
    assert [(frame, one.eye) for frame, one in found.items()] == [(frame, LORRY[frame]) for frame in frames]
    assert [one.points.shape[1] for one in found.values()] == pytest.approx([p.shape[1] for p in parts.values()], abs=5)


def test_one_lidars_points_and_shuffled_ones_are_left_whole():
    parts = [sweep_from(frame) for frame in LORRY]
    assert [split(merged([part])) for part in parts] == [{}] * 3
    assert split(merged([np.random.default_rng(0).permutation(np.hstack(parts), axis=1)])) == {}


def test_a_cloud_with_the_points_of_an_unknown_lidar_is_left_whole():
    known = {frame: eye for frame, eye in LORRY.items() if frame != "lidar_rear"}
    assert split(merged([sweep_from(frame) for frame in LORRY], known)) == {}


@pytest.mark.parametrize("place", [(6.0, 1.4, 0.3), (6.0, 0.7, 2.0)], ids=["under it", "beside it"])
def test_another_frame_does_not_take_a_lidars_place(place):
    assert list(split(merged([sweep_from(frame) for frame in LORRY], {"laser": place} | LORRY))) == list(LORRY)


@pytest.mark.parametrize("seed", range(20))
def test_no_point_is_lost_whatever_the_frames_and_the_order(seed):
    random = np.random.default_rng(seed)
    pieces = [piece for frame in LORRY for piece in np.array_split(sweep_from(frame), random.integers(1, 3), axis=1)]
    pieces.append(np.ones((3, random.integers(2000))))
    frames = {f"lidar_{k}": tuple(random.normal(0, 4, 3)) for k in range(seed % 5)} | {"lidar_far": (1e30, 0.0, 0.0)}
    cloud = merged([pieces[k] for k in random.permutation(len(pieces))], frames | LORRY)
    parts = [one.points for one in split(cloud).values()] or [cloud.points]
    np.testing.assert_array_equal(np.hstack(parts), cloud.points)


@pytest.mark.parametrize("name", ["kitti-0005", "lyft-a005", "motorway-night"])
def test_real_sweeps_that_are_joined_are_told_apart(data, name):
    pytest.importorskip("rosbags")
    from ukf_estimator.recordings import bags, decoding  # noqa: PLC0415

    records = islice(bags.Bag(data / "bags" / name).records({"/lidar"}), 0, 9, 3)
    sweeps = [real_returns(decode(decoding.deserialize(one), SensorSettings())).points for one in records]
    parts = [points + np.c_[list(eye)] for points, eye in zip(sweeps, LORRY.values(), strict=True)]
    counts = [one.points.shape[1] for one in split(merged(parts)).values()]
    assert counts == pytest.approx([part.shape[1] for part in parts], rel=0.01)
    assert [split(merged([part])) for part in parts] == [{}] * 3


def along_a_lorry(overrides=None):
    drive = Drive([OVERTAKING, *STREET[:10]], straight(6), height=0.0, seconds=5)
    drive.pipeline, drive.reports = MessagePipeline(load_settings(None, overrides)), []
    locator = drive.pipeline.locator
    for frame, eye in LORRY.items():
        locator.add_transforms(link(0, "base_link", frame, *eye), static=True)
    for time in drive.times:
        locator.add_robot_pose("odom", "base_link", stamp_at(time), Transform.of_mount(drive.route(time)))
        parts = []
        for frame, eye in LORRY.items():
            drive.rays = rays_of(frame)
            parts.append(drive.sweep(time, offset=eye).points)
        drive.reports += drive.pipeline.submit("lidar", Returns(stamp_at(time), "base_link", np.hstack(parts)), None)
    return drive


def test_a_car_is_followed_past_a_lorry_from_lidar_to_lidar():
    status = along_a_lorry().assert_followed(within=2.0).status()
    assert (status.values["ray_origin"], status.warnings) == (", ".join(LORRY), [])


def test_origin_frame_overrules_the_split():
    assert along_a_lorry({"lidar.origin_frame": "lidar_rear"}).status().values["ray_origin"] == "lidar_rear"


def test_point_times_are_judged_by_all_the_lidars():
    """The first sees nothing but ground, which looks the same however it is de-skewed."""
    drive = Drive([CYCLIST, *STREET], swerving(4, 0.4), height=0.0, seconds=2.5)
    lidars = {"lidar_bumper": ((3.5, 0.0, 0.8), rings(16, -60, -25)), "lidar_top": ((0.0, 0.0, 2.0), rings())}
    lags = np.tile(np.linspace(0, 0.1, 720), 16)

    def deskewed(time, eye, rays):
        drive.rays = rays
        return drive.deskewed(time, lags, offset=eye).points

    drive.pipeline = MessagePipeline(load_settings())
    for frame, (eye, _) in lidars.items():
        drive.pipeline.locator.add_transforms(link(0, "base_link", frame, *eye), static=True)
    for time in drive.times:
        for moment in time + np.arange(0, 0.11, 0.02):
            drive.pipeline.locator.add_robot_pose("odom", "base_link", stamp_at(moment), drive.pose(moment))
        points = np.hstack([deskewed(time, *lidar) for lidar in lidars.values()])
        drive.pipeline.submit("lidar", Returns(stamp_at(time), "base_link", points, lags=np.tile(lags, 2)), None)
    values = drive.status().values
    assert (values["ray_origin"], values["point_times"]) == (", ".join(lidars), "already de-skewed")
