"""The node on simulated time, for `ros2 bag play --clock`. Takes the arguments of ukf_estimator.launch.py too."""

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import ThisLaunchFileDir

from launch import Action, LaunchContext, LaunchDescription


def player(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    command = ["ros2", "bag", "play", given["bag"], "--clock", "--rate", given["rate"], "--delay", given["delay"]]
    return [ExecuteProcess(cmd=command, output="screen")] if given["bag"] else []


def generate_launch_description() -> LaunchDescription:
    node = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/ukf_estimator.launch.py"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", default_value="", description="Bag to play; empty if you play it yourself"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed relative to real time"),
            DeclareLaunchArgument("delay", default_value="5.0", description="Seconds for the node to start first"),
            IncludeLaunchDescription(node, launch_arguments={"use_sim_time": "true"}.items()),
            OpaqueFunction(function=player),
        ]
    )
