"""The followed target in `replay`'s tables and bags."""

import numpy as np
import pytest
from support import SECOND, Run, table

pytest.importorskip("rosbags")
from ukf_estimator import Scan
from ukf_estimator.analysis.chosen import following_id
from ukf_estimator.cli.main import main
from ukf_estimator.recordings.bags import Bag
from ukf_estimator.recordings.decoding import deserialize


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """The robot drives at 5 m/s, and so does the car 10 m ahead of it."""
    path = tmp_path_factory.mktemp("street") / "street.mcap"
    assert main(["simulate", "--scene", "street", "--duration", "2", "--output", str(path)]) == 0
    return path


@pytest.mark.parametrize("flags", [[], ["--smooth"]])
def test_an_id_of_the_table_of_tracks_can_be_followed(cli, street, tmp_path, flags):
    cli("replay", street, "--tracks", tmp_path / "tracks.csv", "--output", tmp_path / "lead.csv", *flags)
    tracks, lead = table(tmp_path / "tracks.csv"), table(tmp_path / "lead.csv")[-1]
    assert (lead["gap"], lead["closing_speed"]) == pytest.approx((5.6, 0), abs=0.5)
    other = next(row["track_id"] for row in tracks[::-1] if row["moving"] and row["track_id"] != lead["track_id"])
    cli("replay", street, "--follow", int(other), "--output", tmp_path / "other.csv", *flags)
    columns, detected = ["stamp", "track_id", "x", "y"], (tracks["track_id"] == other) & (tracks["unseen"] == 0)
    assert table(tmp_path / "other.csv")[columns].tolist() == tracks[detected][columns].tolist()


def test_an_unknown_id_is_named_and_nothing_is_written(cli, log, tmp_path):
    error = cli("replay", log, "--follow", 9, "--output", tmp_path / "out.csv", status=1).err
    assert "--follow: no track has the id 9; the ids are 1" in error
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("rate", [0, 7])
def test_a_written_bag_has_the_relative_motion_and_a_time_for_each_frame(cli, street, tmp_path, rate):
    cli("replay", street, "--output", tmp_path / "out.mcap", "-p", f"output.rate:={rate}")
    bag = Bag(tmp_path / "out.mcap")
    relative, seconds, objects = (
        [deserialize(record) for record in bag.records({f"/ukf_estimator/{name}"})]
        for name in ("relative", "time_to_collision", "objects")
    )
    last = relative[-1]
    assert last.header.frame_id == "base_link"
    assert (last.pose.pose.position.x, last.twist.twist.linear.x) == pytest.approx((10, 0), abs=0.5)
    assert len(seconds) == len(objects)
    assert np.isinf(seconds[-1].data)


@pytest.mark.parametrize(("lag", "detections"), [(0, []), (SECOND // 20, [(5, 0)])], ids=["same stamp", "late"])
def test_an_id_has_the_rows_that_it_would_have_as_the_rules_choice(lag, detections):
    stamps = range(SECOND, 3 * SECOND, SECOND // 10)
    scans = [one for at in stamps for one in (Scan(at, "lidar", [(5, 0)]), Scan(at - lag, "radar", detections))]
    reports = Run(scans[:1] + scans[2:]).reports
    assert list(following_id(iter(reports), 1)) == reports
