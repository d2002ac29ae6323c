"""The example, the launch file and RViz's configuration."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest
import yaml

from tests.conftest import ROOT
from tests.flight.room import GOAL, START
from tests.ros.network import confined

LAUNCH = ROOT / "splatnav_ns" / "ros" / "launch"


def with_commands():
    from tests.ros.peer import COMMANDS

    return {**os.environ, "PATH": f"{COMMANDS}{os.pathsep}{os.environ['PATH']}"}


@confined
def test_the_example_runs(demo_dir, tmp_path):
    (tmp_path / "demo").symlink_to(demo_dir)
    script = [sys.executable, ROOT / "examples" / "06_ros.py"]
    said = subprocess.check_output(script, cwd=tmp_path, env=with_commands(), text=True)
    assert "planned: From (-1.95, -1.3, 0.8) to (2.3, 0.9, 1.2)" in said


@pytest.mark.slow
@confined
def test_rviz_asks_for_what_the_node_offers(room_file):
    from tests.ros.peer import LATCHED, Peer

    kinds = {"Map": "OccupancyGrid", "PoseWithCovariance": "PoseWithCovarianceStamped"}
    kinds |= {"SetGoal": "PoseStamped", "SetInitialPose": "PoseWithCovarianceStamped"}
    manager = yaml.safe_load((LAUNCH / "splatnav.rviz").read_text())["Visualization Manager"]
    with Peer() as peer, peer.running("--map", room_file, "--ros-args", "--params-file", LAUNCH / "robot.yaml"):
        node = peer.node
        for group, ends in (
            ("Displays", node.get_publishers_info_by_topic),
            ("Tools", node.get_subscriptions_info_by_topic),
        ):
            for entry in (entry for entry in manager[group] if "Topic" in entry):
                topic, kind = entry["Topic"], entry["Class"].partition("/")[2]
                (end,) = peer.until(lambda ends=ends, topic=topic: ends(topic["Value"]), topic["Value"])
                assert end.topic_type.endswith("/" + kinds.get(kind, kind))
                assert (end.qos_profile.durability == LATCHED.durability) == (topic["Durability Policy"] != "Volatile")


@pytest.mark.skipif(find_spec("launch_ros") is None, reason="launch_ros has no wheel; source a ROS 2")
@confined
def test_the_launch_file_starts_the_node(room_file):
    from tests.ros.peer import Peer, goal, initial_pose

    launch = (
        "import sys; from launch import LaunchService; from launch.actions import IncludeLaunchDescription; "
        "service, arguments = LaunchService(), [word.split(':=') for word in sys.argv[2:]]; "
        "service.include_launch_description(IncludeLaunchDescription(sys.argv[1], launch_arguments=arguments)); "
        "service.run()"
    )
    arguments = (f"map:={room_file}", "namespace:=robot", "odom:=/wheels")
    subprocess.Popen([sys.executable, "-c", launch, LAUNCH / "splatnav.launch.py", *arguments], env=with_commands())
    with Peer() as peer:
        for topic, message, state in (
            ("initialpose", initial_pose(START), "placed"),
            ("goal_pose", goal(GOAL), "planned"),
        ):
            peer.status_after(lambda t=topic, m=message: peer.send(f"/robot/{t}", m), state, topic="/robot/status")
        assert peer.node.count_subscribers("/wheels") == 1
