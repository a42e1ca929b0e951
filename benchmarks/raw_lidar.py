"""A raw cloud from bytes to tracks, beside Patchwork++'s ground alone; and memory over a long drive."""

import os
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pypatchworkpp

from ukf_estimator import load_settings
from ukf_estimator.analysis.replay import run, without_kernel
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.sensing.clouds import MAX_POINTS
from ukf_estimator.sensing.returns import Returns, decode
from ukf_estimator.settings.parameters import changed
from ukf_estimator.warm_up import warm_up

from .common import data, show
from .scaling import command


class Raced(MessagePipeline):
    """Times its own work on each cloud, and then the peer's on the same one."""

    def __init__(self, settings):
        super().__init__(settings)
        self.ours, self.theirs, self._peer = [], [], pypatchworkpp.patchworkpp(pypatchworkpp.Parameters())

    def receive(self, name, message, receipt):
        start = time.perf_counter()
        reports = super().receive(name, message, receipt)
        self.ours.append(time.perf_counter() - start)
        points = decode(message, self.tracker.settings.sensor[name]).points
        points, start = np.column_stack([*points, np.zeros(points.shape[1])]), time.perf_counter()
        self._peer.estimateGround(points)
        self.theirs.append(time.perf_counter() - start)
        return reports


def race_on(bag):
    warm_up(load_settings())
    own_pose = partial(changed, changes={"lidar.mount": (0.0, 0.0, 0.0)})  # which takes the place of TF
    for label, change in {"numba": lambda one: one, "NumPy alone": without_kernel, "its own pose": own_pose}.items():
        recording = open_recording(bag, load_settings())
        pipeline = Raced(change(recording.settings))
        for _ in run(recording, pipeline, Scorer()):
            pass
        ours, theirs = np.mean(pipeline.ours), np.mean(pipeline.theirs)
        figures = f"{ours * 1e3:.0f} ms, 95% within {np.quantile(pipeline.ours, 0.95) * 1e3:.0f} ms"
        show(f"a KITTI cloud, {label}", f"{figures}, x{ours / theirs:.2f} Patchwork++'s {theirs * 1e3:.0f} ms")
    show("replay of the whole drive", "{:.1f} s, {:.0f} MB".format(*command("replay", bag)))


@contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


def worst_cases():
    random = np.random.default_rng(0)
    plane = np.vstack([random.uniform(-80, 80, (2, MAX_POINTS)), random.normal(-1.7, 0.02, MAX_POINTS)])
    clouds = {
        "ground": plane,
        "NaN": plane * np.nan,
        "noise": random.uniform(-80, 80, plane.shape) * np.c_[[1, 1, 0.03]],
    }
    for name, points in clouds.items():
        pipeline, start = MessagePipeline(load_settings()), time.perf_counter()
        for k in range(2):
            pipeline.submit("lidar", Returns(k * 10**8, "", points), None)
        drops = dict(pipeline.tracker.health["lidar"].drops)
        show(f"{MAX_POINTS:,} points of {name}", f"{(time.perf_counter() - start) / 2:.2f} s {drops or ''}")


def main():
    if bag := data("bags/kitti-0005"):
        with one_core():
            race_on(bag)
    worst_cases()
    with tempfile.TemporaryDirectory() as scratch:
        for seconds in (10, 100):
            command("simulate", "--scene", "street", "--duration", seconds, "--output", path := Path(scratch, "s.mcap"))
            figures = command("replay", path, "--tracks", Path(scratch, "tracks.csv"), "-p", "filter.backend:=numba")
            show(f"replay of {seconds} s of the simulated street", "{:.1f} s, {:.0f} MB".format(*figures))
