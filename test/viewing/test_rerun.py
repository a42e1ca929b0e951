"""Written .rrd files, read back with Rerun's own reader."""

import re

import numpy as np
import pytest
from support import table

from ukf_estimator.simulation.simulator import START
from ukf_estimator.viewing.budget import Budget

pytest.importorskip("rosbags")
chunk = pytest.importorskip("rerun.chunk")

TRACKS, LIDAR = "/world/tracks", "/world/inputs/lidar"


class Rrd:
    def __init__(self, path):
        self.reader, self.batches = chunk.RrdReader(path), {}
        for one in self.reader.stream().to_chunks():
            self.batches.setdefault(one.entity_path, []).append(one.to_record_batch())

    def rows(self, entity, component):
        """A component's values by stamp. A static one has the stamp None."""
        found = {}
        for batch in self.batches[entity]:
            if component in batch.schema.names:
                stamps = batch["stamp"].cast("int64").to_pylist() if "stamp" in batch.schema.names else [None]
                found |= {key: one for key, one in zip(stamps, batch[component].to_pylist(), strict=True) if one}
        return found

    def last(self, entity, component):
        rows = self.rows(entity, component)
        return np.array(rows[max(rows)])


@pytest.fixture
def street(cli, tmp_path):
    cli("simulate", "--scene", "street", "--duration", 2, "--output", tmp_path / "street.mcap")
    return tmp_path / "street.mcap"


def test_a_street_has_its_inputs_tracks_and_layout(cli, street, tmp_path):
    tables = "--tracks", tmp_path / "tracks.csv", "--predictions", tmp_path / "paths.csv"
    cli("replay", street, "--output", tmp_path / "run.rrd", *tables)
    rrd, tracks, paths = Rrd(tmp_path / "run.rrd"), table(tmp_path / "tracks.csv"), table(tmp_path / "paths.csv")
    sweeps = [START + k * 10**8 for k in range(20)]
    assert sorted(rrd.rows(f"{LIDAR}/ground", "Points3D:positions")) == sweeps
    assert len(rrd.rows("/world/inputs/radar/returns", "Points3D:positions")) == 20
    assert rrd.last("/world/robot", "Transform3D:translation")[0, 0] == pytest.approx(5 * 1.95)

    x, _, z = rrd.last(f"{LIDAR}/ground", "Points3D:positions").T
    assert np.percentile(abs(z - 0.06 * x), 99) < 0.35  # the street's slope
    moving, standing = (rrd.last(f"{LIDAR}/{kind}", "Points3D:positions") for kind in ("moving", "standing"))
    on_the_car_ahead = [(abs(one[:, 0] - 19.5) < 2.5) & (abs(one[:, 1]) < 1) for one in (moving, standing)]
    assert (on_the_car_ahead[0].sum() > 50, on_the_car_ahead[1].sum()) == (True, 0)
    assert abs(moving[:, 1]).max() < 10 < abs(standing[:, 1]).max()  # the houses stand

    starts, ends = rrd.last("/world/inputs/radar/doppler", "LineStrips3D:strips").transpose(1, 0, 2)
    doppler, is_car = np.linalg.norm(ends - starts, axis=1), np.hypot(starts[:, 0] - 17.6, starts[:, 1]) < 1.5
    assert np.median(doppler) < 0.4  # over the ground, though the radar drives
    assert doppler[is_car].mean() == pytest.approx(5, abs=0.5)

    latest = tracks[(tracks["stamp"] == tracks["stamp"].max()) & (tracks["moving"] == 1)]
    ids = [int(re.match(r"#(\d+)", label)[1]) for label in rrd.last(f"{TRACKS}/labels", "Points3D:labels")]
    order = np.argsort(ids)
    latest = np.sort(latest, order="track_id")
    assert sorted(ids) == latest["track_id"].tolist()
    for component, columns in (("origins", ["x", "y"]), ("vectors", ["vx", "vy"])):
        drawn = rrd.last(f"{TRACKS}/velocities", f"Arrows3D:{component}")[order, :2]
        np.testing.assert_allclose(drawn, latest[columns].tolist(), atol=1e-4)
    ends = np.sort(paths[(paths["stamp"] == paths["stamp"].max()) & (paths["horizon"] == 3)], order="track_id")
    drawn = rrd.last(f"{TRACKS}/paths", "LineStrips3D:strips")[order, -1, :2]
    np.testing.assert_allclose(drawn, ends[["x", "y"]].tolist(), atol=1e-4)
    assert len(rrd.last(f"{TRACKS}/covariances", "LineStrips3D:strips")) == len(ids)
    assert 2 * rrd.last(f"{TRACKS}/moving/boxes", "Boxes3D:half_sizes")[0, 1] == pytest.approx(1.8, abs=0.3)
    assert len(rrd.last(f"{TRACKS}/standing/boxes", "Boxes3D:centers")) >= 3
    assert min(len(rrd.rows(f"/nis/{name}", "Scalars:scalars")) for name in ("lidar", "radar")) > 10
    assert rrd.last("/followed/gap", "Scalars:scalars") == pytest.approx(5.5, abs=0.5)  # to the car ahead
    assert "No action needed" in rrd.rows("/summary", "TextDocument:text")[None][0]
    assert len(rrd.reader.blueprints()) == 1


