"""Working out from a bag what the user has not said: topics, frames and clocks.

Every assumption becomes a parameter, so the same settings run the node.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from ..errors import InputError
from ..reporting.messages import ODOMETRY
from ..sensing.clouds import PackedCloud
from ..sensing.frames import is_body_of, moves_joints_only
from ..settings import Settings
from ..settings.parameter_files import format_value, with_pending
from ..settings.parameters import changed
from ..units import SECOND
from .bags import Bag, absolute
from .survey import Survey, Tree, namespace_of
from .topics import choose_sensors

MOST_OBJECTS = 1000  # points in a cloud that can be a list of objects
OTHER_CLOCK = 2 * SECOND  # ns between two clocks' offsets from the time of recording


class Discovery(NamedTuple):
    settings: Settings
    notes: list[str]
    assumed: dict[str, Any]  # the parameters that were set for the user
    tree: Tree  # the TF that is read


class Assumption(NamedTuple):
    """Parameters to set unless the user has, and the reason that the user is given."""

    reason: str
    parameters: dict[str, Any]


class Odometry(NamedTuple):
    """A topic, and the frames between which it gives the pose."""

    topic: str
    world: str
    body: str


def discover(bag: Bag, settings: Settings, truth_topic: str | None = None) -> Discovery:
    """Complete the settings from a bag. Raises InputError where there is a choice that only the user can make."""
    survey = Survey(bag)
    notes = list[str]()
    settings, assumed = choose_sensors(survey, settings, notes)
    settings = with_pending(settings)
    frames = {
        name: survey.frame(absolute(one.topic))
        for name, one in settings.sensor.items()
        if one.enabled and absolute(one.topic) in survey.types
    }
    tree = _own_tree(survey, settings, frames)
    if not any(tree.moving.intersection(tree.ancestry(frame)) for frame in frames.values()):
        survey.read_more_transforms()
        tree = _own_tree(survey, settings, frames)

    def assume(assumptions: Iterator[Assumption]) -> Settings:
        result = settings
        for reason, values in assumptions:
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
    return Discovery(settings, notes, assumed, tree)


def _own_tree(survey: Survey, settings: Settings, frames: dict[str, str]) -> Tree:
    """The TF of the sensors' own namespace, with that of any other that moves different frames."""
    named = [
        absolute(getattr(settings, name))
        for name in ("tf_topic", "tf_static_topic")
        if getattr(settings, name) != getattr(Settings, name)
    ]
    spaces = survey.trees()
    own = _named_trees(survey, settings, named, spaces) if named else _sensors_trees(settings, frames, spaces)
    tree = Tree({}, {}, set())
    for other in [*own, *spaces.values()]:
        if other in own or not tree.rivals(other):
            tree = tree.joined(other)
    return tree


def _named_trees(survey: Survey, settings: Settings, named: list[str], spaces: dict[str, Tree]) -> list[Tree]:
    """Return the tree of the TF topics that the user has named. A lone topic brings its namespace's other one."""
    for topic in named:
        if topic not in survey.types:
            raise InputError(f"the bag has no TF on {topic}. {survey.bag.listing()}")
    trees = [survey.tree({topic: topic == absolute(settings.tf_static_topic) for topic in named})]
    if len(named) == 1 and (space := namespace_of(named[0])) in spaces:
        trees.append(spaces[space])
    return trees


def _sensors_trees(settings: Settings, frames: dict[str, str], spaces: dict[str, Tree]) -> list[Tree]:
    """Return the trees that have the sensors' frames, preferring those of the sensors' own namespaces."""
    topics = [absolute(settings.sensor[name].topic) for name in frames]
    homes = {
        max((space for space in spaces if topic.startswith(f"{space}/")), key=len, default=None) for topic in topics
    }
    knowing = [space for space, tree in spaces.items() if not tree.frames.isdisjoint(frames.values())]
    at_home = [space for space in knowing if space in homes]
    trees = [spaces[space] for space in sorted(at_home or knowing)]
    if any(one.rivals(other) for one, other in combinations(trees, 2)):
        options = " or ".join(topic for tree in trees for topic, static in tree.topics.items() if not static)
        raise InputError(f"the bag has several robots' TF with the same frames; choose with -p tf_topic:={options}")
    return trees


def _tree_topics(tree: Tree, settings: Settings) -> Iterator[Assumption]:
    """Point the TF parameters at the tree's topics, where they name others."""
    parameters = {}
    for name, is_static in (("tf_topic", False), ("tf_static_topic", True)):
        topics = [topic for topic, static in tree.topics.items() if static == is_static]
        if topics and absolute(getattr(settings, name)) not in tree.topics:
            parameters[name] = topics[0]
    yield Assumption("the sensors have their own TF", parameters)


