"""The node and the simulated street, on this machine only. Add rviz:=true to watch."""

from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription
from ukf_estimator.isolation import apart

PRESETS = {"street": "street", "yard": "demo"}  # of each scene


def keep_apart(context: LaunchContext) -> list[Action]:
    variables = apart(context.launch_configurations["domain_id"]).items()
    hint = "The demo runs apart: to listen, export " + " ".join(map("=".join, variables))
    return [*(SetEnvironmentVariable(*variable) for variable in variables), LogInfo(msg=hint)]


def choose_preset(context: LaunchContext) -> None:
    context.launch_configurations["params_file"] = PRESETS[context.launch_configurations["scene"]]


def generate_launch_description() -> LaunchDescription:
    node = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/ukf_estimator.launch.py"])
    scene = LaunchConfiguration("scene")
    return LaunchDescription(
        [
            DeclareLaunchArgument("duration", default_value="300", description="Seconds until the demo ends"),
            DeclareLaunchArgument("domain_id", default_value="87", description="ROS_DOMAIN_ID, apart from any robot's"),
            DeclareLaunchArgument("scene", default_value="street", choices=list(PRESETS)),
            OpaqueFunction(function=keep_apart),
            OpaqueFunction(function=choose_preset),
            IncludeLaunchDescription(node),
            Node(
                package="ukf_estimator",
                executable="ukf-estimator",
                arguments=["simulate", "--scene", scene, "--duration", LaunchConfiguration("duration")],
                namespace=LaunchConfiguration("namespace"),
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
