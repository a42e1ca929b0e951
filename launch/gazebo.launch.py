"""A small world in Gazebo, ros_gz's bridge and the node, on this machine only. Add rviz:=true to watch."""

import os
import shutil
from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import ThisLaunchFileDir
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription
from ukf_estimator.isolation import apart
from ukf_estimator.settings.presets import large_clouds_environment

FILES = Path(__file__).parents[1] / "config" / "gazebo"
LATCHED_TF = {"qos_overrides./tf_static.publisher.durability": "transient_local"}  # which RViz needs


def prepare(context: LaunchContext) -> list[Action]:
    """Everything is checked before anything starts."""
    if not shutil.which("gz"):
        raise ValueError("gazebo.launch.py needs Gazebo Harmonic, and its command gz is not on the PATH")
    if "ros_gz_bridge" not in get_packages_with_prefixes():
        raise ValueError("gazebo.launch.py needs the package ros_gz_bridge, which is not installed")
    domain = context.launch_configurations["domain_id"]
    variables = apart(domain) | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"ukf_estimator_{domain}"}
    hint = "The simulation runs apart: to join it, export " + " ".join(map("=".join, variables.items()))
    return [*(SetEnvironmentVariable(*variable) for variable in variables.items()), LogInfo(msg=hint)]


def simulator(context: LaunchContext) -> list[Action]:
    window = [] if context.launch_configurations["gui"] == "true" else ["-s", "--headless-rendering"]
    gazebo = ExecuteProcess(
        cmd=["gz", "sim", "-r", *window, str(FILES / "yard.sdf")], output="screen", on_exit=Shutdown()
    )
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(FILES / "bridge.yaml"), **LATCHED_TF}],
        additional_env=large_clouds_environment(os.environ),
        output="screen",
    )
    return [gazebo, bridge]


def generate_launch_description() -> LaunchDescription:
    node = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/ukf_estimator.launch.py"])
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "gui", default_value="true", choices=["true", "false"], description="Gazebo's window"
            ),
            DeclareLaunchArgument("domain_id", default_value="88", description="ROS_DOMAIN_ID, apart from any robot's"),
            DeclareLaunchArgument(
                "params_file", default_value="gazebo", description="YAML parameter file, or a preset"
            ),
            OpaqueFunction(function=prepare),
            IncludeLaunchDescription(node, launch_arguments={"use_sim_time": "true"}.items()),
            OpaqueFunction(function=simulator),
        ]
    )
