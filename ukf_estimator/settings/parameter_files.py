"""ROS 2 parameter files and `name:=value` pairs, read and written without ROS."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..text import open_text
from . import ros_yaml
from .declaration import Auto
from .definitions import Origin, SensorSettings, Settings
from .parameters import GROUPS, applied, changed, entries, values
from .presets import file_or_preset

NODE_NAME = "ukf_estimator"
MAX_CHARACTERS = 262_144


def load_settings(
    path: str | PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None, node_name: str | None = None
) -> Settings:
    """The defaults, then the node's YAML file or a preset if given, then overrides by parameter name.

    The file's sections apply as in ROS, to the node of that full name. Without one it is /ukf_estimator, or
    the only node that the file can mean. Raises InputError, naming the file and line, for any value that the
    node would refuse.
    """
    return with_pending(load_with_pending(path, overrides or {}, node_name))


def load_with_pending(
    path: str | PathLike[str] | None, overrides: Mapping[str, Any], node_name: str | None
) -> Settings:
    """The same, but overrides for sensors that a bag may turn out to have wait in `origin.pending`."""
    found, notes = read_parameters(file_or_preset(Path(path)), node_name) if path is not None else ({}, [])
    is_open = "sensors" not in found and "sensors" not in overrides
    pending = {name: value for name, value in overrides.items() if is_open and _is_of_further_sensor(name)}
    settings, overrides = Settings(), {name: value for name, value in overrides.items() if name not in pending}
    stated = {name: one.value for name, one in found.items() if name not in overrides}
    origin = Origin(frozenset(stated), frozenset(overrides), tuple(notes), tuple(pending.items()))
    if path is not None:
        # A file may describe a sensor that only the overrides list, and the other way round.
        listed = [found["sensors"].value if "sensors" in found else (), overrides.get("sensors", ())]
        names = [str(name) for names in listed if isinstance(names, list | tuple) for name in names]
        settings = applied(settings, {"sensors": list(dict.fromkeys([*settings.sensors, *names]))})[0]
        overrides = {"sensors": Settings.sensors, **stated, **overrides}
        for name, problem in applied(settings, overrides)[1].items():
            if name in stated:
                raise InputError(f"{path}, line {found[name].line}: {problem}")
    return replace(changed(settings, overrides), origin=origin)


def with_pending(settings: Settings) -> Settings:
    """Apply the overrides that wait. Raises InputError if their sensor is still unknown."""
    pending = dict(settings.origin.pending)
    origin = replace(settings.origin, overridden=settings.origin.overridden.union(pending), pending=())
    return replace(changed(settings, pending), origin=origin)


def _is_of_further_sensor(name: str) -> bool:
    sensor, _, key = name.partition(".")
    return sensor not in (*Settings.sensors, *GROUPS) and any(key == one.name for one in fields(SensorSettings))


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `name:=value`, reading the value as YAML."""
    name, separator, value = text.partition(":=")
    if not separator or not name.strip():
        raise InputError(f"-p {text}: expected name:=value")
    try:
        return name.strip(), next(map(ros_yaml.value_of, ros_yaml.compose(value, [])), "")
    except yaml.YAMLError as error:
        raise InputError(f"-p {text[:80]}: {getattr(error, 'problem', error)}") from None


def read_parameters(path: Path, node_name: str | None = None) -> tuple[dict[str, ros_yaml.Stated], list[str]]:
    """This node's parameters in a file by flat name, and remarks on how the node would read it otherwise."""
    file = read_file(path)
    notes = [f"ROS would refuse {path}: {file.refusals[0]}"] if file.refusals else []
    notes += [f"{path}: {doubt}" for doubt in file.doubts]
    name = "/" + node_name.strip("/") if node_name else _guess_node(path, file, notes)
    ours = [section for section in file.sections if ros_yaml.matches(section, name)]
    if not ours:
        raise InputError(f"{path}: no section is for {name}; it has {', '.join(file.sections)}")
    return {key: stated for section in ours for key, stated in file.sections[section].items()}, notes


def read_file(path: Path) -> ros_yaml.ParameterFile:
    with open_text(path) as stream:
        text, encoding = stream.read(MAX_CHARACTERS + 1), stream.encoding
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: too large for a parameter file (over {MAX_CHARACTERS} characters)")
    try:
        file = ros_yaml.parse(text)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces" * ("\\t" in str(error.problem))
        raise InputError(f"{path}{line}: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not a YAML file: {str(error).splitlines()[0]}") from None
    if not file.sections:
        raise InputError(f"{path}: holds no parameters; it should start with '/**:' and 'ros__parameters:'")
    if encoding.startswith("utf-32") or "\ufffd" in text:
        file.refusals.append("it is not UTF-8")
    return file


def _guess_node(path: Path, file: ros_yaml.ParameterFile, notes: list[str]) -> str:
    """The node's own name, unless the file is plainly for one under another."""
    default, known = f"/{NODE_NAME}", values(Settings())
    unused = [section for section in file.sections if not ros_yaml.matches(section, default)]
    # Other nodes' sections have other parameters.
    likely = [one for one in unused if any(name in known for name in file.sections[one])] or unused * (
        len(unused) == len(file.sections)
    )
    names = list(dict.fromkeys(map(_example, likely)))
    if len(unused) < len(file.sections):  # then only our own name in a namespace outweighs the default
        own = any(not section.endswith("*") for section in file.sections if section not in unused)
        names = [] if own else [_example(one) for one in likely if one.endswith(f"/{NODE_NAME}")]
    if len(names) > 1:
        raise InputError(f"{path}: cannot tell which node is meant; choose with --node-name {' or '.join(names)}")
    name = names[0] if names else default
    if names or likely:
        left = [section for section in likely if not ros_yaml.matches(section, name)]
        notes.append(
            f"{path} is read for the node {name}"
            + f", without {', '.join(left)}" * bool(left)
            + "; --node-name names another"
        )
    return name


def _example(section: str) -> str:
    """A node to which a section applies."""
    parts = section.strip("/").split("/")
    parts[-1] = NODE_NAME if parts[-1] in ("*", "**") else parts[-1]
    return "/" + "/".join("ns" if part == "*" else part for part in parts if part != "**")


def format_parameters(settings: Settings, remarks: Mapping[str, str] | None = None) -> str:
    """A complete, commented parameter file that the node loads as it is. `remarks` lead a value's comment."""
    lines, section = ["/**:", "  ros__parameters:"], ""
    for name, declaration, value in entries(settings):
        prefix, _, key = name.rpartition(".")
        if prefix != section:
            lines += ["", f"    {prefix}:"]
            section = prefix
        # ROS cannot read an empty list.
        line = f"# {key}: [...]" if value == () else f"{key}: {format_value(value)}"
        remark = f"{remarks[name]}. " if remarks and name in remarks else ""
        unit = f" [{declaration.unit}]" if declaration.unit else ""
        lines.append(f"{' ' * (6 if prefix else 4)}{line:<29}  # {remark}{declaration.help}{unit}")
    return "\n".join(lines) + "\n"


def format_value(value: Any) -> str:
    """As YAML that both ROS and PyYAML read back with the same type."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, Auto):
        return "auto"
    if isinstance(value, float):
        digits, mark, exponent = (f"{value:g}" if float(f"{value:g}") == value else repr(value)).partition("e")
        return digits + ("" if "." in digits else ".0") + mark + exponent
    return json.dumps(value)
