"""Public recordings give the same tracks as files and as arrays that they give as bags."""

import numpy as np
import pytest
from clouds import matrix_of, rows_in, rows_of, seconds, write_folder, write_kitti
from support import table

from ukf_estimator import Cloud, Pipeline, load_settings
from ukf_estimator.analysis.replay import run
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer

pytest.importorskip("rosbags")


def contents(bag):
    """Its clouds, and the tracks that they give."""
    recording, measured = open_recording(bag, load_settings()), []
    pipeline = MessagePipeline(recording.settings)
    pipeline.on_measured = measured.append
    expected = rows_of(run(recording, pipeline, Scorer()))
    points = (one.returns.points.T.astype(np.float32) for one in measured)
    return [Cloud(one.stamp, "lidar", next(points), matrix_of(one.placement.pose)) for one in measured], expected


@pytest.fixture(scope="module")
def kitti(data):
    return contents(data / "bags/kitti-0005")


def test_a_drive_from_numpy(kitti):
    (clouds, expected), pipeline = kitti, Pipeline()
    np.testing.assert_allclose(rows_of(one for cloud in clouds for one in pipeline.process(cloud)), expected, atol=1e-4)


@pytest.mark.parametrize("form", ["bin", "pcd binary_compressed", "ply binary_little_endian"])
def test_a_drive_as_a_folder(cli, tmp_path, kitti, form):
    clouds, expected = kitti
    files = write_folder(tmp_path / "velodyne", clouds, form)
    (tmp_path / "times.txt").write_text("\n".join(seconds(one.stamp) for one in clouds))
    poses = write_kitti(tmp_path / "poses.txt", [one.pose for one in clouds])
    cli("replay", tmp_path / "velodyne", "--poses", poses, "--tracks", tmp_path / "tracks.csv")
    for file in files:
        file.unlink()
    np.testing.assert_allclose(rows_in(table(tmp_path / "tracks.csv")), expected, atol=1e-4)


@pytest.mark.parametrize("name", ["paths-eth", "paths-hotel", "paths-univ3"])
def test_a_crowd_as_a_table(cli, data, tmp_path, name):
    clouds, expected = contents(data / "bags" / name)
    rows = (f"{seconds(one.stamp)},{x},{y}\n" for one in clouds for x, y, _ in one.points.tolist())
    (tmp_path / "crowd.csv").write_text("stamp,x,y\n" + "".join(rows))
    cli("replay", tmp_path / "crowd.csv", "--tracks", tmp_path / "tracks.csv")
    np.testing.assert_allclose(rows_in(table(tmp_path / "tracks.csv")), expected, atol=1e-6)
