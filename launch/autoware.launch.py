"""The node in place of Autoware's multi_object_tracker. Takes the arguments of ukf_estimator.launch.py too."""

from importlib.util import find_spec

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.actions import SetRemap

from launch import LaunchDescription

ARGUMENTS = {
    "params_file": ("autoware", "YAML parameter file, or a preset"),
    "tracked_topic": ("/perception/object_recognition/tracking/objects", "Where the TrackedObjects go"),
    "predicted_topic": (
        "~/predicted_objects",
        "Where the PredictedObjects go; /perception/object_recognition/objects replaces Autoware's prediction too",
    ),
}


def generate_launch_description() -> LaunchDescription:
    if find_spec("autoware_perception_msgs") is None:  # the node would run, and publish neither topic
        raise ValueError("autoware.launch.py needs autoware_perception_msgs: source Autoware's workspace first")
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    node = [
        SetRemap("~/tracked_objects", LaunchConfiguration("tracked_topic")),
        SetRemap("~/predicted_objects", LaunchConfiguration("predicted_topic")),
        IncludeLaunchDescription(PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/ukf_estimator.launch.py"])),
    ]
    return LaunchDescription([*arguments, GroupAction(node)])
