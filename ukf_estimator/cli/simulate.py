"""`ukf-estimator simulate`."""

from __future__ import annotations

import heapq
import time
from argparse import Namespace
from collections.abc import Iterator
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.outputs import names_a_bag
from ..errors import InputError
from ..progress import counted, working
from ..recordings.files import check_ending, ending, replacing
from ..recordings.logs import format_row
from ..recordings.readings import OBJECTS_TRUTH_TOPIC, TRUTH_TOPIC, message_of, readings_of
from ..reporting.messages import ODOMETRY, Factory
from ..settings import MESSAGE_TYPES, Settings
from ..simulation import simulator
from ..simulation.recording import SCENES
from ..terminal import say
from .common import require_ros, settings_from
from .play import Programme, publish

if TYPE_CHECKING:
    from ..playback.player import Timed

SENSORS = ("lidar", "radar")
ADVICE = {"yard": "; replay it with --params demo", "street": "; evaluate it with --min-speed 0.5"}


def run(arguments: Namespace) -> int:
    if arguments.duration < simulator.PERIOD:
        raise InputError(f"--duration must be at least one scan, {simulator.PERIOD} s")
    settings = settings_from(arguments)
    if arguments.output is None:
        _publish(arguments, settings)
        return 0
    is_bag = names_a_bag(arguments.output)
    check_ending(arguments.output, (".txt", ".tsv", ".csv", ".mcap", ".db3"))
    if is_bag:
        from ..recordings.bag_types import blank  # noqa: PLC0415 - rosbags is optional
        from ..recordings.bag_writer import writing_bag  # noqa: PLC0415

        with writing_bag(arguments.output) as bag, working("simulating", arguments.duration) as task:
            streams = _messages(arguments, settings, blank, simulator.START), _truths(arguments, settings, blank)
            for stamp, topic, message in heapq.merge(*streams, key=itemgetter(0)):
                bag.write(topic, stamp, message)
                task.done = (stamp - simulator.START) * 1e-9
    elif arguments.scene == "single":
        _write_log(arguments)
    else:
        raise InputError(f"{arguments.output}: an L/R log cannot hold a whole scene; end the name in .mcap")
    say(f"Wrote {arguments.output}" + ADVICE.get(arguments.scene, ""))
    return 0


def _write_log(arguments: Namespace) -> None:
    random = np.random.default_rng(arguments.seed)
    separator = "," if ending(arguments.output) == ".csv" else "\t"
    rows = simulator.measure(simulator.weave(arguments.duration, random), random)
    with replacing(arguments.output) as draft, draft.open("w") as file:
        for row in counted(rows, "simulating", arguments.duration / simulator.PERIOD):
            file.write(format_row(row, separator))


def _topics(settings: Settings) -> dict[str, str]:
    """Where the scene's readings go: to the topics of the first lidar and radar that the settings name."""
    sensors = {sensor.type: sensor.topic for sensor in reversed(list(settings.sensor.values()))}
    poses = {TRUTH_TOPIC: TRUTH_TOPIC, simulator.ODOMETRY_TOPIC: settings.odometry_topic or simulator.ODOMETRY_TOPIC}
    return {name: name for name in SENSORS} | sensors | poses


def _messages(arguments: Namespace, settings: Settings, new: Factory, start: int) -> Iterator[Timed]:
    random, topics = np.random.default_rng(arguments.seed), _topics(settings)
    if arguments.scene in SCENES:
        readings = SCENES[arguments.scene](arguments.duration).readings(random, start)
    else:
        rows = simulator.measure(simulator.weave(arguments.duration, random), random, start=start)
        readings = readings_of(rows, {name: name for name in SENSORS})
    for name, reading in readings:
        yield reading.stamp, topics[name], message_of(reading, new, settings.world_frame)


def _truths(arguments: Namespace, settings: Settings, new: Factory) -> Iterator[Timed]:
    """The motion of all of a scene's objects, for `evaluate`."""
    if arguments.scene in SCENES:
        for motion in SCENES[arguments.scene](arguments.duration).truths():
            yield motion.stamp, OBJECTS_TRUTH_TOPIC, message_of(motion, new, settings.world_frame)


def _publish(arguments: Namespace, settings: Settings) -> None:
    require_ros("simulate without --output")
    from ..ros.interfaces import new_message  # noqa: PLC0415 - ROS is optional

    topics = _topics(settings)
    sensors = [topics[name] for name in SENSORS]
    poses = [TRUTH_TOPIC] + [topics[simulator.ODOMETRY_TOPIC]] * (arguments.scene in SCENES)
    types = dict.fromkeys(sensors, MESSAGE_TYPES["PointCloud2"]) | dict.fromkeys(poses, ODOMETRY)
    size = round(arguments.duration / simulator.PERIOD) * (1 + len(poses))
    bulky = [topics["lidar"]] * (arguments.scene == "street")
    programme = Programme(
        types, sensors, size, lambda: _messages(arguments, settings, new_message, time.time_ns()), bulky
    )
    publish(programme, arguments, with_clock=False)