def _scores(survey: Survey, settings: Settings, frames: dict[str, str]) -> Iterator[Assumption]:
    """Take a lidar's small clouds with a field of scores for the output of an object detector."""
    for name in frames:
        sensor = settings.sensor[name]
        clouds = [one for one in survey.messages(absolute(sensor.topic)) if isinstance(one, PackedCloud)]
        if not clouds or sensor.type != "lidar":
            continue
        fields = [field for field, _, _ in clouds[0].layout if field.lower() == "score"]
        if fields and max(one.width * one.height for one in clouds) <= MOST_OBJECTS:
            parameters = {f"{name}.score_field": fields[0], f"{name}.cluster_distance": 0.0}
            yield Assumption(f"each point of {name} has a score, and so is an object", parameters)


def _poses(
    survey: Survey, settings: Settings, tree: Tree, frames: dict[str, str], truth_topic: str | None
) -> Iterator[Assumption]:
    """Place the sensors that TF does not link to the world: by another world frame, by odometry, or as fixed."""
    world = settings.world_frame.lstrip("/")
    unmounted = {name: frame for name, frame in frames.items() if frame and not settings.sensor[name].mount}
    loose = {name: frame for name, frame in unmounted.items() if tree.root(frame) != tree.root(world)}
    if not loose or settings.odometry_topic:
        return
    ancestry = tree.ancestry(next(iter(loose.values())))
    alone = len(loose) == len(frames)  # no sensor is placed yet, so the world is still to be chosen
    if worlds := [parent for child, parent in pairwise(ancestry) if child in tree.moving]:
        if alone:  # a map may jump, so the frame under it is taken
            frame = next((one for one in worlds if "odom" in one), worlds[-1])
            yield Assumption(f"TF does not lead to {world}", {"world_frame": frame})
        return
    mounts = {f"{name}.mount": (0.0, 0.0, 0.0) for name, frame in loose.items() if frame not in tree.frames}
    odometries = _odometries(survey, truth_topic)
    odometry = _robots_odometry(odometries, ancestry)
    if odometry and alone:
        other_world = {"world_frame": odometry.world} if odometry.world not in ("", world) else {}
        yield Assumption("no TF gives the robot's pose", {"odometry_topic": odometry.topic, **other_world, **mounts})
    elif moves_joints_only(tree.moving, tree.ancestry, ancestry[0]) and (mounts or alone):
        parameters: dict[str, Any] = mounts or {"world_frame": ancestry[-1]}
        yield Assumption(f"no TF moves the sensors, so they are taken to be fixed{_doubt(odometries)}", parameters)


def _odometries(survey: Survey, truth_topic: str | None) -> list[Odometry]:
    return [
        Odometry(topic, message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/"))
        for topic, kind in survey.types.items()
        if kind == ODOMETRY and topic != absolute(truth_topic or "")
        for message in survey.messages(topic)[:1]
    ]


def _robots_odometry(odometries: list[Odometry], ancestry: list[str]) -> Odometry | None:
    """Find the one that has the pose of the robot which carries these frames."""
    found = [one for one in odometries if one.body in ancestry or is_body_of(one.body, ancestry[-1])]
    if len(found) > 1:
        choices = " or ".join(one.topic for one in found)
        raise InputError(f"no TF gives the robot's pose; choose with -p odometry_topic:={choices}")
    return found[0] if found else None


def _doubt(odometries: list[Odometry]) -> str:
    topics = " or ".join(one.topic for one in odometries)
    return f" (if they ride on {topics}, set odometry_topic and their mounts)" if topics else ""


def _clocks(survey: Survey, settings: Settings, tree: Tree, frames: dict[str, str]) -> Iterator[Assumption]:
    """Go by the time of receipt for each sensor whose stamps are stuck, or on another clock than the true one."""
    offsets = {name: survey.clock_offset(absolute(settings.sensor[name].topic)) for name in frames}
    true = _true_offset(survey, settings, tree, offsets.values())
    for name, offset in offsets.items():
        sensor = settings.sensor[name]
        if sensor.stamp_source != "header" or sensor.time_offset or settings.origin.gives(f"{name}.stamp_source"):
            continue
        parameters: dict[str, Any] = {f"{name}.stamp_source": "receipt"}
        if abs(true) > OTHER_CLOCK:
            parameters[f"{name}.time_offset"] = round(true / 1e9, 3)
        if offset is None:
            yield Assumption(f"the stamps of {name} are stuck", parameters)
        elif abs(offset - true) > OTHER_CLOCK:
            yield Assumption(f"the stamps of {name} are on another clock", parameters)


def _true_offset(survey: Survey, settings: Settings, tree: Tree, of_sensors: Iterable[int | None]) -> int:
    """Return by how many ns the true clock is ahead of the recorder's.

    The poses' clock is the true one; without poses, the one nearest to the recorder's.
    """
    if settings.odometry_topic:
        topics = [absolute(settings.odometry_topic)]
    else:
        topics = [topic for topic, static in tree.topics.items() if not static]
    of_poses = [offset for offset in map(survey.clock_offset, topics) if offset is not None]
    return min(of_poses or [offset for offset in of_sensors if offset is not None], key=abs, default=0)
