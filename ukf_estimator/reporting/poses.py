"""What is said of a sensor's pose: that it is missing, wrong, or the sensor's own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ..checks.commotion import Commotion
from ..detection.registration import odometry
from ..detection.registration.timing import AS_SENT
from ..pipeline import DEPARTURES, MessagePipeline
from ..sensing.frames import NOT_CONNECTED

MOVES = "seems to move"
MOSTLY_MOVING = "is mostly moving"
FEWEST_DEPARTURES, FEWEST_SCANS = 2, 5  # that make a warning
GIVE_POSE = "give the robot's pose by TF, or by odometry_topic and {name}.mount"
CHECK_POSE = "check the odometry, the TF or mount of {name}, and {name}.time_offset"


def pose_warnings(pipeline: MessagePipeline, name: str, events: Mapping[str, int]) -> Iterator[str]:
    """`events` are the sensor's that are recent enough to warn of."""
    world, fixed = pipeline.tracker.settings.world_frame, pipeline.locator.frame_under_world
    if fixed and pipeline.tracker.health[name].fused and not pipeline.own_pose.lidar:
        yield f"world_frame is {world}, which is on the robot, so what stands {MOVES}: set world_frame to {fixed}"
    elif events.get(DEPARTURES, 0) >= FEWEST_DEPARTURES:
        yield f"the sensor {MOVES}, as all the scenery shifts while its pose stands: {_remedy(pipeline, name)}"
    elif events.get(Commotion.SCENERY.value, 0) >= FEWEST_SCANS:
        yield f"the scene {MOSTLY_MOVING}: unless that is a crowd, {_remedy(pipeline, name)}"
    elif events.get(Commotion.LINES.value, 0) >= FEWEST_SCANS:
        yield (
            "long lines keep appearing where the laser saw through: if it nods into the floor, "
            "its pose needs the roll and pitch, or else lower its max_range"
        )
    elif events.get(Commotion.STREAM.value, 0) >= FEWEST_SCANS:
        yield (
            f"the scene {MOSTLY_MOVING}, and all one way: if it is the sensor that moves, "
            f"{GIVE_POSE.format(name=name)}; if it is fixed, set {name}.mount to where it is"
        )


def own_pose_remedy(pipeline: MessagePipeline, name: str) -> str:
    """For a scan without a pose, while a lidar gives that. Empty if none does, or the sensor is not linked to it."""
    lidar = pipeline.own_pose.lidar
    if not lidar or NOT_CONNECTED in pipeline.tracker.health[name].details["no_transform"]:
        return ""
    return (
        f"the robot's pose comes from the sweeps of {lidar}, and those have had a gap: "
        f"check {lidar} for dropouts, or {GIVE_POSE.format(name=lidar)}"
    )


def frame_warnings(pipeline: MessagePipeline) -> Iterator[str]:
    """For the node, whose listeners take a frame's name at its word."""
    world = pipeline.tracker.settings.world_frame
    if pipeline.locator.world_rides:
        yield (
            f"tracks are given from where the robot began, but world_frame is {world}, which moves with it: "
            "set world_frame to a name of its own, such as odom"
        )


def pose_values(pipeline: MessagePipeline, name: str) -> dict[str, str]:
    """What was found out about a raw lidar, where that is not what its messages say."""
    detector, values = pipeline.detectors[name], {}
    frame, height = detector.origin.viewpoint
    if name == pipeline.own_pose.lidar:
        values["pose"] = "own"
    if detector.timing.name != AS_SENT:
        values["point_times"] = detector.timing.name
    if detector.is_raw and detector.sweeps.lidars:
        values["ray_origin"] = ", ".join(detector.sweeps.lidars)
    elif detector.is_raw and (frame or height):
        values["ray_origin"] = f"{height:g} m above {frame or 'the frame'}" if height else frame
    return values


def pose_notes(pipeline: MessagePipeline) -> Iterator[str]:
    """The same in words, for the end of a run."""
    for name in pipeline.detectors:
        values = pose_values(pipeline, name)
        if "pose" in values:
            yield f"{name} moves and nothing gives its pose, so kiss-icp does: the world is where the robot began"
        if "point_times" in values:
            yield f"by the scenery, the sweeps of {name} are {values['point_times']}, and are read so"
        if "ray_origin" in values:
            yield f"the rays of {name} are taken to start at {values['ray_origin']}; {name}.origin_frame overrules that"
    if pipeline.world.jumps:
        yield f"the pose jumped {pipeline.world.jumps} times in world_frame, and the tracks were carried along"


def _remedy(pipeline: MessagePipeline, name: str) -> str:
    detector, sensor = pipeline.detectors[name], pipeline.tracker.settings.sensor[name]
    give_pose = GIVE_POSE.format(name=name)
    if name == pipeline.own_pose.lidar:
        return f"its own pose has lost its hold, as in a tunnel or an open field; {give_pose}"
    if not pipeline.locator.lacks_motion(detector.frame, sensor):
        return CHECK_POSE.format(name=name)
    if detector.sweeps.is_planar:
        return f"{give_pose}, since a 2-D laser cannot find its own here"
    if sensor.estimate_pose == "never":
        return f"{give_pose}; or set {name}.estimate_pose to auto"
    if not odometry.is_available():
        return f"{give_pose}; or pip install kiss-icp, with which it finds its own"
    return give_pose
