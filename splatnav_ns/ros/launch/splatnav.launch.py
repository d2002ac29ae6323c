"""ros2 launch splatnav.launch.py params_file:=robot.yaml [map:=...] [image:=/camera/image_raw] [rviz:=true]"""

from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

_HERE = Path(__file__).resolve().parent
_TOPICS = ("image", "camera_info", "odom", "depth", "points", "cmd_vel", "setpoint")
_ARGUMENTS = {
    "params_file": (str(_HERE / "robot.yaml"), "The node's flags, as parameters."),
    "map": ("", "The map, if the parameters name none."),
    "namespace": ("", "For the node and its topics."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "rviz": ("false", "Open RViz too."),
    **{topic: (topic, f"The topic to use as {topic}.") for topic in _TOPICS},
}
_BRAKING_SECONDS = "20"


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in _ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])


def _nodes(context: Any) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name in _ARGUMENTS}
    clock = {"use_sim_time": given["use_sim_time"].lower() in ("true", "1")}
    splatnav = Node(
        executable="ns-splatnav-ros",  # With no package, it is looked for on PATH.
        namespace=given["namespace"],
        arguments=[f"--map={given['map']}"] if given["map"] else [],
        parameters=[str(Path(given["params_file"]).expanduser().resolve(strict=True)), clock],
        remappings=[(topic, given[topic]) for topic in _TOPICS if given[topic] != topic],
        output="screen",
        sigterm_timeout=_BRAKING_SECONDS,
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"],
        arguments=["-d", str(_HERE / "splatnav.rviz")],
        parameters=[clock],
        condition=IfCondition(given["rviz"]),
    )
    return [splatnav, rviz]
