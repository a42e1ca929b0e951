"""Matching the configured sensors to the topics of a bag."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..errors import InputError
from ..sensing.clouds import doppler_fields
from ..sensing.returns import SUITABLE
from ..settings import MESSAGE_TYPES, SensorSettings, Settings
from ..settings.parameters import changed
from .bags import absolute

if TYPE_CHECKING:
    from .bags import Bag


def choose_topics(bag: Bag, settings: Settings, notes: list[str]) -> Settings:
    """Give a sensor whose topic is absent the bag's only suitable one. Raises if that is not obvious."""
    types = {topic: kind for (topic, kind), count in bag.counts.items() if count}
    sensors = {name: sensor for name, sensor in settings.sensor.items() if sensor.enabled}
    for name, sensor in sensors.items():
        if (topic := absolute(sensor.topic)) in types and not _suits(types[topic], sensor):
            raise InputError(
                f"{name}.topic is {topic}, a {types[topic]}, which is no {sensor.type} message. {bag.listing()}"
            )
    absent = {name: sensor for name, sensor in sensors.items() if absolute(sensor.topic) not in types}
    free = sorted(set(types) - {absolute(sensor.topic) for sensor in settings.sensor.values()})
    chosen, unclear = {}, []
    for name, sensor in absent.items():
        options = [
            topic for topic in free if _suits(types[topic], sensor) and _kind(bag, topic, types[topic]) == sensor.type
        ]
        if len(options) == 1 and sum(other.type == sensor.type for other in absent.values()) == 1:
            chosen[f"{name}.topic"] = options[0]
            notes.append(f"the bag has no {absolute(sensor.topic)}, so {name} reads {options[0]}")
        else:
            hint = (
                f"; choose with -p {name}.topic:={options[0]}" + "".join(f" or {one}" for one in options[1:])
                if options
                else ""
            )
            unclear.append(f"{name} is unused, as the bag has no topic {absolute(sensor.topic)}{hint}")
    if len(unclear) == len(sensors):
        example = f"Name a sensor's topic with -p {settings.sensors[0]}.topic:=/TOPIC."
        raise InputError("\n".join([f"no sensor topic found. {bag.listing()}", *unclear, example]))
    notes += unclear
    return changed(settings, chosen)


def require_topic(bag: Bag, topic: str, kind: str, option: str) -> str:
    if not bag.counts[absolute(topic), kind]:
        raise InputError(f"{option} is {topic}, but the bag has no {kind} there. {bag.listing()}")
    return absolute(topic)


def _suits(kind: str, sensor: SensorSettings) -> bool:
    return any(MESSAGE_TYPES[name] == kind and sensor.message_type in ("auto", name) for name in SUITABLE[sensor.type])


def _kind(bag: Bag, topic: str, kind: str) -> str | None:
    """Lidar or radar, by the topic's type, name and fields."""
    if kind == MESSAGE_TYPES["RadarScan"] or "radar" in topic.lower():
        return "radar"
    if topic in ("/initialpose", "/clicked_point", "/amcl_pose"):  # the robot's own, or RViz's
        return None
    if kind == MESSAGE_TYPES["PointCloud2"]:
        try:
            first = bag.deserialize(next(bag.records({topic})))
        except (ValueError, StopIteration):
            return None
        return "radar" if doppler_fields(first.layout, "auto") else "lidar"
    return "lidar"
