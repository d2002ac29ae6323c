"""The ROS 2 node, measured from another node: `python -m benchmarks.ros --help`."""
