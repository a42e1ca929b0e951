"""`ukf-estimator simulate`."""

from __future__ import annotations

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.outputs import names_a_bag
from ..errors import InputError
from ..recordings.files import replacing
from ..recordings.logs import format_row
from ..recordings.readings import TRUTH_TOPIC, Reading, message_of, readings_of
from ..reporting.messages import ODOMETRY
from ..settings import MESSAGE_TYPES, Settings
from ..simulation import simulator
from .common import require_ros, say
from .play import Programme, publish

if TYPE_CHECKING:
    from ..playback.player import Timed

TOPICS = {"lidar": "lidar", "radar": "radar"}


def run(arguments: Namespace) -> int:
    if arguments.duration < simulator.PERIOD:
        raise InputError(f"--duration must be at least one scan, {simulator.PERIOD} s")
    if arguments.output is None:
        _publish(arguments)
        return 0
    if names_a_bag(arguments.output):
        from ..recordings.bag_types import blank  # noqa: PLC0415 - rosbags is optional
        from ..recordings.bag_writer import writing_bag  # noqa: PLC0415

        with writing_bag(arguments.output) as bag:
            for topic, reading in _scene(arguments)(simulator.START):
                bag.write(topic, reading.stamp, message_of(reading, blank, Settings.world_frame))
    elif arguments.scene == "single":
        with replacing(arguments.output) as draft, draft.open("w") as file:
            random = np.random.default_rng(arguments.seed)
            file.writelines(map(format_row, simulator.measure(simulator.weave(arguments.duration, random), random)))
    else:
        raise InputError(f"{arguments.output}: an L/R log cannot hold a whole scene; end the name in .mcap")
    say(f"Wrote {arguments.output}" + "; replay it with --params demo" * (arguments.scene == "yard"))
    return 0


def _scene(arguments: Namespace) -> Callable[[int], Iterator[Reading]]:
    """The readings as a function of the first stamp, which a live run knows only when it starts."""
    random = np.random.default_rng(arguments.seed)
    if arguments.scene == "yard":
        return partial(simulator.yard(arguments.duration).readings, random)
    route = simulator.weave(arguments.duration, random)
    return lambda start: readings_of(simulator.measure(route, random, start=start), TOPICS)


def _publish(arguments: Namespace) -> None:
    require_ros("simulate without --output")
    from ..ros.interfaces import new_message  # noqa: PLC0415 - ROS is optional

    scene = _scene(arguments)

    def messages() -> Iterator[Timed]:
        for topic, reading in scene(time.time_ns()):
            yield reading.stamp, topic, message_of(reading, new_message, Settings.world_frame)

    poses = [TRUTH_TOPIC] + [simulator.ODOMETRY_TOPIC] * (arguments.scene == "yard")
    types = dict.fromkeys(TOPICS, MESSAGE_TYPES["PointCloud2"]) | dict.fromkeys(poses, ODOMETRY)
    size = round(arguments.duration / simulator.PERIOD) * (1 + len(poses))
    publish(Programme(types, list(TOPICS), size, messages), arguments, with_clock=False)
