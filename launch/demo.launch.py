"""The node and the simulated yard, on this machine only. Add rviz:=true to watch."""

import os

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo, SetEnvironmentVariable, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

IS_HUMBLE = os.environ.get("ROS_DISTRO") == "humble"
LOCAL_ONLY = ("ROS_LOCALHOST_ONLY", "1") if IS_HUMBLE else ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")


def generate_launch_description() -> LaunchDescription:
    node = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/ukf_estimator.launch.py"])
    config = PathJoinSubstitution([FindPackageShare("ukf_estimator"), "config", "demo.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("duration", default_value="300", description="Seconds until the demo ends"),
            DeclareLaunchArgument("domain_id", default_value="87", description="ROS_DOMAIN_ID, apart from any robot's"),
            SetEnvironmentVariable(*LOCAL_ONLY),
            SetEnvironmentVariable("ROS_DOMAIN_ID", LaunchConfiguration("domain_id")),
            LogInfo(
                msg=[
                    "The demo runs apart: to listen, export ROS_DOMAIN_ID=",
                    LaunchConfiguration("domain_id"),
                    " {}={}".format(*LOCAL_ONLY),
                ]
            ),
            IncludeLaunchDescription(node, launch_arguments={"params_file": config}.items()),
            Node(
                package="ukf_estimator",
                executable="ukf-estimator",
                arguments=["simulate", "--scene", "yard", "--duration", LaunchConfiguration("duration")],
                namespace=LaunchConfiguration("namespace"),
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
