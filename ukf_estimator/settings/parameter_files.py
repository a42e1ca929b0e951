"""ROS 2 parameter files and `name:=value` pairs, read and written without ROS."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..text import open_text
from .declaration import Auto
from .definitions import Settings
from .parameters import applied, changed, entries

NODE_NAME = "ukf_estimator"
MAX_CHARACTERS = 262_144
MAX_DEPTH = 20
MAX_ENTRIES = 10_000  # after aliases are expanded


def load_settings(path: str | PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """The defaults, then the node's YAML file if given, then overrides by parameter name.

    Raises InputError, naming the file and line, for any value that the node would refuse.
    """
    settings, overrides = Settings(), dict(overrides or {})
    if path is not None:
        found = read_parameters(Path(path))
        stated = {name: value for name, (value, _) in found.items() if name not in overrides}
        # A file may describe a sensor that only the overrides list, and the other way round.
        listed = [found.get("sensors", ((), 0))[0], overrides.get("sensors", ())]
        names = [str(name) for names in listed if isinstance(names, list | tuple) for name in names]
        settings = applied(settings, {"sensors": list(dict.fromkeys([*settings.sensors, *names]))})[0]
        overrides = {"sensors": Settings.sensors, **stated, **overrides}
        for name, problem in applied(settings, overrides)[1].items():
            if name in stated:
                raise InputError(f"{path}, line {found[name][1]}: {problem}")
    return changed(settings, overrides)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `name:=value`, reading the value as YAML."""
    name, separator, value = text.partition(":=")
    if not separator or not name.strip():
        raise InputError(f"-p {text}: expected name:=value")
    try:
        node = _compose(value)
        return name.strip(), "" if node is None else _value(node)
    except yaml.YAMLError as error:
        raise InputError(f"-p {text[:80]}: {getattr(error, 'problem', error)}") from None


def read_parameters(path: Path) -> dict[str, tuple[Any, int]]:
    """This node's parameters in a file: each flat name with its value and line."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: too large for a parameter file (over {MAX_CHARACTERS} characters)")
    try:
        root = _compose(text)
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path}: holds no parameters; it should start with '/**:' and 'ros__parameters:'")
        return _ours(path, list(_leaves(root, (), [MAX_ENTRIES])))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces" * ("\\t" in str(error.problem))
        raise InputError(f"{path}{line}: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not a YAML file: {str(error).splitlines()[0]}") from None


def format_parameters(settings: Settings) -> str:
    """A complete, commented parameter file that the node loads as it is."""
    lines, section = ["/**:", "  ros__parameters:"], ""
    for name, declaration, value in entries(settings):
        prefix, _, key = name.rpartition(".")
        if prefix != section:
            lines += ["", f"    {prefix}:"]
            section = prefix
        # ROS cannot read an empty list.
        line = f"# {key}: [...]" if value == () else f"{key}: {format_value(value)}"
        unit = f" [{declaration.unit}]" if declaration.unit else ""
        lines.append(f"{' ' * (6 if prefix else 4)}{line:<29}  # {declaration.help}{unit}")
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


def _compose(text: str) -> yaml.Node | None:
    """Parse to nodes, which keep their lines; the depth is checked first as composing recurses."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _refusal(f"nested more than {MAX_DEPTH} levels deep", event)
    node: yaml.Node | None = yaml.compose(text, Loader=yaml.SafeLoader)
    return node


def _leaves(
    node: yaml.MappingNode, keys: tuple[str, ...], budget: list[int]
) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    for key, value in node.value:
        budget[0] -= len(value.value) if isinstance(value, yaml.SequenceNode) else 1
        if budget[0] < 0 or len(keys) > MAX_DEPTH:
            raise _refusal(f"more than {MAX_ENTRIES} entries or {MAX_DEPTH} levels, aliases included", key)
        if not isinstance(key, yaml.ScalarNode):
            raise _refusal("a key must be a plain name", key)
        if isinstance(value, yaml.MappingNode):
            yield from _leaves(value, (*keys, key.value), budget)
        else:
            yield (*keys, key.value), value


def _ours(path: Path, leaves: list[tuple[tuple[str, ...], yaml.Node]]) -> dict[str, tuple[Any, int]]:
    """Pick the sections for wildcards and for this node; or for the only node, if it was renamed."""
    sections: dict[str, dict[str, tuple[Any, int]]] = {}
    for keys, node in leaves:
        if "ros__parameters" not in keys:
            raise _refusal(f"{'.'.join(keys)} is not under '/**:' and then 'ros__parameters:'", node)
        split = keys.index("ros__parameters")
        section, name = sections.setdefault("/".join(keys[:split]), {}), ".".join(keys[split + 1 :])
        if name in section:
            raise _refusal(f"{name} is already set on line {section[name][1]}", node)
        if name:
            section[name] = _value(node), node.start_mark.line + 1
    wildcards = [name for name in sections if name.endswith("*")]
    nodes = [name for name in sections if name not in wildcards]
    named = [name for name in nodes if name.rpartition("/")[2] == NODE_NAME] or ([] if wildcards else nodes)
    if len(named) > 1:
        raise InputError(f"{path}: cannot tell which node is meant ({', '.join(named)}); keep one, or name it /**")
    return {name: entry for section in wildcards + named for name, entry in sections[section].items()}


def _value(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode) and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        gaps = [b.start_mark.index - a.end_mark.index for a, b in pairwise(node.value)]
        if len(gaps) > 2 and set(gaps[::2]) == {1} and 1 not in gaps[1::2]:
            raise _refusal("this list seems to have decimal commas; write them as points", node)
        return [_value(item) for item in node.value]
    if not isinstance(node, yaml.ScalarNode):
        raise _refusal("a value must be a number, text, true, false or a flat list", node)
    try:
        return yaml.constructor.SafeConstructor().construct_object(node)
    except (ValueError, LookupError, AttributeError):
        raise _refusal(f"cannot read the value {node.value[:40]!r}", node) from None


def _refusal(problem: str, where: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)
