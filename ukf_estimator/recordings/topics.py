"""Matching sensors to the topics of a bag."""

from __future__ import annotations

import re
from typing import Any

from ..errors import InputError
from ..sensing.clouds import PackedCloud, doppler_fields
from ..sensing.frames import is_body
from ..sensing.returns import SUITABLE
from ..settings import MESSAGE_TYPES, SensorSettings, Settings
from ..settings.parameter_files import NODE_NAME
from ..settings.parameters import MAX_SENSORS, TAKEN_FRAMES, changed, values
from .bags import Bag, absolute
from .survey import Survey

NOT_SENSORS = ("/initialpose", "/clicked_point", "/amcl_pose")  # the robot's own, or RViz's
OBJECT_LISTS = MESSAGE_TYPES["DetectedObjects"], MESSAGE_TYPES["RadarTracks"]
LIDAR_FIELDS = {"ring", "channel", "line", "line_index", "reflectivity"}
RADAR_FIELDS = {"rcs", "snr", "power"}
MOST_RETURNS = 5000  # in a radar's scan, unless it says that it is one


def choose_sensors(survey: Survey, settings: Settings, notes: list[str]) -> tuple[Settings, dict[str, Any]]:
    """Give the sensors whose topics are absent the bag's suitable ones. Also returns what was set for that."""
    sensors = {name: sensor for name, sensor in settings.sensor.items() if sensor.enabled}
    for name, sensor in sensors.items():
        if (topic := absolute(sensor.topic)) in survey.types and not _suits(survey.types[topic], sensor):
            raise InputError(
                f"{name}.topic is {topic}, a {survey.types[topic]}, which is no {sensor.type} message. "
                + survey.bag.listing()
            )
    absent = {name: sensor for name, sensor in sensors.items() if absolute(sensor.topic) not in survey.types}
    free = sorted(set(survey.types) - {absolute(sensor.topic) for sensor in settings.sensor.values()})
    chosen: dict[str, Any] = {}
    unclear, offered = [], set[str]()
    for name, sensor in absent.items():
        options = _options(survey, free, sensor)
        # A file is written for the robot, and a bag's topic may have been renamed; -p is meant for this bag.
        is_fixed = f"{name}.topic" in settings.origin.overridden
        may_choose = not is_fixed and sum(one.type == sensor.type for one in absent.values()) == 1
        if may_choose and len(options) == 1:
            chosen[f"{name}.topic"] = options[0]
            notes.append(
                f"the bag has no {absolute(sensor.topic)}, so {name} reads {options[0]}: "
                f"assuming {name}.topic:={options[0]}"
            )
        elif (
            may_choose
            and not settings.origin.gives("sensors")
            and _are_different_sensors(survey, options, settings.world_frame)
        ):
            chosen |= _one_each(settings, chosen.get("sensors", settings.sensors), name, options, notes)
        else:
            offered.update(options)
            hint = f"; choose with -p {name}.topic:={' or '.join(options)}" * bool(options)
            unclear.append(f"{name} is unused, as the bag has no topic {absolute(sensor.topic)}{hint}")
    if len(unclear) == len(sensors):
        example = f"Name a sensor's topic with -p {settings.sensors[0]}.topic:=/TOPIC."
        raise InputError("\n".join([f"no sensor topic found. {survey.bag.listing()}", *unclear, example]))
    settings = changed(settings, chosen)
    notes += unclear + _unread(survey, settings, offered)
    return settings, chosen


def _options(survey: Survey, topics: list[str], sensor: SensorSettings) -> list[str]:
    """The topics that could be this sensor's. A list of objects gives way to the raw data behind it."""
    options = [topic for topic in topics if _suits(survey.types[topic], sensor) and _kind(survey, topic) == sensor.type]
    return [topic for topic in options if survey.types[topic] not in OBJECT_LISTS] or options


