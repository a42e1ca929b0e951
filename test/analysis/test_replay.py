"""What a replay keeps, and what it writes."""

import numpy as np
import pytest
from support import SECOND

from ukf_estimator import Scan, load_settings
from ukf_estimator.analysis.replay import run
from ukf_estimator.detection.sweep import BLIND
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.simulation.recording import SimulatedRecording
from ukf_estimator.simulation.street import street
from ukf_estimator.smoothing.smoother import settled_steps, smoothed_reports


@pytest.mark.parametrize("empty", [1, 20])
def test_smoothing_a_run_that_begins_with_empty_scans(empty):
    settings = load_settings(None, {"filter.backend": "numpy"})
    pipeline = MessagePipeline(settings)

    def reports():
        for k in range(20):
            yield from pipeline.take(Scan(k * SECOND // 10, "lidar", [(5 + k / 5, 3)] * (k >= empty)), None)
        yield from pipeline.finish()

    smoothed = smoothed_reports(settled_steps(pipeline.tracker, reports()), pipeline.tracker)
    assert [len(report.tracks) for report in smoothed] == [0] * empty + [1] * (20 - empty)


def test_settled_steps_keep_no_range_image():
    settings = load_settings(None, {"odometry_topic": "odom", "filter.backend": "numpy"})
    pipeline = MessagePipeline(settings)
    steps = settled_steps(pipeline.tracker, run(SimulatedRecording(street(0.4), settings), pipeline, Scorer()))
    assert {step.observation.scan.sensor for step in steps} == {"lidar", "radar"}
    assert all(step.scene.memories[0].view is BLIND for step in steps)


def test_the_case_of_an_ending_does_not_matter(cli, log, tmp_path):
    pytest.importorskip("rosbags")
    cli("replay", log, "--output", tmp_path / "X.TUM")
    assert np.loadtxt(tmp_path / "X.TUM").shape == (100, 8)
    for name, start in (("x.MCAP", b"\x89MCAP"), ("x.DB3", b"SQLite")):
        cli("simulate", "--duration", 1, "--output", tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
        assert cli("replay", tmp_path / name, "--json").json["estimates"] == 20


@pytest.mark.parametrize("rate", [5, 50])
def test_a_written_bag_has_its_objects_at_the_output_rate(cli, log, tmp_path, rate):
    bags = pytest.importorskip("ukf_estimator.recordings.bags")
    deserialize = pytest.importorskip("ukf_estimator.recordings.decoding").deserialize
    cli("replay", log, "--output", tmp_path / "out.mcap", "-p", f"output.rate:={rate}")
    bag = bags.Bag(tmp_path / "out.mcap")
    counts = {topic.rpartition("/")[2]: count for (topic, _), count in bag.counts.items()}
    assert counts["objects"] == counts["boxes"] == pytest.approx(5 * rate, abs=3)
    assert counts["odometry"] == 100
    boxes = list(bag.records({"/ukf_estimator/boxes"}))[-10:]
    assert set(np.diff([one.time for one in boxes])) == {SECOND // rate}
    assert len({deserialize(one).detections[0].bbox.center.position.x for one in boxes}) == 10
