"""`ukf-estimator play`."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..detection.scan import END_OF_TIME
from ..errors import InputError
from ..progress import counted, working
from ..recordings.logs import read_log
from ..recordings.readings import TRUTH_TOPIC, message_of, readings_of
from ..recordings.recording import is_bag, log_sensors, unused_rows
from ..reporting.messages import ODOMETRY, TRANSFORMS
from ..settings import MESSAGE_TYPES, Settings
from ..terminal import say
from .common import require_ros, settings_from

if TYPE_CHECKING:
    from ..playback.player import Timed


SAMPLE, BULKY = 1000, 50_000  # messages that are looked at; and bytes from which one is large


class Programme(NamedTuple):
    types: dict[str, str]  # by topic
    awaited: list[str]  # the topics that someone must listen to
    size: int
    messages: Callable[[], Iterator[Timed]]
    bulky: Sequence[str] = ()  # the topics whose messages are large


def run(arguments: Namespace) -> int:
    settings, bag = settings_from(arguments), is_bag(arguments.input)
    require_ros("play")
    programme = _bag(arguments.input, settings) if bag else _log(arguments.input, settings, arguments.time_unit)
    publish(programme, arguments, with_clock=True)
    return 0


def publish(programme: Programme, arguments: Namespace, with_clock: bool) -> None:
    from ..playback.player import Player  # noqa: PLC0415 - ROS is optional

    types, awaited, size, messages, bulky = programme
    with Player(f"ukf_estimator_{arguments.command}", arguments.ros_args, types, bulky, with_clock) as player:
        say(f"Waiting for subscribers to {', '.join(awaited)} ...")
        with working("waiting for subscribers"):
            unheard = player.wait_for_subscribers(awaited, arguments.wait)
        if unheard:
            say(f"Note: nothing subscribes to {', '.join(unheard)}")
        while True:
            sent = player.play(counted(messages(), "publishing", size), arguments.rate)
            say(f"Published {sent} messages.")
            if not arguments.loop:
                return


def _log(path: Path, settings: Settings, time_unit: str | None) -> Programme:
    from ..ros.interfaces import new_message  # noqa: PLC0415 - ROS is optional

    topics = {kind: settings.sensor[name].topic for kind, name in log_sensors(settings).items()}
    notes: list[str] = []
    counts: Counter[str] = Counter()
    for row in read_log(path, time_unit, notes):  # a broken row is found before anything is sent
        if not 0 <= row.stamp < END_OF_TIME:
            raise InputError(
                f"{path}: the stamp {row.stamp / 1e9:g} s lies outside the range of ROS time, 1970 to 2038"
            )
        counts.update([row.kind] + [TRUTH_TOPIC] * bool(row.truth))
    notes += unused_rows({kind: count for kind, count in counts.items() if kind not in (*topics, TRUTH_TOPIC)})
    for note in notes:
        say(f"Note: {note}")

    def messages() -> Iterator[Timed]:
        for topic, reading in readings_of(read_log(path, time_unit, []), topics):
            yield reading.stamp, topic, message_of(reading, new_message, settings.world_frame)

    awaited = sorted(topic for kind, topic in topics.items() if counts[kind])
    types = {**dict.fromkeys(awaited, MESSAGE_TYPES["PointCloud2"]), TRUTH_TOPIC: ODOMETRY}
    return Programme(types, awaited, counts.total(), messages)


def _bag(path: Path, settings: Settings) -> Programme:
    from ..recordings.bag_types import typestore  # noqa: PLC0415 - rosbags and ROS are optional
    from ..recordings.bags import Bag, absolute  # noqa: PLC0415
    from ..recordings.decoding import cdr  # noqa: PLC0415
    from ..ros.interfaces import NO_TF, message_class  # noqa: PLC0415

    bag, types = Bag(path), {}
    is_ros1 = any(record.is_ros1 for record in islice(bag.records({topic for topic, _ in bag.counts}), 1))
    for (topic, recorded), count in bag.counts.items():
        kind = TRANSFORMS if recorded == "tf/msg/tfMessage" else recorded
        if count and topic != "/clock":
            if message_class(kind) and (not is_ros1 or recorded in typestore().types):
                types[topic] = kind
            elif kind == TRANSFORMS and not message_class(kind):
                say(f"Warning: {topic} is left out: {NO_TF}")
            else:
                say(f"Note: {topic} is left out, as {kind} is not installed")
    if not types:
        raise InputError(f"nothing to publish. {bag.listing()}")

    def messages() -> Iterator[Timed]:
        for record in bag.records(types):
            try:
                yield record.time, _relative(record.topic), cdr(record)
            except ValueError as error:
                say(f"Warning: {record.topic}: {error}")
        for warning in bag.shortfall():
            say(f"Warning: {warning}")
        if bag.has_failed:
            raise InputError(f"{path}: not all of the bag could be played")

    for sensor in settings.sensor.values():
        if absolute(sensor.topic) not in types:
            remap = f"--ros-args -r TOPIC:={sensor.topic}"
            say(f"Note: the bag has no {absolute(sensor.topic)}; to play another topic there, end with {remap}")
    size = sum(count for (topic, _), count in bag.counts.items() if topic in types)
    awaited = types.keys() & {absolute(sensor.topic) for sensor in settings.sensor.values()} or types.keys()
    first = islice(bag.records(types), SAMPLE)
    bulky = sorted({_relative(record.topic) for record in first if len(record.data) > BULKY})
    relative = {_relative(topic): kind for topic, kind in types.items()}
    return Programme(relative, sorted(map(_relative, awaited)), size, messages, bulky)


def _relative(topic: str) -> str:
    """So that a namespace given to the player applies. TF is global."""
    return topic if topic in ("/tf", "/tf_static") else topic.lstrip("/")
