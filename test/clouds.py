"""Clouds, their times and their poses, written as other programs write them."""

from functools import cache

import numpy as np
import pytest
from rays import CYCLIST, STREET, Drive, stamp_at, straight

from ukf_estimator import Cloud
from ukf_estimator.sensing.arrays import transform_of

FORMATS = ("bin", "npy", "pcd ascii", "pcd binary", "pcd binary_compressed", "ply ascii", "ply binary_big_endian")


def matrix_of(pose):
    return np.block([[pose.matrix, np.c_[list(pose.translation)]], [np.eye(4)[3]]])


@cache
def street_clouds(speed=4.0, seconds=2.5):
    """With an intensity, and only the rays that hit."""
    drive, clouds = Drive([CYCLIST, *STREET], straight(speed), seconds=seconds), []
    for time in drive.times:
        points = np.vstack([sweep := drive.sweep(time).points, drive.random.random(sweep.shape[1])]).T
        points = points[np.isfinite(points).all(axis=1)].astype(np.float32)
        clouds.append(Cloud(stamp_at(time), "lidar", points, matrix_of(drive.pose(time))))
    return clouds


def write_cloud(path, points, form):
    kind, _, encoding = form.partition(" ")
    path, names = path.with_name(f"{path.name}.{kind}"), ["x", "y", "z", "intensity"][: points.shape[1]]
    if kind == "bin":
        points.tofile(path)
    elif kind == "npy":
        np.save(path, points)
    elif kind == "pcd":
        pypcd4 = pytest.importorskip("pypcd4")
        pypcd4.PointCloud.from_points(points, names, [np.float32] * len(names)).save(path, pypcd4.Encoding(encoding))
    else:
        pytest.importorskip("trimesh")
        head = ["ply", f"format {encoding} 1.0", f"element vertex {len(points)}"]
        with path.open("wb") as file:
            file.write("\n".join([*head, *(f"property float {name}" for name in names), "end_header\n"]).encode())
            if encoding == "ascii":
                np.savetxt(file, points, "%.9g")
            else:
                file.write(points.astype(">f4" if "big" in encoding else "<f4").tobytes())
    return path


def write_folder(folder, clouds, form="bin", name=lambda index, cloud: str(index)):
    folder.mkdir(parents=True)
    return [write_cloud(folder / name(index, one), one.points, form) for index, one in enumerate(clouds)]


def seconds(stamp):
    return f"{stamp // 10**9}.{stamp % 10**9:09d}"


def write_kitti(path, matrices):
    np.savetxt(path, [matrix[:3].ravel() for matrix in matrices])
    return path


def write_tum(path, clouds):
    rows = ([seconds(one.stamp), *(value for part in transform_of(one.pose) for value in part)] for one in clouds)
    path.write_text("# timestamp tx ty tz qx qy qz qw\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path


def rows_of(reports):
    """As in a table of tracks: the id, x, y, vx and vy."""
    return np.array([(one.track_id, one.x, one.y, one.vx, one.vy) for report in reports for one in report.tracks])


def rows_in(tracks):
    return np.column_stack([tracks[name] for name in ("track_id", "x", "y", "vx", "vy")])
