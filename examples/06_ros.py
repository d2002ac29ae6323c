"""Ask the ROS 2 node for a plan, as any other node would. Run `ns-splatnav-demo --headless` first."""

import subprocess

import rclpy
from geometry_msgs.msg import Point, Pose, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header, String

flags = ["--map", "demo/map.ply", "--radius", "0.15", "--v-max", "1", "--a-max", "1"]
splatnav = subprocess.Popen(["ns-splatnav-ros", *flags])

rclpy.init()
node = rclpy.create_node("example")
paths, statuses = [], [""]
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
node.create_subscription(Path, "plan", paths.append, latched)
node.create_subscription(String, "status", lambda message: statuses.append(message.data), latched)
starts = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
goals = node.create_publisher(PoseStamped, "goal_pose", 1)


def spin_until(condition):
    while not condition():
        if splatnav.poll() is not None or statuses[-1].startswith("failed"):
            raise SystemExit(statuses[-1] or "The node has ended.")
        rclpy.spin_once(node, timeout_sec=0.1)


try:
    spin_until(lambda: statuses[-1] and starts.get_subscription_count() and goals.get_subscription_count())
    start = PoseWithCovarianceStamped(header=Header(frame_id="map"))
    start.pose.pose.position = Point(x=-1.95, y=-1.3, z=0.8)
    starts.publish(start)
    spin_until(lambda: statuses[-1].startswith("placed"))

    goals.publish(PoseStamped(header=Header(frame_id="map"), pose=Pose(position=Point(x=2.3, y=0.9, z=1.2))))
    spin_until(lambda: paths and statuses[-1].startswith("planned"))
    print(f"{len(paths[0].poses)} poses came on plan. The status is {statuses[-1]}")
finally:
    splatnav.terminate()
    splatnav.wait()
    rclpy.try_shutdown()
