"""The node on simulated time, for `ros2 bag play --clock`. Takes the arguments of ukf_estimator.launch.py too."""

import os
import subprocess
import sys
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import ThisLaunchFileDir

from launch import Action, LaunchContext, LaunchDescription
from ukf_estimator.settings.presets import large_clouds_environment


def has_own_clock(bag: str) -> bool:
    """As a simulator's bag has. A second clock would fight with it."""
    metadata = Path(bag, "metadata.yaml")
    return metadata.is_file() and "name: /clock\n" in metadata.read_text(errors="replace")


def prepare(context: LaunchContext) -> None:
    """The first start compiles for longer than any delay, and the bag would be over by then."""
    if bag := context.launch_configurations["bag"]:
        if not Path(bag).exists():
            raise ValueError(f"bag: there is no file or folder {bag}")
        subprocess.run([sys.executable, "-m", "ukf_estimator.warm_up"], stdout=subprocess.DEVNULL, check=False)


def player(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    if not given["bag"]:
        return []
    clock = [] if has_own_clock(given["bag"]) else ["--clock"]
    command = ["ros2", "bag", "play", given["bag"], *clock, "--rate", given["rate"], "--delay", given["delay"]]
    return [ExecuteProcess(cmd=command, additional_env=large_clouds_environment(os.environ), output="screen")]


def generate_launch_description() -> LaunchDescription:
    node = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/ukf_estimator.launch.py"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", default_value="", description="Bag to play; empty if you play it yourself"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed relative to real time"),
            DeclareLaunchArgument("delay", default_value="5.0", description="Seconds for the node to start first"),
            OpaqueFunction(function=prepare),
            IncludeLaunchDescription(node, launch_arguments={"use_sim_time": "true"}.items()),
            OpaqueFunction(function=player),
        ]
    )
