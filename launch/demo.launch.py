"""The node and the simulated street, on this machine only. Add rviz:=true to watch."""

import os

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

from launch import LaunchContext, LaunchDescription

IS_HUMBLE = os.environ.get("ROS_DISTRO") == "humble"
LOCAL_ONLY = ("ROS_LOCALHOST_ONLY", "1") if IS_HUMBLE else ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
PRESETS = {"street": "street", "yard": "demo"}  # of each scene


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
            SetEnvironmentVariable(*LOCAL_ONLY),
            SetEnvironmentVariable("ROS_DOMAIN_ID", LaunchConfiguration("domain_id")),
            LogInfo(
                msg=[
                    "The demo runs apart: to listen, export ROS_DOMAIN_ID=",
                    LaunchConfiguration("domain_id"),
                    " {}={}".format(*LOCAL_ONLY),
                ]
            ),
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
