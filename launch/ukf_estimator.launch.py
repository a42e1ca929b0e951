"""The node, on a robot or in a simulator. An argument left empty leaves the parameter file's value."""

import difflib
import re
import tempfile
from pathlib import Path

import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import Action, LaunchContext, LaunchDescription
from ukf_estimator.settings.presets import file_or_preset

ARGUMENTS = {
    "params_file": ("default", "YAML parameter file, or a preset: autoware, detector, harbour, people, road, robot"),
    "namespace": ("", "Namespace of the node and its topics"),
    "lidar_topic": ("", "Topic of the sensor called lidar"),
    "radar_topic": ("", "Topic of the sensor called radar"),
    "disabled_sensors": ("", "Sensors that this robot lacks, such as radar; several are split by commas"),
    "tf_topic": ("", "Where the robot's TF is; `tf` for the one in the namespace"),
    "tf_static_topic": ("", "Likewise for its static TF"),
    "use_sim_time": ("", "true to follow /clock"),
    "autostart": ("", "false to leave configure and activate to a lifecycle manager"),
    "rviz": ("false", "true to start RViz"),
}
TOPICS = {
    "lidar_topic": "lidar.topic",
    "radar_topic": "radar.topic",
    "tf_topic": "tf_topic",
    "tf_static_topic": "tf_static_topic",
}


def flag(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{name} must be true or false, not {text!r}")
    return text.lower() == "true"


def overriding(params_file: Path, values: dict[str, str | bool]) -> Path:
    """A file whose values win over all of the other's.

    ROS applies sections in the order in which their names first appear. So this one has a name that matches
    any node, and that the other does not use. Plain `/**` is for a ROS that knows no other wildcard.
    """
    text = params_file.read_text(errors="replace")
    unused = next(name for count in range(1, 99) if (name := "/**" * count + "/*") not in text)
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", prefix="ukf_estimator_", delete=False) as file:
        yaml.safe_dump({name: {"ros__parameters": dict(values)} for name in ("/**", unused)}, file)
    return Path(file.name)


def rviz(namespace: str, use_sim_time: bool) -> Node:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise ValueError("rviz:=true needs the package rviz2, which is not installed") from None
    layout = PathJoinSubstitution([FindPackageShare("ukf_estimator"), "config", "ukf_estimator.rviz"])
    clock = {"use_sim_time": use_sim_time}
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", layout],
        parameters=[clock],
        namespace=namespace,
        output="screen",
    )


def misspelt(given: dict[str, str]) -> list[Action]:
    """launch passes over an argument that nobody declared. It may be for a file that includes this one, though."""
    nearest = {name: difflib.get_close_matches(name, ARGUMENTS, 1, 0.9) for name in given if name not in ARGUMENTS}
    return [
        LogInfo(msg=f"ukf_estimator has no launch argument {name}: did you mean {found[0]}?")
        for name, found in nearest.items()
        if found
    ]


def nodes(context: LaunchContext) -> list[Action]:
    """Everything is checked before anything starts."""
    given = context.launch_configurations
    flags = {name: flag(name, given[name]) for name in ("use_sim_time", "autostart") if given[name]}
    actions = [rviz(given["namespace"], flags.get("use_sim_time", False))] if flag("rviz", given["rviz"]) else []
    files = [file_or_preset(Path(given["params_file"]))]
    if not files[0].is_file():  # launch would only warn, and run on the defaults
        raise ValueError(f"params_file: there is no file {files[0]}")
    topics = {name: given[argument] for argument, name in TOPICS.items() if given[argument]}
    disabled = {f"{name}.enabled": False for name in re.findall(r"\w+", given["disabled_sensors"])}
    if values := {**flags, **topics, **disabled}:
        files.append(overriding(files[0], values))
        actions.append(RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: files[-1].unlink(missing_ok=True))))
    return [
        *misspelt(given),
        *actions,
        Node(
            package="ukf_estimator",
            executable="ukf_node",
            parameters=list(map(str, files)),
            namespace=given["namespace"],
            output="screen",
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
