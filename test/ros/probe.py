"""A test's end of the wire. Every wait is for a condition, and has a deadline."""

import signal
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from ukf_estimator.recordings.readings import message_of, returns_of
from ukf_estimator.ros.interfaces import new_message
from ukf_estimator.sensing.returns import Returns, stamp_of

CONFIGURE, CLEANUP, ACTIVATE, DEACTIVATE, SHUTDOWN_ACTIVE = 1, 2, 3, 4, 7
DEADLINE = 60.0


def cloud(stamp, *points, frame=""):
    points = np.array([(*point, 0.0)[:3] for point in points], float).reshape(-1, 3).T
    return message_of(Returns(stamp, frame, points), new_message, "")


class Probe:
    def __init__(self, namespace, folder, stack):
        self.namespace, self.name, self.folder, self.stack = namespace, "ukf_estimator", folder, stack
        self.node, self.executor = rclpy.create_node("probe", namespace=namespace), SingleThreadedExecutor()
        self.executor.add_node(self.node)
        stack.callback(self.node.destroy_node)
        stack.callback(self.executor.shutdown)
        self.heard, self.publishers, self.clients = defaultdict(list), {}, {}
        self.odometry = self.heard["odometry"]

    def spawn(self, *command, label="other"):
        with (self.folder / f"{self.namespace}-{label}.log").open("w") as log:
            process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        self.stack.callback(self.stop, process)
        return process

    def start(self, parameters=None, *options, ready=True, program=("-m", "ukf_estimator.ros.main")):
        pairs = {"filter.backend": "numpy", **(parameters or {})}.items()
        options = [*options, *(word for name, value in pairs for word in ("-p", f"{name}:={value}"))]
        process = self.spawn(
            sys.executable,
            *program,
            "--ros-args",
            "-r",
            f"__ns:=/{self.namespace}",
            *options,
            label="node",
        )
        self.attach(process)
        if ready:
            self.listen("odometry")
        return self

    def attach(self, process):
        self.process = process
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def command(self, *arguments):
        """Run `ukf-estimator` in this namespace."""
        return self.spawn(
            sys.executable, "-m", "ukf_estimator", *arguments, "--ros-args", "-r", f"__ns:=/{self.namespace}"
        )

    def stop(self, process, number=signal.SIGINT):
        process.send_signal(number)
        try:
            return process.wait(20)
        finally:
            process.kill()

    @property
    def log(self):
        return "".join(path.read_text() for path in sorted(self.folder.glob(f"{self.namespace}-*.log")))

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + DEADLINE
        while not (result := condition()):
            assert time.monotonic() < deadline, (
                f"timed out; last diagnostics {self.heard['diagnostics'][-1:]}\n{self.log}"
            )
            meanwhile()
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def listen(self, topic, kind=Odometry):
        """Subscribe to one of the node's topics, and wait until the node has had time to see that."""
        name = topic if topic.startswith("/") else f"{self.name}/{topic}"
        subscription = self.node.create_subscription(kind, name, self.heard[topic].append, 10_000)
        self.until(lambda: self.node.count_publishers(subscription.topic_name))
        if self.state() == "active":
            self.status("filter")
        return self.heard[topic]

    def publish(self, topic, message, qos=1000):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(type(message), topic, qos)
            self.until(self.publishers[topic].get_subscription_count)
        self.publishers[topic].publish(message)

    def set_clock(self, stamp):
        """Publish a simulated time until the node has it."""
        tick = Clock()
        tick.clock.sec, tick.clock.nanosec = divmod(stamp, 10**9)
        self.until(lambda: self.heard["clock"][-1:] == [stamp], lambda: self.publish("/clock", tick))

    def feed(self, rows):
        """Send rows one by one, each when the last has been answered."""
        for row in rows:
            before = len(self.odometry)
            self.publish(row.kind, message_of(returns_of(row), new_message, ""))
            self.until(lambda before=before: len(self.odometry) > before)
        return self.odometry[-1]

    def client(self, service, kind):
        if service not in self.clients:
            self.clients[service] = self.node.create_client(kind, f"{self.name}/{service}")
            self.until(self.clients[service].service_is_ready)
        return self.clients[service]

    def call(self, service, kind, **fields):
        client = self.client(service, kind)
        self.state()  # by this answer, the node has discovered the client
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def state(self):
        """Asks again if need be: DDS can lose the answer to a client that the node has yet to discover."""
        client, futures = self.client("get_state", GetState), []

        def ask():
            if not futures or time.monotonic() > futures[-1][0] + 1:
                futures.append((time.monotonic(), client.call_async(GetState.Request())))

        return self.until(
            lambda: next((one.result() for _, one in futures if one.done()), None), ask
        ).current_state.label

    def transition(self, number):
        transition = ChangeState.Request().transition
        transition.id = number
        return self.call("change_state", ChangeState, transition=transition).success

    def set(self, changes):
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()]
        return self.call("set_parameters_atomically", SetParametersAtomically, parameters=parameters).result

    def get(self, name):
        return self.call("get_parameters", GetParameters, names=[name]).values[0].double_value

    def status(self, part, condition=lambda status: True):
        """The next diagnostics of a sensor or the filter that meet the condition."""
        reports, seen = self.heard["diagnostics"], len(self.heard["diagnostics"])
        return self.until(
            lambda: next((one[part] for one in reports[seen:] if part in one and condition(one[part])), None)
        )

    def _on_diagnostics(self, message):
        if message.status[0].hardware_id == f"{self.namespace}/{self.name}".lstrip("/"):
            self.heard["clock"].append(stamp_of(message))
            self.heard["diagnostics"].append(
                {
                    one.name.split(": ")[1]: {"message": one.message, "ok": one.level == one.OK}
                    | {v.key: v.value for v in one.values}
                    for one in message.status
                }
            )
