"""Working out from a bag what the user has not said: topics, frames and clocks.

Every assumption becomes a parameter, so the same settings run the node.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from ..errors import InputError
from ..reporting.messages import ODOMETRY
from ..sensing.clouds import Cloud
from ..settings import Settings
from ..settings.parameter_files import format_value
from ..settings.parameters import changed
from .bags import Bag, absolute
from .survey import Survey, Tree
from .topics import choose_sensors

ROBOT_FRAMES = ("base_link", "base_footprint")
MOST_OBJECTS = 1000
OTHER_CLOCK = 2 * 10**9  # ns between two clocks' offsets from the time of recording


class Discovery(NamedTuple):
    settings: Settings
    notes: list[str]
    assumed: dict[str, Any]  # the parameters that were set for the user
    transform_topics: dict[str, bool]  # and whether each is static


def discover(bag: Bag, settings: Settings, truth_topic: str | None = None) -> Discovery:
    """Raises InputError where there is a choice that only the user can make."""
    survey, notes = Survey(bag), list[str]()
    settings, assumed = choose_sensors(survey, settings, notes)
    frames = {
        name: survey.frame(absolute(one.topic))
        for name, one in settings.sensor.items()
        if one.enabled and absolute(one.topic) in survey.types
    }
    tree = _own_tree(survey, settings, frames)

    def assume(steps: Iterator[tuple[str, dict[str, Any]]]) -> Settings:
        result = settings
        for reason, values in steps:
            if values := {name: value for name, value in values.items() if not settings.origin.gives(name)}:
                assignments = ", ".join(f"{name}:={format_value(value)}" for name, value in values.items())
                notes.append(f"{reason}: assuming {assignments}")
                result = changed(result, values)
                assumed.update(values)
        return result

    settings = assume(_tree_topics(tree, settings))
    settings = assume(_scores(survey, settings, frames))
    settings = assume(_poses(survey, settings, tree, frames, truth_topic))
    settings = assume(_clocks(survey, settings, tree, frames))
    return Discovery(settings, notes, assumed, tree.topics)


def _own_tree(survey: Survey, settings: Settings, frames: dict[str, str]) -> Tree:
    """The TF of the sensors' own namespace, with that of any other that moves different frames."""
    named = [
        absolute(getattr(settings, name))
        for name in ("tf_topic", "tf_static_topic")
        if getattr(settings, name) != getattr(Settings, name)
    ]
    spaces = survey.trees()
    if named:
        for topic in set(named) - set(survey.types):
            raise InputError(f"the bag has no TF on {topic}. {survey.bag.listing()}")
        own = [survey.tree({topic: topic == absolute(settings.tf_static_topic) for topic in named})]
        own += [spaces[space] for space in [named[0].rpartition("/")[0]] if space in spaces and len(named) == 1]
    else:
        topics = [absolute(settings.sensor[name].topic) for name in frames]
        homes = {
            max((space for space in spaces if topic.startswith(f"{space}/")), key=len, default=None) for topic in topics
        }
        knowing = {space for space, tree in spaces.items() if not tree.frames.isdisjoint(frames.values())}
        own = [spaces[space] for space in sorted(home for home in (homes & knowing or knowing) if home is not None)]
        if any(one.rivals(other) for one in own for other in own if one is not other):
            options = " or ".join(topic for tree in own for topic, static in tree.topics.items() if not static)
            raise InputError(f"the bag has several robots' TF with the same frames; choose with -p tf_topic:={options}")
    tree = Tree({}, {}, set())
    for other in [*own, *spaces.values()]:
        tree = tree.joined(other) if other in own or not tree.rivals(other) else tree
    return tree


def _tree_topics(tree: Tree, settings: Settings) -> Iterator[tuple[str, dict[str, Any]]]:
    first = {
        name: next((topic for topic in tree.topics if tree.topics[topic] == static), None)
        for name, static in (("tf_topic", False), ("tf_static_topic", True))
    }
    yield (
        "the sensors have their own TF",
        {
            name: topic
            for name, topic in first.items()
            if topic and absolute(getattr(settings, name)) not in tree.topics
        },
    )


