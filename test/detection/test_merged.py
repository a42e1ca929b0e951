"""Several lidars' points in one cloud."""

from itertools import islice

import numpy as np
import pytest
from rays import STREET, Drive, rings, stamp_at, straight

from ukf_estimator import load_settings
from ukf_estimator.detection.beams import real_returns
from ukf_estimator.detection.merged import split
from ukf_estimator.pipeline import Pipeline
from ukf_estimator.sensing.returns import Returns, decode
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.settings import SensorSettings
from ukf_estimator.simulation.street import CAR, Body

LORRY = {"lidar_left": (6.0, 1.4, 2.0), "lidar_right": (6.0, -1.4, 2.0), "lidar_rear": (-9.0, 0.0, 1.0)}
OVERTAKING = Body(-22 + 3.2j, CAR, 13 + 0j)


def merged(parts):
    return real_returns(Returns(0, "base_link", np.hstack(parts), lidars=tuple(LORRY.items())))


def sweep_from(frame):
    return real_returns(Drive(STREET, straight(0), height=0.0).sweep(0.0, offset=LORRY[frame])).points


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


@pytest.mark.parametrize("name", ["kitti-0005", "lyft-a005"])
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
    """Each lidar sees what the lorry's own body does not hide."""
    rays = rings(24, -20, 4)
    x, y, _ = rays
    open_to = {"lidar_left": (x > 0) | (y > 0), "lidar_right": (x > 0) | (y < 0), "lidar_rear": x < 0}
    drive = Drive([OVERTAKING, *STREET[:10]], straight(6), height=0.0, seconds=5)
    drive.pipeline, drive.reports = Pipeline(load_settings(None, overrides)), []
    locator = drive.pipeline.locator
    locator.add_transforms(static_transforms(), static=True)
    for time in drive.times:
        locator.add_robot_pose("odom", "base_link", stamp_at(time), Transform.of_mount(drive.route(time)))
        parts = []
        for frame, eye in LORRY.items():
            drive.rays = rays[:, open_to[frame]]
            parts.append(drive.sweep(time, offset=eye).points)
        drive.reports += drive.pipeline.submit("lidar", Returns(stamp_at(time), "base_link", np.hstack(parts)), None)
    return drive


def static_transforms():
    pytest.importorskip("rosbags")
    from ukf_estimator.recordings.bag_types import blank  # noqa: PLC0415

    message = blank("tf2_msgs/msg/TFMessage")
    message.transforms = [blank("geometry_msgs/msg/TransformStamped") for _ in LORRY]
    for link, (frame, place) in zip(message.transforms, LORRY.items(), strict=True):
        link.header.frame_id, link.child_frame_id, link.transform.rotation.w = "base_link", frame, 1.0
        link.transform.translation.x, link.transform.translation.y, link.transform.translation.z = place
    return message


def test_a_car_is_followed_past_a_lorry_from_lidar_to_lidar():
    status = along_a_lorry().assert_followed(within=2.0).status()
    assert (status.values["ray_origin"], status.warnings) == (", ".join(LORRY), [])


def test_origin_frame_overrules_the_split():
    assert along_a_lorry({"lidar.origin_frame": "lidar_rear"}).status().values["ray_origin"] == "lidar_rear"