def test_a_warning_is_logged_once_when_it_arises(cli, log, tmp_path):
    cli("replay", log, "--output", tmp_path / "run.rrd", "-p", "radar.doppler_sign:=-1")
    warnings = Rrd(tmp_path / "run.rrd").rows("/warnings", "TextLog:text")
    (stamp,) = [stamp for stamp, (text,) in warnings.items() if "radar.doppler_sign" in text]
    assert START + 10**9 < stamp < START + 4 * 10**9


@pytest.mark.parametrize("flags", [[], ["--smooth"]])
def test_map_coordinates_keep_their_precision(cli, log, tmp_path, flags):
    mounts = [word for name in ("lidar", "radar") for word in ("-p", f"{name}.mount:=[500000, 6000000, 0]")]
    outputs = "--output", tmp_path / "run.rrd", "--tracks", tmp_path / "tracks.csv"
    assert "origin at (500000, 6000000, 0)" in cli("replay", log, *outputs, *mounts, *flags).out
    tracks, drawn = (
        table(tmp_path / "tracks.csv"),
        Rrd(tmp_path / "run.rrd").rows(f"{TRACKS}/moving/points", "Points3D:positions"),
    )
    places = [drawn[stamp][0][1] for stamp in sorted(drawn)][-len(tracks) :]
    np.testing.assert_allclose(places, tracks["y"] - 6e6, atol=1e-4)


def test_a_long_run_is_thinned_evenly_to_its_size(cli, street, tmp_path):
    assert "--rrd-size" in cli("replay", street, "--output", tmp_path / "run.rrd", "--rrd-size", 2).out
    assert 0.5e6 < (tmp_path / "run.rrd").stat().st_size < 2e6
    rrd = Rrd(tmp_path / "run.rrd")
    stamps = sorted(rrd.rows(f"{LIDAR}/ground", "Points3D:positions"))
    assert np.diff([START, *stamps, START + 2 * 10**9]).max() <= 3 * 10**8
    assert len(rrd.rows("/counts/moving", "Scalars:scalars")) == 40  # the tracks have a share of their own


def test_small_frequent_scans_do_not_crowd_out_large_ones():
    budget, written = Budget(1e6), {"lidar": 0, "radar": 0}
    for step in range(10_000):
        sensor, size = ("radar", 200) if step % 10 else ("lidar", 20_000)
        if budget.allows(step / 10_000, sensor):
            budget.spend(size)
            written[sensor] += size
    assert 0.9e6 < sum(written.values()) <= 1e6
    assert written["lidar"] > 0.5e6


def test_a_failed_run_leaves_the_old_file(cli, log, tmp_path):
    log.write_text(log.read_text() * 3 + "L broken\n")
    (out := tmp_path / "run.rrd").write_text("precious")
    cli("replay", log, "--output", out, status=1)
    assert (out.read_text(), sorted(tmp_path.iterdir())) == ("precious", [log, out])


def test_a_full_disk_stops_the_run_and_is_named(cli, log, tmp_path, monkeypatch):
    monkeypatch.setattr("ukf_estimator.viewing.rerun_file.LEAST_ROOM", float("inf"))
    assert "run.rrd: the disk is nearly full" in cli("replay", log, "--output", tmp_path / "run.rrd", status=1).err
    assert list(tmp_path.iterdir()) == [log]
