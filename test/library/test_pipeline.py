"""Raw clouds from NumPy."""

import numpy as np
import pytest
from clouds import rows_of, street_clouds
from rays import CYCLIST
from support import SECOND

from ukf_estimator import Cloud, InputError, InputWarning, Pipeline, Scan, SensorPose, load_settings

pytestmark = pytest.mark.filterwarnings("error::ukf_estimator.errors.InputWarning")


def tracked(clouds, overrides=None):
    pipeline = Pipeline(load_settings(None, overrides))
    return [report for cloud in clouds for report in pipeline.process(cloud)] + pipeline.finish()


def assert_has_the_cyclist(report):
    """It is seen from behind, so its track is on its back."""
    (mover,) = (one for one in report.tracks if one.moving)
    assert abs(complex(mover.x, mover.y) - CYCLIST.at(2.4).place) < 1
    assert abs(complex(mover.vx, mover.vy) - CYCLIST.velocity) < 0.5


def test_each_cloud_gives_its_report_at_once():
    pipeline = Pipeline()
    for cloud in street_clouds():
        (report,) = pipeline.process(cloud)
        assert report.stamp == cloud.stamp
    assert_has_the_cyclist(report)
    assert report.target.track_id in [path.track_id for path in pipeline.tracker.predict(report.tracks)]


def test_a_lidar_that_stands_needs_no_pose():
    assert_has_the_cyclist(tracked(one._replace(pose=None) for one in street_clouds(0.0))[-1])


def test_a_lidar_that_moves_finds_its_own_pose():
    pytest.importorskip("kiss_icp")
    assert_has_the_cyclist(tracked(one._replace(pose=None) for one in street_clouds())[-1])


def test_a_pose_that_is_missing_is_warned_of():
    with pytest.warns(InputWarning, match="seems to move") as caught:
        tracked((one._replace(pose=None) for one in street_clouds()), {"lidar.estimate_pose": "never"})
    assert caught[0].filename == __file__


def fields(points):
    table = np.zeros(len(points), [("ring", ">u2"), ("X", ">f4"), ("Y", ">f4"), ("Z", ">f4"), ("label", "U4")])
    table["X"], table["Y"], table["Z"], _ = points.T
    return table


FORMS = {
    "three columns": lambda points: points[:, :3],
    "doubles": lambda points: points.astype(float),
    "lists": np.ndarray.tolist,
    "column by column": np.asfortranarray,
    "organised": lambda points: points[None],
    "fields": fields,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_array_of_points(form):
    clouds = street_clouds()[:12]
    expected = rows_of(tracked(clouds))
    assert len(expected)
    found = rows_of(tracked(one._replace(points=FORMS[form](one.points)) for one in clouds))
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_planar_pose_and_a_mount_on_it():
    clouds = [one._replace(pose=SensorPose(one.pose[0, 3] - 1)) for one in street_clouds()]
    found = tracked(clouds, {"lidar.mount": [1.0, 0.0, 1.8, 0.0, 0.0, 0.0]})
    np.testing.assert_allclose(rows_of(found), rows_of(tracked(street_clouds())), atol=1e-6)


def test_a_radars_fourth_column_is_its_doppler_and_its_pose_may_have_a_velocity():
    clouds = [
        Cloud(k * SECOND // 10, "radar", [(30 - 0.5 * k, 0, 0, -5.0)], SensorPose(1.0 * k, 0, 0, 10.0))
        for k in range(8)
    ]
    assert [one.target.vx for one in tracked(clouds)[3:]] == pytest.approx([5] * 5, abs=0.1)


def test_scans_and_clouds_mix_and_an_empty_cloud_is_a_scan():
    reports = tracked([Scan(k * SECOND // 10, "lidar", [(5, 3)]) for k in range(5)] + [Cloud(SECOND // 2, "lidar", [])])
    assert [one.fused for one in reports] == [True] * 5 + [False]


POINTS = np.ones((50, 3))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (POINTS, r"takes a Cloud\(stamp"),
        (Cloud(0, "sonar", POINTS), "no sensor is called 'sonar'"),
        (Cloud(0.1, "lidar", POINTS), "nanoseconds"),
        (Cloud(0, "lidar", POINTS.T), r"shape is \(3, 50\)"),
        (Cloud(0, "lidar", POINTS.ravel()), r"shape is \(150,\)"),
        (Cloud(0, "lidar", [["a", "b"]]), "cannot be read"),
        (Cloud(0, "lidar", None), "cannot be read"),
        (Cloud(0, "lidar", np.zeros(3, [("u", "f4")])), "needs the fields x and y"),
        (Cloud(0, "radar", np.ones((5, 6))), "which of a radar's 6 columns"),
        (Cloud(0, "lidar", POINTS, np.eye(3)), "4 x 4 matrix"),
        (Cloud(0, "lidar", POINTS, "odom"), "4 x 4 matrix"),
        (Cloud(0, "lidar", POINTS, np.eye(4) + np.eye(4, k=-3)), "transposed"),
        (Cloud(0, "lidar", POINTS, np.diag([2, 2, 2, 1])), "no rotation"),
        (Cloud(0, "lidar", POINTS, np.diag([1, -1, 1, 1])), "no rotation"),
        (Cloud(0, "lidar", POINTS, np.eye(4) * np.nan), "not finite"),
        (Cloud(0, "lidar", POINTS, SensorPose(np.nan)), "not finite"),
    ],
)
def test_what_is_no_cloud_is_refused_with_the_cause(data, words):
    with pytest.raises(InputError, match=words):
        Pipeline().process(data)


def test_poses_that_stop_coming_are_warned_of():
    clouds = [one._replace(pose=one.pose if index < 3 else None) for index, one in enumerate(street_clouds()[:8])]
    with pytest.warns(InputWarning, match="no_transform"):
        tracked(clouds)


def test_a_run_is_smoothed_and_the_pipeline_left_as_it_is():
    pipeline = Pipeline()
    reports = pipeline.smooth(iter(street_clouds()))
    assert_has_the_cyclist(reports[-1])
    assert reports[0].target.vx == pytest.approx(CYCLIST.velocity.real, abs=0.5)
    assert (pipeline.tracker.state_at(reports[-1].stamp), pipeline.smooth([])) == ("waiting", [])
