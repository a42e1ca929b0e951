"""What many tests need: rows through a tracker, and the errors that come of it."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from ukf_estimator import Scan, load_settings
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.reporting.diagnosis import sensor_status
from ukf_estimator.reporting.messages import TRANSFORMS, set_header
from ukf_estimator.settings import Auto
from ukf_estimator.settings.parameters import values
from ukf_estimator.simulation import simulator
from ukf_estimator.simulation.recording import SimulatedRecording

ROOT = Path(__file__).parents[1]
SECOND = 10**9
OBJ_POSE = "logs/obj_pose-laser-radar-synthetic-input.txt"


def stated_in(path):
    """The values that a parameter file sets, by their dotted names."""
    flat = {}
    for name, stated in yaml.safe_load(path.read_text())["/**"]["ros__parameters"].items():
        flat |= {f"{name}.{key}": one for key, one in stated.items()} if isinstance(stated, dict) else {name: stated}
    return {name: tuple(value) if isinstance(value, list) else value for name, value in flat.items()}


def assert_obeyed(path):
    """Each value that a parameter file sets is in force, and what it leaves at auto is at today's default."""
    loaded, defaults = values(load_settings(path)), values(load_settings())
    for key, value in stated_in(path).items():
        if value == "auto":
            assert (loaded[key], type(loaded[key])) == (defaults[key], type(defaults[key]))
        else:
            assert loaded[key] == value
            assert not isinstance(loaded[key], Auto)


def rows_of(route, seed=0, pattern="LR"):
    return list(simulator.measure(route, np.random.default_rng(seed), pattern))


def weave(duration=20, seed=0, pattern="LR"):
    return rows_of(simulator.weave(duration, np.random.default_rng(seed)), seed, pattern)


def shifted(row, seconds=0.0, metres=0.0):
    return row._replace(stamp=row.stamp + round(seconds * SECOND), values=[row.values[0] + metres, *row.values[1:]])


def turned(row, angle):
    x, y, vx, vy = (np.exp(1j * angle) * np.array(row.truth[:4]).view(complex)).view(float)
    if row.kind == "lidar":
        values = (np.exp(1j * angle) * np.array(row.values).view(complex)).view(float).tolist()
    else:
        values = [row.values[0], row.values[1] + angle, row.values[2]]
    return row._replace(values=values, truth=[x, y, vx, vy])


class Run:
    """Rows or scans, tracked to the end."""

    def __init__(self, rows, overrides=None):
        self.rows, self.pipeline = rows, MessagePipeline(load_settings(None, overrides))
        self.tracker = self.pipeline.tracker
        scans = (row if isinstance(row, Scan) else Scan(row.stamp, row.kind, [row.values]) for row in rows)
        self.reports = [report for scan in scans for report in self.tracker.process(scan)] + self.tracker.finish()
        self.targets = [report.target for report in self.reports if report.fused]
        self.ids = {target.track_id for target in self.targets}

    def errors(self, after=0.0):
        truth, start = {row.stamp: row.truth[:4] for row in self.rows}, self.rows[0].stamp + after * SECOND
        return np.array([np.subtract((t.x, t.y, t.vx, t.vy), truth[t.stamp]) for t in self.targets if t.stamp >= start])

    def rmse(self, after=0.0):
        """Of position and of velocity."""
        return np.sqrt(np.mean(self.errors(after) ** 2, axis=0).reshape(2, 2).sum(axis=1))

    def status(self, name):
        health = self.tracker.health[name]
        return sensor_status(self.pipeline, name, health.nis.recent(), health.drops)


def street_reports(scene, overrides=None, seed=0, keep=lambda topic, reading: reading):
    """A simulated street, tracked with default settings. `keep` may change a reading, or drop it with None."""

    class Changed:
        robot = scene.robot

        def readings(self, random):
            return ((topic, kept) for topic, one in scene.readings(random) if (kept := keep(topic, one)))

    settings = load_settings(None, {"odometry_topic": "odom", **(overrides or {})})
    return list(SimulatedRecording(Changed(), settings, seed).feed(MessagePipeline(settings), Scorer()))


def seconds(report):
    return (report.stamp - simulator.START) / SECOND


def table(path):
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8"))


def link(stamp, parent, child, x=0.0, y=0.0, z=0.0):
    """A TFMessage, in a bag's types, that puts one frame at a place in another."""
    pytest.importorskip("rosbags")
    from ukf_estimator.recordings.bag_types import blank  # noqa: PLC0415

    one, message = blank("geometry_msgs/msg/TransformStamped"), blank(TRANSFORMS)
    set_header(one.header, stamp, parent)
    place = one.transform.translation
    one.child_frame_id, place.x, place.y, place.z, one.transform.rotation.w = child, x, y, z, 1.0
    message.transforms.append(one)
    return message
