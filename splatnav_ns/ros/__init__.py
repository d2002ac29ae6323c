"""The ROS 2 node: standard messages in and out of the library. Most of its modules need rclpy."""
