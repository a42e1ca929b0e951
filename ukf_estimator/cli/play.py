"""`ukf-estimator play`."""

from __future__ import annotations

import heapq
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..detection.scan import END_OF_TIME
from ..errors import InputError
from ..progress import counted, working
from ..recordings.bag_recording import BagRecording
from ..recordings.base import Recording
from ..recordings.folders.folder_recording import FolderRecording
from ..recordings.log_recording import LogRecording, log_sensors, unused_rows
from ..recordings.logs import read_log
from ..recordings.readings import TRUTH_TOPIC, Pose, message_of, readings_of
from ..recordings.recording import kind_of, open_recording
from ..recordings.table_recording import TableRecording
from ..reporting.messages import ODOMETRY, TRANSFORMS, OutputMessages
from ..settings import MESSAGE_TYPES, Settings
from ..terminal import say
from .common import input_options, recording_settings, require_ros, settings_from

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
    path, options = arguments.input, input_options(arguments)
    kind = kind_of(path, options)
    require_ros("play")
    if kind is BagRecording:
        programme = _bag(path, settings_from(arguments))
    elif kind is LogRecording:
        programme = _log(path, settings_from(arguments), options.time_unit)
    else:
        programme = _files(open_recording(path, recording_settings(arguments.params, arguments), options=options))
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


def _files(recording: Recording) -> Programme:
    """Of a folder or a table."""
    from ..ros.interfaces import new_message  # noqa: PLC0415 - ROS is optional

    settings, is_folder = recording.settings, isinstance(recording, FolderRecording)
    poses = recording.poses if isinstance(recording, FolderRecording) else []
    pose_types, pose_messages = _poses(poses, settings) if poses else ({}, lambda: iter(()))
    for note in recording.notes:
        say(f"Note: {note}")
    if isinstance(recording, TableRecording) and recording.boxed:
        say("Note: a table is played as clouds of centres, without sizes, yaws and classes")

    def clouds() -> Iterator[Timed]:
        for topic, reading in recording.readings():
            if not 0 <= reading.stamp < END_OF_TIME:
                raise InputError(f"{recording.path}: the stamp {reading.stamp / 1e9:g} s lies outside ROS time")
            yield reading.stamp, topic, message_of(reading, new_message, settings.world_frame)

    def messages() -> Iterator[Timed]:
        yield from heapq.merge(pose_messages(), clouds(), key=itemgetter(0))
        for warning in recording.warnings:
            say(f"Warning: {warning}")
        if recording.failed:
            raise InputError(f"{recording.path}: not all of it could be played")

    topics = [settings.sensor[recording.main_sensor].topic] if is_folder else sorted(dict(recording.readings()))
    types = dict.fromkeys(topics, MESSAGE_TYPES["PointCloud2"]) | pose_types
    return Programme(types, topics, recording.size + len(poses), messages, topics if is_folder else ())


def _poses(poses: Sequence[Pose], settings: Settings) -> tuple[dict[str, str], Callable[[], Iterator[Timed]]]:
    """Their topic with its type, and the messages: on `odometry_topic` if that is set, and else as TF."""
    from ..ros.interfaces import message_class, new_message  # noqa: PLC0415 - ROS is optional

    if topic := settings.odometry_topic:
        world = settings.world_frame
        return {topic: ODOMETRY}, lambda: ((one.stamp, topic, message_of(one, new_message, world)) for one in poses)
    if not message_class(TRANSFORMS):
        raise InputError(
            "tf2_msgs is not installed, so send the poses as odometry: set odometry_topic here and in the node"
        )
    link, topic = OutputMessages(new_message, settings).link, settings.tf_topic
    return {topic: TRANSFORMS}, lambda: ((one.stamp, topic, link(*one)) for one in poses)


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
