"""The node on simulated time, for `ros2 bag play --clock`. Takes the arguments of ukf_estimator.launch.py too."""

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PythonExpression, ThisLaunchFileDir

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    bag = LaunchConfiguration("bag")
    node = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/ukf_estimator.launch.py"])
    play = ["ros2", "bag", "play", bag, "--clock", "--rate", LaunchConfiguration("rate")]
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", default_value="", description="Bag to play; empty if you play it yourself"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed relative to real time"),
            DeclareLaunchArgument("delay", default_value="5.0", description="Seconds for the node to start first"),
            IncludeLaunchDescription(node, launch_arguments={"use_sim_time": "true"}.items()),
            ExecuteProcess(
                cmd=[*play, "--delay", LaunchConfiguration("delay")],
                output="screen",
                condition=IfCondition(PythonExpression(['bool(r"""', bag, '""")'])),
            ),
        ]
    )
