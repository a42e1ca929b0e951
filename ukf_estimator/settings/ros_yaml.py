"""A parameter file as ROS reads it: rcl's types for its values, and rclpy's rule for its sections.

What ROS would refuse but has one clear meaning is read all the same, with a remark.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import yaml

MAX_DEPTH = 20
MAX_ENTRIES = 10_000  # after aliases are expanded
MARKER = "ros__parameters"
_TRUE, _FALSE = (
    ["Y", "y", "yes", "Yes", "YES", "true", "True", "TRUE", "on", "On", "ON"],
    ["N", "n", "no", "No", "NO", "false", "False", "FALSE", "off", "Off", "OFF"],
)
_INTEGER = re.compile(r"[-+]?(0[xX][0-9a-fA-F]+|0[0-7]*|[1-9][0-9]{0,17})")
_REAL = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|\.?inf|\.?nan|infinity)", re.IGNORECASE)


class Stated(NamedTuple):
    value: Any
    line: int


class ParameterFile(NamedTuple):
    sections: dict[str, dict[str, Stated]]  # by node name or pattern, in order of first appearance
    refusals: list[str]  # why ROS would not load it
    doubts: list[str]  # where it may read another value


def parse(text: str) -> ParameterFile:
    """Raises yaml.YAMLError."""
    file = ParameterFile({}, [], [])
    if "\u00a0" in re.sub(r"#.*", "", text):
        line = next(k for k, one in enumerate(text.splitlines(), 1) if "\u00a0" in one.partition("#")[0])
        file.refusals.append(f"line {line} has a non-breaking space")
        text = text.replace("\u00a0", " ")
    budget = [MAX_ENTRIES]
    for root in compose(text, file.refusals):
        for block in root.value if isinstance(root, yaml.MappingNode) else ():
            for keys, node in _leaves(yaml.MappingNode("", [block]), (), budget):
                _enter(file, keys, node, block[0].start_mark.line)
    return file


def matches(pattern: str, node_name: str) -> bool:
    """Whether a section is for the node of this full name. `*` stands for one part of it, and `**` for any number."""
    parts = (
        {"*": r"/\w+", "**": r"(/\w+)*"}.get(part, "/" + re.escape(part)) for part in pattern.lstrip("/").split("/")
    )
    return re.fullmatch("".join(parts), node_name) is not None


def compose(text: str, refusals: list[str]) -> list[yaml.Node]:
    """Parse to nodes, which keep their lines; the depth is checked first as composing recurses."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _error(f"nested more than {MAX_DEPTH} levels deep", event)
        if isinstance(event, yaml.AliasEvent) and event.start_mark:
            refusals.append(f"line {event.start_mark.line + 1} has an alias")
    return list(yaml.compose_all(text, Loader=_Untyped))


def value_of(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode) and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        gaps = [b.start_mark.index - a.end_mark.index for a, b in pairwise(node.value)]
        if len(gaps) > 2 and set(gaps[::2]) == {1} and 1 not in gaps[1::2]:
            raise _error("this list seems to have decimal commas; write them as points", node)
        return [value_of(item) for item in node.value]
    if not isinstance(node, yaml.ScalarNode):
        raise _error("a value must be a number, text, true, false or a flat list", node)
    return node.value if node.style in ("'", '"') or node.tag.endswith(":str") else _typed(node.value)


class _Untyped(yaml.SafeLoader):
    """Leaves a plain value without a tag, so that one which the file marks as text can be told apart."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return "" if kind is yaml.ScalarNode else super().resolve(kind, value, implicit)


def _typed(text: str) -> Any:
    if text in _TRUE or text in _FALSE:
        return text in _TRUE
    if _INTEGER.fullmatch(text):
        digits = text.lstrip("+-")
        return int(text, 16 if digits[1:2] in ("x", "X") else 8 if digits[0] == "0" else 10)
    return float(re.sub(r"\.(?=[in])", "", text.lower())) if _REAL.fullmatch(text) else text


def _enter(file: ParameterFile, keys: tuple[str, ...], node: yaml.Node, block_line: int) -> None:
    if MARKER not in keys:
        raise _error(f"{'.'.join(keys)} is not under '/**:' and then '{MARKER}:'", node)
    split, line = keys.index(MARKER), node.start_mark.line + 1
    section = file.sections.setdefault("/".join(keys[:split]), {})
    name = ".".join(keys[split + 1 :])
    if name in section and section[name].line > block_line:  # a later block of the same name wins, as in ROS
        raise _error(f"{name} is already set on line {section[name].line}", node)
    value = value_of(node)
    if value == "" and not getattr(node, "style", None):
        file.refusals.append(f"line {line} has no value")
    if isinstance(value, list) and len(set(map(type, value))) > 1:
        file.refusals.append(f"the list on line {line} mixes types; write 1.0 for 1")
    if name in section and type(section[name].value) is not type(value):
        file.doubts.append(f"line {line} sets {name} again as another type, and ROS may keep line {section[name].line}")
    if name:
        section[name] = Stated(value, line)


def _leaves(
    node: yaml.MappingNode, keys: tuple[str, ...], budget: list[int]
) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    for key, value in node.value:
        budget[0] -= len(value.value) if isinstance(value, yaml.SequenceNode) else 1
        if budget[0] < 0 or len(keys) > MAX_DEPTH:
            raise _error(f"more than {MAX_ENTRIES} entries or {MAX_DEPTH} levels, aliases included", key)
        if not isinstance(key, yaml.ScalarNode):
            raise _error("a key must be a plain name", key)
        if isinstance(value, yaml.MappingNode):
            yield from _leaves(value, (*keys, key.value), budget)
        else:
            yield (*keys, key.value), value


def _error(problem: str, where: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)
