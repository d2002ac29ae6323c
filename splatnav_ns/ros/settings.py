"""What the node is told, beside its map and its planner."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from splatnav_ns.arrays import Array
from splatnav_ns.flight.settings import FlightSettings

if TYPE_CHECKING:
    from splatnav_ns.localization import Calibration

Drive = Literal["px4", "ardupilot", "multirotor", "differential", "holonomic"]
WHEELED = ("differential", "holonomic")


@dataclass(frozen=True, eq=False, kw_only=True)
class NodeSettings:
    """Metres, seconds and radians, in the map frame."""

    flight: FlightSettings
    """The robot's radius and margin, and the safeguards while it is driven."""
    map_frame: str = "map"
    base_frame: str = "base_link"
    height: float | None = None
    """The z for poses from a tool that has none, and for the occupancy grid."""
    floor: float | None = None
    """The z of the floor, for a ground robot."""
    grid_cell: float = 0.05

    calibration: "Calibration | None" = None
    """Takes the place of `camera_info`."""
    rectified: bool | None = None
    T_base_camera: Array | None = None
    features: str = "sift"
    weights: Path | None = None
    device: str = "auto"
    max_size: int = 800

    T_base_depth: Array | None = None
    """Of the depth camera's optical frame."""
    depth_range: float = 5.0
    depth_noise: float = 0.003

    drive: Drive | None = None
    turn_rate: float = 1.5
    """The most that a wheeled robot is asked for."""
    stamped: bool = False
    """Whether `cmd_vel` is a TwistStamped."""
    output: Path | None = None
    """The folder that gets a log of each drive."""
