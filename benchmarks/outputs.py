"""What subscribers cost the live node, per frame of 100 moving objects at 10 Hz."""

import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import numpy as np
import rclpy
from rclpy.serialization import serialize_message

from ukf_estimator.playback.player import running_node
from ukf_estimator.recordings.readings import message_of
from ukf_estimator.reporting.autoware import PREDICTED_OBJECTS, TRACKED_OBJECTS
from ukf_estimator.reporting.markers import MARKERS
from ukf_estimator.reporting.messages import CLOUD, FLOAT, ODOMETRY, set_header
from ukf_estimator.reporting.objects import BOXES
from ukf_estimator.ros.interfaces import message_class, new_message
from ukf_estimator.sensing.returns import Returns
from ukf_estimator.settings import MESSAGE_TYPES

from .common import show
from .node import NODE, started, stay_local

CLOUDS = {"predictions": CLOUD, "obstacles": CLOUD}
PLANNERS = CLOUDS | {"tracked_objects": TRACKED_OBJECTS, "predicted_objects": PREDICTED_OBJECTS}
OTHERS = {"objects": CLOUD, "boxes": BOXES, "tracks": ODOMETRY, "nis/lidar": FLOAT, "markers": MARKERS}
AUDIENCES = {"none": {}, "clouds": CLOUDS, "planners": PLANNERS, "others": OTHERS, "all": PLANNERS | OTHERS}
PERIOD, BLOCK, ROUNDS = 0.1, 20, 7  # s between frames, frames in a row, and such blocks for each node
SIDE = 10  # rows of objects, and objects in each
SPEEDS = np.repeat(np.resize([1.4, 10.0], SIDE), SIDE)  # m/s: rows of walkers, and of cars


def places_at(frame):
    column, row = np.tile(np.arange(SIDE), SIDE), np.repeat(np.arange(SIDE), SIDE)
    exact = [15.0 * column + SPEEDS * frame * PERIOD, 5.0 + 6.0 * row]
    return np.random.default_rng(frame).normal(exact, 0.05)


def as_points(stamp, places):
    return message_of(Returns(stamp, "odom", np.array([*places, 0 * SPEEDS])), new_message, "")


def as_detected_objects(stamp, places):
    message = new_message(MESSAGE_TYPES["DetectedObjects"])
    set_header(message.header, stamp, "odom")
    for (x, y), speed in zip(places.T.tolist(), SPEEDS, strict=True):
        one = new_message("autoware_perception_msgs/msg/DetectedObject")
        place, size = one.kinematics.pose_with_covariance.pose.position, one.shape.dimensions
        place.x, place.y, one.existence_probability, one.kinematics.orientation_availability = x, y, 0.9, 2
        size.x, size.y, size.z = (4.4, 1.8, 1.5) if speed > 2 else (0.6, 0.6, 1.7)
        message.objects.append(one)
    return message


class Subject:
    """A node, and subscribers to some of its topics."""

    def __init__(self, node, namespace, process, topics, encode):
        self.node, self.process, self.encode, self.frames, self.heard = node, process, encode, count(), set()
        self.publisher = node.create_publisher(type(encode(0, places_at(0))), f"/{namespace}/lidar", 100)
        topics = {name: kind for name, kind in topics.items() if message_class(kind)} | {"odometry": ODOMETRY}
        for name, kind in topics.items():
            topic = f"/{namespace}/ukf_estimator/{name}"
            node.create_subscription(message_class(kind), topic, lambda _, name=name: self.heard.add(name), 1, raw=True)
        deadline = time.monotonic() + 90
        while len(self.heard) < len(topics):
            if time.monotonic() > deadline:
                raise SystemExit(f"nothing came on {', '.join(topics.keys() - self.heard)}")
            self.cost()

    def cost(self):
        """Processor seconds per frame, in all of the node's threads, beyond what it uses while idle."""
        frames = [next(self.frames) for _ in range(BLOCK)]
        messages = [serialize_message(self.encode(10**18 + round(k * PERIOD * 1e9), places_at(k))) for k in frames]
        start = self.used()
        for message in messages:
            self.publisher.publish(message)
            self.listen(PERIOD)
        self.listen(2 * PERIOD)
        busy = self.used()
        self.listen((BLOCK + 2) * PERIOD)
        return (busy - start - (self.used() - busy)) / BLOCK

    def listen(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            rclpy.spin_once(self.node, executor=self.node.executor, timeout_sec=left)

    def used(self):
        threads = Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) * 1e-9


def compare(node, label, encode, backend="auto", audiences=tuple(AUDIENCES)):
    with ExitStack() as stack:
        subjects = {}
        for name in audiences:
            process = stack.enter_context(started(NODE, f"{label}_{name}", "-p", f"filter.backend:={backend}"))
            subjects[name] = Subject(node, f"{label}_{name}", process, AUDIENCES[name], encode)
        rounds = [[subject.cost() for subject in subjects.values()] for _ in range(ROUNDS)]
    costs = dict(zip(subjects, np.median(rounds, axis=0) * 1e3, strict=True))
    for name, cost in costs.items():
        base = "others" if name == "all" else "none"
        show(f"from {label}, subscribed: {name}", f"{cost:.1f} ms, x{cost / costs[base]:.2f} of {base}")


def main():
    stay_local()
    with running_node("benchmark") as node:
        rclpy.get_global_executor().add_node(node)
        compare(node, "points", as_points)
        compare(node, "points_on_numpy", as_points, "numpy", ("none", "planners"))
        if message_class(TRACKED_OBJECTS):
            compare(node, "boxes", as_detected_objects)
        else:
            print("(autoware_perception_msgs is not installed, so its topics are left out)")
