"""The live node beside a bare rclpy relay, across processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2

from ukf_estimator.isolation import apart
from ukf_estimator.playback.player import running_node
from ukf_estimator.recordings.readings import message_of
from ukf_estimator.ros.interfaces import new_message
from ukf_estimator.sensing.returns import Returns

from .common import megabytes, show

NODE, RELAY = "ukf_estimator.ros.main", "benchmarks.relay"
RATES = (500, 1000, 1500, 2000, 3000, 4000, 5000, 6000, 8000, 10_000, 12_000)


class Link:
    """One subject's topics. Messages are serialised beforehand, so this side costs little."""

    def __init__(self, node, namespace, process):
        self.node, self.process, self.answers, self.stamp = node, process, 0, 10**18
        self.random = np.random.default_rng(0)
        self.publisher = node.create_publisher(PointCloud2, f"/{namespace}/lidar", 1000)
        self.subscription = node.create_subscription(
            Odometry, f"/{namespace}/ukf_estimator/odometry", self.count, 100_000, raw=True
        )
        deadline = time.monotonic() + 90
        while not self.answers and time.monotonic() < deadline:
            self.ping(self.clouds(1)[0], 0.2)

    def count(self, _):
        self.answers += 1

    def clouds(self, count, period=0.05):
        stamps = self.stamp + round(period * 1e9) * np.arange(count)
        self.stamp += round(period * 1e9) * count
        readings = (Returns(int(stamp), "", self.random.normal([[5], [3], [0]], 0.1)) for stamp in stamps)
        return [serialize_message(message_of(one, new_message, "")) for one in readings]

    def ping(self, cloud, timeout=2.0):
        before, start = self.answers, time.perf_counter()
        self.publisher.publish(cloud)
        while self.answers == before and time.perf_counter() < start + timeout:
            rclpy.spin_once(self.node, executor=self.node.executor, timeout_sec=timeout)
        return time.perf_counter() - start

    def stream(self, clouds, rate):
        """Send at a rate, and return how many were answered. None if the rate was out of reach."""
        start, answers = time.perf_counter(), 0
        for index, cloud in enumerate(clouds):
            time.sleep(max(start + index / rate - time.perf_counter(), 0))
            self.publisher.publish(cloud)
        reached, quiet = len(clouds) / (time.perf_counter() - start), time.perf_counter() + 1
        while answers < len(clouds) and time.perf_counter() < quiet:
            with self.subscription.handle as _:
                while self.subscription.handle.take_message(Odometry, True):
                    answers, quiet = answers + 1, time.perf_counter() + 1
            time.sleep(0.01)
        return answers if reached > 0.95 * rate else None


@contextmanager
def started(module, namespace, *options):
    command = [sys.executable, "-m", module, "--ros-args", "-r", f"__ns:=/{namespace}", *options]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(10)
            finally:
                process.kill()


def stay_local():
    os.environ.update(apart(93))


def latency(links, pause, label):
    """One message at a time, the two subjects in alternating blocks."""
    trips = {name: [] for name in links}
    for _ in range(15):
        for name, link in links.items():
            for cloud in link.clouds(200):
                trips[name].append(link.ping(cloud))
                time.sleep(pause)
    for percentile in (50, 99):
        ours, relay = (np.percentile(trips[name], percentile) * 1e3 for name in ("node", "relay"))
        figure = f"{ours:.2f} ms, relay {relay:.2f} ms, x{ours / relay:.2f}"
        show(f"round trip {label}, percentile {percentile}", figure)


def highest_rate(link):
    best = 0
    for rate in RATES:
        if not any(link.stream(link.clouds(3 * rate), rate) == 3 * rate for _ in range(2)):
            break
        best = rate
    return best


def main():
    stay_local()
    with running_node("benchmark") as node, ExitStack() as stack:
        rclpy.get_global_executor().add_node(node)
        links = {
            name: Link(node, name, stack.enter_context(started(module, name)))
            for name, module in (("node", NODE), ("relay", RELAY))
        }
        latency(links, 0.0, "back to back")
        latency(links, 0.005, "with 5 ms pauses")
        ours, relay = highest_rate(links["node"]), highest_rate(links["relay"])
        show("highest lossless rate, for 3 s", f"{ours} Hz, relay {relay} Hz")
        link, sizes = links["node"], []
        for _ in range(6):
            link.stream(link.clouds(20_000), 1000)
            sizes.append(megabytes(link.process.pid))
        figure = f"{sizes[0]:.1f} MB, then {sizes[-1]:.1f} MB"
        show("resident, before and after 100,000 messages", figure)
