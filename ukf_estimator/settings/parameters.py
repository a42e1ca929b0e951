"""Settings to and from flat parameter names such as `radar.range_std`."""

from __future__ import annotations

import difflib
import math
import re
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

from ..errors import InputError
from .declaration import Declaration
from .definitions import SensorSettings, Settings, default_sensor
from .polygons import check_polygon

GROUPS = ("filter", "process_noise", "maneuver", "tracks", "time", "output", "prediction")
SHARED_NAMES = ("prediction", "robot_box")  # newer than release 1.1, whose files may have a sensor of the same name
ROS_OWNED = ("use_sim_time", "start_type_description_service", "qos_overrides")
TAKEN_FRAMES = ("base_link", "base_footprint", "odom", "map")  # by REP-105, so none can name the target
MAX_SENSORS = 64
MOST_STEPS = 300  # of a predicted path


class Entry(NamedTuple):
    name: str
    declaration: Declaration
    value: Any


def entries(settings: Settings) -> Iterator[Entry]:
    """Every parameter that exists under these settings."""
    groups = [("", settings), *((name, getattr(settings, name)) for name in GROUPS), *settings.sensor.items()]
    for prefix, group in groups:
        for key, declaration in _declarations(group).items():
            if declaration.only is None or declaration.only == getattr(group, "type", None):
                yield Entry(f"{prefix}.{key}" if prefix else key, declaration, getattr(group, key))


def values(settings: Settings) -> dict[str, Any]:
    return {entry.name: entry.value for entry in entries(settings)}


def changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """New settings with all the changes made, or an InputError that names each bad one."""
    settings, problems = applied(settings, changes)
    if problems := problems or conflicts(settings):
        raise InputError("; ".join(problems.values()))
    return settings


def applied(settings: Settings, changes: Mapping[str, Any]) -> tuple[Settings, dict[str, str]]:
    """Make each change that is valid on its own, and give the reason for each that is not.

    Parameters of a sensor that these very changes remove are passed over.
    """
    problems, before = {}, set(settings.sensors)
    # The list of sensors and their types decide which other names exist, so they come first.
    for name in sorted(changes, key=lambda name: (name != "sensors", not name.endswith(".type"))):
        prefix = name.partition(".")[0]
        if prefix in ROS_OWNED or prefix in before.difference(settings.sensors):
            continue
        try:
            settings = _with(settings, name, changes[name])
        except KeyError:
            problems[name] = unknown(settings, name)
        except ValueError as error:
            problems[name] = f"{name} {error} (got {reprlib.repr(changes[name])})"
    return settings, problems


def unknown(settings: Settings, name: str) -> str:
    """The complaint about a name that is no parameter."""
    prefix, _, key = name.partition(".")
    nearest = difflib.get_close_matches(name[:200], values(settings), n=1, cutoff=0)[0]
    hint = ""
    if declaration := _declarations(SensorSettings()).get(key):
        if prefix in settings.sensor:
            hint = f" It needs {prefix}.type to be {declaration.only}."
        elif prefix not in GROUPS:
            hint = f" If {prefix} is a sensor, list it in sensors."
    return f"unknown parameter {name}: did you mean {nearest}?{hint}"


def conflicts(settings: Settings) -> dict[str, str]:
    """Values that are valid alone but not together."""
    found = {}
    if not settings.world_frame.strip("/"):
        found["world_frame"] = "world_frame must not be empty"
    if settings.target_frame.strip("/") in ("", settings.world_frame.strip("/"), *TAKEN_FRAMES):
        found["target_frame"] = "target_frame must be a frame of the target's own, not the world's or the robot's"
    if (prediction := settings.prediction).step > prediction.horizon or prediction.steps > MOST_STEPS:
        found["prediction.step"] = (
            f"prediction.horizon must be 1 to {MOST_STEPS} times prediction.step "
            f"(got {prediction.horizon:g} s and {prediction.step:g} s)"
        )
    for name, sensor in settings.sensor.items():
        if not sensor.topic:
            found[f"{name}.topic"] = f"{name}.topic must not be empty"
        for low, high in (("min_range", "max_range"), ("min_height", "max_height")):
            if getattr(sensor, low) >= getattr(sensor, high):
                found[f"{name}.{low}"] = f"{name}.{low} must be below {name}.{high}"
    return found


def _declarations(group: Any) -> dict[str, Declaration]:
    return {field.name: field.metadata["declaration"] for field in fields(group) if field.metadata}


def _with(settings: Settings, name: str, value: Any) -> Settings:
    prefix, _, key = name.rpartition(".")
    if prefix in GROUPS and key in _declarations(getattr(settings, prefix)):
        settings = replace(settings, **{prefix: _set(getattr(settings, prefix), key, value)})
        if name == "tracks.area":
            check_polygon(settings.tracks.area)
        return settings
    if prefix:
        sensor = _set(settings.sensor[prefix], key, value)
        _check_lists(sensor)
        return replace(settings, sensor={**settings.sensor, prefix: sensor})
    settings = _set(settings, key, value)
    _check_sensor_names(settings.sensors)
    _check_box(settings.robot_box)
    return replace(settings, sensor={one: settings.sensor.get(one, default_sensor(one)) for one in settings.sensors})


def _set(group: Any, key: str, value: Any) -> Any:
    declaration = _declarations(group)[key]
    if declaration.only is not None and declaration.only != group.type:
        raise KeyError(key)
    return replace(group, **{key: declaration.parse(value)})


def _check_lists(sensor: SensorSettings) -> None:
    if len(sensor.mount) not in (0, 3, 6):
        raise ValueError("must be [x, y, yaw] or [x, y, z, roll, pitch, yaw]")
    if any(abs(angle) > math.tau for angle in sensor.mount[2 if len(sensor.mount) == 3 else 3 :]):
        raise ValueError("must have its angles in radians")
    if sensor.pose_correction and (len(sensor.pose_correction) != 3 or abs(sensor.pose_correction[2]) > math.tau):
        raise ValueError("must be [x, y, yaw], the yaw in radians")
    _check_box(sensor.exclude_box)


def _check_box(box: tuple[float, ...]) -> None:
    if box and (len(box) != 4 or box[0] > box[2] or box[1] > box[3]):
        raise ValueError("must be [min x, min y, max x, max y]")


def _check_sensor_names(names: tuple[str, ...]) -> None:
    if not 0 < len(names) <= MAX_SENSORS or len(set(names)) < len(names):
        raise ValueError(f"must list 1 to {MAX_SENSORS} different names")
    taken = {*GROUPS, *ROS_OWNED, *_declarations(Settings())}.difference(SHARED_NAMES)
    for name in names:
        if name in taken or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
            raise ValueError(f"cannot hold {name!r}: use letters, digits and _, and no parameter's name")
