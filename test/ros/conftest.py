"""The node runs as a process of its own, and is spoken to over real DDS."""

import os
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import count

import pytest

if find_spec("rclpy") is None and not os.environ.get("CI"):
    collect_ignore_glob = ["test_*.py"]

NUMBERS = count()


def pytest_report_collectionfinish():
    return [] if find_spec("rclpy") else ["The node's tests are skipped: rclpy is not installed."]


@pytest.fixture(scope="session")
def context():
    import rclpy  # noqa: PLC0415

    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    yield
    rclpy.try_shutdown()


@pytest.fixture
def probe(context, tmp_path):
    """Makes probes, each in a namespace of its own, and ends all that they started."""
    from probe import Probe  # noqa: PLC0415

    with ExitStack() as stack:
        yield lambda namespace=None: Probe(f"test_{next(NUMBERS)}" if namespace is None else namespace, tmp_path, stack)


@pytest.fixture
def start(probe):
    """Start a node with these parameters, and return its probe once the two hear each other."""
    return lambda *arguments, **options: probe().start(*arguments, **options)
