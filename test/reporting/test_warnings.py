"""Each warning names the true cause, and holds steady."""

import math

import numpy as np
import pytest
from radar_scenes import Thing, posts, radar_scans
from support import SECOND, Run, link, weave

from ukf_estimator import Scan, SensorPose, load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.reporting.diagnosis import sensor_status
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.simulation.recording import SimulatedRecording
from ukf_estimator.simulation.street import CAR, TRUCK, Body, Street


def warnings(scene, name, overrides, change=lambda reading: reading):
    settings = load_settings(None, {"odometry_topic": "odom", **overrides})
    pipeline = MessagePipeline(settings)
    submit = pipeline.submit
    pipeline.submit = lambda topic, reading, now: submit(topic, change(reading) if topic == name else reading, now)
    list(SimulatedRecording(scene, settings).feed(pipeline, Scorer()))
    health = pipeline.tracker.health[name]
    return " ".join(sensor_status(pipeline, name, health.nis.overall(), health.drops).warnings)


def test_doppler_over_ground_is_named():
    def over_ground(reading):
        return reading._replace(rates=reading.rates + 5 * reading.points[0] / np.hypot(*reading.points[:2]))

    scene = Street(8, [Body(x + side * 5j, CAR) for x in range(0, 70, 9) for side in (-1, 1)], speed=5, rings=16)
    assert "radar.doppler_compensated" in warnings(scene, "radar", {}, over_ground)
    assert not warnings(scene, "radar", {})


def test_doppler_that_wraps_is_named():
    rows = [
        row._replace(values=[*row.values[:2], (row.values[2] + 2) % 4 - 2]) if row.kind == "radar" else row
        for row in weave(40)
    ]
    text = " ".join(Run(rows).status("radar").warnings)
    assert "radar.max_doppler" in text
    assert "doppler_sign" not in text


def test_doppler_that_wraps_is_named_by_the_standing_world_within_a_second():
    def wrapped(scan):
        return scan._replace(detections=[(*place, math.remainder(rate, 10.4)) for *place, rate in scan.detections])

    scans = list(radar_scans(Thing(0, speeds=7), posts((-3, -9, -20, 4, 12, 25), 90, 5), 1))
    assert "set radar.max_doppler to 5.2" in Run([*map(wrapped, scans)]).status("radar").message
    assert not Run(scans).status("radar").warnings


def test_a_sound_radar_that_slides_along_a_row_is_not_blamed():
    """Its returns keep their range while their Doppler says that they pass."""
    rows = [(np.hypot(ahead, 3), np.arctan2(3, ahead), -4 * ahead / np.hypot(ahead, 3)) for ahead in (2, 4, 7)]
    scans = [Scan(k * SECOND // 10, "radar", rows, SensorPose(0.4 * k, vx=4.0)) for k in range(100)]
    assert "doppler_compensated" not in Run(scans).status("radar").message


def test_a_world_frame_that_tf_moves_is_named():
    def said(world):
        pipeline = MessagePipeline(load_settings(None, {"world_frame": world}))
        pipeline.locator.add_transforms(link(0, "base_link", "lidar"), static=True)
        for k in range(10):
            stamp = k * SECOND // 10
            pipeline.locator.add_transforms(link(stamp, "map", "odom"), static=False)
            pipeline.locator.add_transforms(link(stamp, "odom", "base_link", x=0.5 * k), static=False)
            pipeline.submit("lidar", Returns(stamp, "lidar", np.c_[[20 - 0.5 * k, 3, 0]], is_fix=True), stamp)
        health = pipeline.tracker.health["lidar"]
        return sensor_status(pipeline, "lidar", health.nis.overall(), health.drops).warnings

    assert said("odom") == said("map") == []
    assert all(said(world)[0].endswith("set world_frame to odom") for world in ("base_link", "lidar"))


def test_a_mover_larger_than_max_size_is_named():
    scene = Street(5, [Body(-10 + 7j, TRUCK, 5 + 0j), Body(9 - 4j, CAR), Body(15j, (60.0, 1.0, 5.0))])
    assert "lidar.max_size" in warnings(scene, "lidar", {"lidar.max_size": 6.0, "radar.enabled": False})


@pytest.mark.parametrize("seed", [0, 1])
def test_noise_that_is_set_too_wide_gives_one_steady_warning(seed):
    rows, run, verdicts = weave(180, seed, "L"), Run([], {"lidar.position_std": 0.225}), []
    for k, row in enumerate(rows):
        run.tracker.process(Scan(row.stamp, "lidar", [row.values]))
        if k % 20 == 0 and k > 200:
            verdicts.append(run.status("lidar").values["nis_verdict"])
    assert len(set(verdicts)) == 1
    assert verdicts[0] != "consistent"