def _unread(survey: Survey, settings: Settings, offered: set[str]) -> list[str]:
    """A note on the topics that look like a sensor's, and that are neither read nor `offered` already."""
    known = offered | {absolute(sensor.topic) for sensor in settings.sensor.values()}
    kinds = {MESSAGE_TYPES[name] for names in SUITABLE.values() for name in names}
    topics = [
        topic for topic, kind in survey.types.items() if kind in kinds and topic not in known and _kind(survey, topic)
    ]
    advice = "to use one, add a name to sensors and set its type and topic"
    return [f"no sensor reads {', '.join(topics)}: {advice}"] if topics else []


def require_topic(bag: Bag, topic: str, kind: str, option: str) -> str:
    if not bag.counts[absolute(topic), kind]:
        raise InputError(f"{option} is {topic}, but the bag has no {kind} there. {bag.listing()}")
    return absolute(topic)


def _are_different_sensors(survey: Survey, topics: list[str], world: str) -> bool:
    """Topics in one frame are one sensor's data twice. So may be another type of topic without a frame of its own."""
    frames = set(map(survey.frame, topics))
    is_one_type = len({survey.types[one] for one in topics}) == 1
    are_own = not any(is_body(frame) or frame in ("", world.lstrip("/"), *TAKEN_FRAMES) for frame in frames)
    return 1 < len(topics) == len(frames) < MAX_SENSORS // 2 and (is_one_type or are_own)


def _one_each(
    settings: Settings, listed: tuple[str, ...], name: str, topics: list[str], notes: list[str]
) -> dict[str, Any]:
    """A sensor per topic in place of the one of that name, each with the values that the user gave that one."""
    kind = settings.sensor[name].type
    given = {key: value for key, value in values(settings).items() if settings.origin.gives(key)}
    words = [
        "_".join(word for word in re.findall("[A-Za-z0-9]+", topic) if word not in (kind, "points"))[-50:]
        for topic in topics
    ]
    names = [
        f"{kind}_{word}".rstrip("_") for word in (words if len(set(words)) == len(words) else range(1, len(words) + 1))
    ]
    chosen: dict[str, Any] = {"sensors": (*(one for one in listed if one != name), *names)}
    for new, topic in zip(names, topics, strict=True):
        chosen |= {
            f"{new}.{key.partition('.')[2]}": value for key, value in given.items() if key.startswith(f"{name}.")
        }
        chosen |= {f"{new}.type": kind, f"{new}.topic": topic}
    notes.append(
        f"the bag has {len(topics)} {kind}s: assuming sensors:=[{', '.join(chosen['sensors'])}], "
        + ", ".join(f"{new}.topic:={topic}" for new, topic in zip(names, topics, strict=True))
    )
    return chosen


def _suits(kind: str, sensor: SensorSettings) -> bool:
    return any(MESSAGE_TYPES[name] == kind and sensor.message_type in ("auto", name) for name in SUITABLE[sensor.type])


def _kind(survey: Survey, topic: str) -> str | None:
    """Lidar or radar, by the topic's type, name and fields."""
    if topic in NOT_SENSORS or f"/{NODE_NAME}/" in topic:
        return None
    if survey.types[topic] == MESSAGE_TYPES["DetectedObjects"]:  # even a radar's are read as boxes
        return "lidar"
    if survey.types[topic].startswith("radar_msgs/") or "radar" in topic.lower():
        return "radar"
    if survey.types[topic] == MESSAGE_TYPES["PointCloud2"]:
        return next(("radar" if _is_radars(one, topic) else "lidar" for one in survey.messages(topic)), None)
    return "lidar"


def _is_radars(cloud: PackedCloud, topic: str) -> bool:
    """Doppler makes a radar, unless names, fields or the number of points tell of an FMCW lidar."""
    if not doppler_fields(cloud.layout, "auto"):
        return False
    fields = {name.lower() for name, _, _ in cloud.layout}
    if "radar" in cloud.frame.lower() or fields & RADAR_FIELDS:
        return True
    return not ("lidar" in topic.lower() or fields & LIDAR_FIELDS or cloud.width * cloud.height > MOST_RETURNS)
