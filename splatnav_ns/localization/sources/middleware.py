"""Loading ROS 2, fit for large images."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from splatnav_ns.errors import SplatNavError

_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_CHOICES = (_TRANSPORTS, "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "ROS_DISCOVERY_SERVER")
_TOO_OLD = ("foxy", "galactic", "humble", "iron")
_LEAST_BUFFER, _MOST_BUFFER = 2**20, 2**23


def load_ros() -> None:
    """Refuse to go on without a ROS 2 that this Python can load. Call this before making a node."""
    try:
        for module in ("rclpy.node", "sensor_msgs.msg"):
            import_module(module)
    except ImportError as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise SplatNavError(
            f"Cannot load ROS 2 ({cause}). Source its setup.bash and use the Python that it was built for, or install "
            "its wheels: pip install -r requirements/ros.txt"
        ) from error
    try:
        limit = min(int(Path(f"/proc/sys/net/core/{way}mem_max").read_text()) for way in "rw")
    except (OSError, ValueError):
        limit = 0
    os.environ.update(transport_settings(os.environ, limit))


def transport_settings(environment: Mapping[str, str], buffer_limit: int) -> dict[str, str]:
    """Variables under which Fast DDS takes whole images, unless the user has set it up or the buffers are small.

    A sender's shared memory holds half a megabyte, so most of the larger best-effort messages are lost there. A node
    that offers only UDP is sent them through a buffer of its own choosing.
    """
    chosen = any(environment.get(name) for name in _CHOICES) or environment.get("ROS_LOCALHOST_ONLY") == "1"
    chosen |= environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET") != "SUBNET"
    if chosen or environment.get("ROS_DISTRO") in _TOO_OLD or buffer_limit < _LEAST_BUFFER:
        return {}
    return {_TRANSPORTS: f"UDPv4?sockets_size={min(buffer_limit, _MOST_BUFFER) // 1024}KB"}
