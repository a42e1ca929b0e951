"""The node, on a robot or in a simulator. An argument left empty leaves the parameter file's value."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchContext, LaunchDescription

CONFIG = [FindPackageShare("ukf_estimator"), "config"]
ARGUMENTS = {
    "params_file": (PathJoinSubstitution([*CONFIG, "default.yaml"]), "YAML parameter file"),
    "namespace": ("", "Namespace of the node and its topics"),
    "lidar_topic": ("", "Topic of the sensor called lidar"),
    "radar_topic": ("", "Topic of the sensor called radar"),
    "use_sim_time": ("", "true to follow /clock"),
    "autostart": ("", "false to leave configure and activate to a lifecycle manager"),
    "rviz": ("false", "true to start RViz"),
}


def flag(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{name} must be true or false, not {text!r}")
    return text.lower() == "true"


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    flags = {name: flag(name, given[name]) for name in ("use_sim_time", "autostart") if given[name]}
    topics = {f"{name}.topic": given[f"{name}_topic"] for name in ("lidar", "radar") if given[f"{name}_topic"]}
    common = {"namespace": given["namespace"], "output": "screen"}
    parameters = [given["params_file"], {**flags, **topics}] if flags or topics else [given["params_file"]]
    with open(given["params_file"], "rb"):  # launch would only warn, and run on the defaults
        actions = [Node(package="ukf_estimator", executable="ukf_node", parameters=parameters, **common)]
    if flag("rviz", given["rviz"]):
        layout = PathJoinSubstitution([*CONFIG, "ukf_estimator.rviz"])
        clock = {"use_sim_time": flags.get("use_sim_time", False)}
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=["-d", layout], parameters=[clock], **common)
        )
    return actions


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
