"""A node that cannot keep up."""

from types import SimpleNamespace

from probe import cloud
from support import SECOND

from ukf_estimator.ros.backlog import Waiting
from ukf_estimator.ros.load import Load
from ukf_estimator.sensing.returns import stamp_of

# The node, on a machine where each scan takes 0.5 s of the wall clock and little of the processor's.
STARVED = (
    "import time; from ukf_estimator import pipeline; from ukf_estimator.ros import main; "
    "take = pipeline.MessagePipeline.take; "
    "pipeline.MessagePipeline.take = lambda *all: time.sleep(0.5) or take(*all); main.main()"
)


def load_of(sensors, arrival_factor=1):
    """`sensors` gives each one's seconds of work, and between its scans."""
    load = Load()
    for name, (work, period) in sensors.items():
        stamps = [round(k * period * SECOND) for k in range(6)]
        load.note_arrivals([Waiting(stamp, name, b"", stamp * arrival_factor) for stamp in stamps])
        for seconds in (work, work, 30.0, work, work):  # with one stall
            load.note_work([SimpleNamespace(scan=SimpleNamespace(sensor=name))], seconds)
    return load


def test_only_costly_scans_are_skipped_and_only_if_the_node_can_never_catch_up():
    assert not load_of({"lidar": (0.08, 0.1)}).excess("lidar")
    assert not load_of({"lidar": (0.08, 0.1)}, arrival_factor=0).excess("lidar")  # they came in one burst
    assert not load_of({"lidar": (0.15, 0.1)}, arrival_factor=4).excess("lidar")  # a bag is played slowly
    load = load_of({"lidar": (0.06, 0.1), "rear": (0.06, 0.1), "radar": (0.001, 0.05)})
    assert load.excess("lidar") == "a scan takes 60 ms, and one comes every 100 ms"
    assert not load.excess("radar")


def test_a_starved_node_skips_to_the_newest_scan_and_goes_on_saying_so(start):
    node, stamps = (
        start({"tracks.timeout": 60}, program=("-c", STARVED)),
        iter(range(SECOND, 99 * SECOND, SECOND // 20)),
    )

    def burst(count):
        for _ in range(count):
            node.publish("lidar", cloud(last := next(stamps), (3, 4)))
        node.until(lambda: node.odometry and stamp_of(node.odometry[-1]) == last)

    diagnostics = node.heard["diagnostics"]
    before = len(diagnostics)
    burst(10)  # two seconds of work, in which it finds out that it is too slow
    assert len(diagnostics) > before
    answered = len(node.odometry)
    burst(20)
    assert len(node.odometry) - answered < 10
    status = node.status("lidar", lambda status: int(status["received"]) == 30)
    assert int(status["dropped_overload"]) == 30 - len(node.odometry)
    assert "and one comes every" in node.log