def _scores(survey: Survey, settings: Settings, frames: dict[str, str]) -> Iterator[tuple[str, dict[str, Any]]]:
    for name in frames:
        clouds = [one for one in survey.messages(absolute(settings.sensor[name].topic)) if isinstance(one, Cloud)]
        fields = [field for one in clouds[:1] for field, _, _ in one.layout if field.lower() == "score"]
        if (
            fields
            and settings.sensor[name].type == "lidar"
            and max(one.width * one.height for one in clouds) <= MOST_OBJECTS
        ):
            yield (
                f"each point of {name} has a score, and so is an object",
                {f"{name}.score_field": fields[0], f"{name}.cluster_distance": 0.0},
            )


def _poses(
    survey: Survey, settings: Settings, tree: Tree, frames: dict[str, str], truth_topic: str | None
) -> Iterator[tuple[str, dict[str, Any]]]:
    world = settings.world_frame.lstrip("/")
    loose = {name: frame for name, frame in frames.items() if frame and not settings.sensor[name].mount}
    loose = {name: frame for name, frame in loose.items() if tree.root(frame) != tree.root(world)}
    if not loose or settings.odometry_topic:
        return
    ancestry = tree.ancestry(next(iter(loose.values())))
    alone = len(loose) == len(frames)  # no sensor is placed yet, so the world is still to be chosen
    if moving := [parent for child, parent in pairwise(ancestry) if child in tree.moving]:
        if alone:  # a map may jump, so the frame under it is taken
            yield (
                f"TF does not lead to {world}",
                {"world_frame": next((one for one in moving if "odom" in one), moving[-1])},
            )
        return
    unplaced = [name for name, frame in loose.items() if frame not in tree.frames]
    mounts = {f"{name}.mount": (0.0, 0.0, 0.0) for name in unplaced}
    odometries = [
        (topic, message)
        for topic, kind in survey.types.items()
        if kind == ODOMETRY and topic != absolute(truth_topic or "")
        for message in survey.messages(topic)[:1]
        if message.child_frame_id.lstrip("/") in (*ROBOT_FRAMES, *ancestry)
    ]
    if len(odometries) > 1:
        choices = " or ".join(topic for topic, _ in odometries)
        raise InputError(f"no TF gives the robot's pose; choose with -p odometry_topic:={choices}")
    if odometries and alone:
        ((topic, message),) = odometries
        parent = message.header.frame_id.lstrip("/") or world
        yield (
            "no TF gives the robot's pose",
            {"odometry_topic": topic} | ({} if parent == world else {"world_frame": parent}) | mounts,
        )
    elif not tree.moving and (unplaced or alone):
        fixed = {"world_frame": ancestry[-1]} if not unplaced else mounts
        yield "no TF moves the sensors, so they are taken to be fixed", fixed


def _clocks(
    survey: Survey, settings: Settings, tree: Tree, frames: dict[str, str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The poses' clock is the true one; without poses, the one nearest to the recorder's."""
    offsets = {name: survey.clock_offset(absolute(settings.sensor[name].topic)) for name in frames}
    poses = (
        [absolute(settings.odometry_topic)]
        if settings.odometry_topic
        else [topic for topic, static in tree.topics.items() if not static]
    )
    ticking = [offset for offset in map(survey.clock_offset, poses) if offset is not None]
    true = min(ticking or [offset for offset in offsets.values() if offset is not None] or [0], key=abs)
    for name, offset in offsets.items():
        sensor = settings.sensor[name]
        if (
            sensor.stamp_source == "header"
            and not sensor.time_offset
            and not settings.origin.gives(f"{name}.stamp_source")
        ):
            shift = {f"{name}.time_offset": round(true / 1e9, 3)} if abs(true) > OTHER_CLOCK else {}
            if offset is None:
                yield f"the stamps of {name} are stuck", {f"{name}.stamp_source": "receipt"} | shift
            elif abs(offset - true) > OTHER_CLOCK:
                yield f"the stamps of {name} are on another clock", {f"{name}.stamp_source": "receipt"} | shift
