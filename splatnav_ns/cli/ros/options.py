"""The flags of `ns-splatnav-ros`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from tyro.conf import arg

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.flags.planning import Box, MotionOptions, RobotOptions
from splatnav_ns.cli.flags.text import TextOptions
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.flight.settings import FlightSettings, Scheme
from splatnav_ns.ros.settings import WHEELED, Drive, NodeSettings

Mount = Annotated[Box | None, arg(metavar="X Y Z ROLL PITCH YAW")]

_DRIVING_MARGIN, _DRIVING_CLEARANCE = 0.15, 0.2  # As for ns-splatnav-fly.
_SAFEGUARDS = ("scheme", "replan_rate", "coast_time", "odometry_drift", "lost_timeout", "link_timeout")


@dataclass(frozen=True, kw_only=True)
class NodeOptions:
    map_frame: str = NodeSettings.map_frame
    """The name of the map's frame."""
    base_frame: str = NodeSettings.base_frame
    """The name of the robot's frame, until the odometry names it."""
    height: float | None = None
    """The z (m) of the occupancy grid, and of goals and poses that come with z = 0, as those of RViz do."""
    ground_height: float | None = None
    """For a ground robot: the z (m) of its centre. It replaces the z of every start and goal."""
    ground_step: float = 0.05
    """What rises less than this (m) above the ground robot's lowest point is floor, and no obstacle."""
    grid_cell: float = NodeSettings.grid_cell
    """The side (m) of the occupancy grid's cells."""
    margin: float | None = None
    """Metres kept clear around the robot, for errors of tracking and localization. Default: 0.15 with --drive, or 0."""

    camera: Path | None = None
    """A calibration to use instead of camera_info, as for ns-splatnav-localize."""
    rectified: bool | None = None
    """Whether the images are rectified already. Default: whether their topic is named like image_rect."""
    mount: Mount = None
    """The camera's place on the robot (x forward, y left, z up; metres, degrees). Default: from tf."""
    features: Literal["sift", "xfeat", "aliked", "disk", "superpoint"] = "sift"
    """What is matched between a frame and the map."""
    weights: Path | None = None
    """A folder with the weights of learned features. Default: download them."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render and to run learned features."""
    max_size: int = NodeSettings.max_size
    """Images are shrunk to this many pixels along their longer side."""

    depth_mount: Mount = None
    """The place of the sensor on depth or points. With zero angles a camera looks forward. Default: from tf."""
    depth_range: float = NodeSettings.depth_range
    """Metres beyond which that sensor's returns are not trusted."""
    depth_noise: float = NodeSettings.depth_noise
    """Its standard deviation (m) at a range of 1 m."""

    drive: Drive | None = None
    """Move the robot: by setpoints for MAVROS or another multirotor's controller, or by cmd_vel for a wheeled base."""
    stamped: bool = False
    """Make cmd_vel a TwistStamped."""
    scheme: Scheme = FlightSettings.scheme
    """splat-loc drives on the camera's poses; vio trusts the odometry from initialpose on; open-loop never replans."""
    replan_rate: float = FlightSettings.replan_rate
    """Plans a second."""
    coast_time: float = FlightSettings.coast_time
    """The most seconds to drive on odometry alone."""
    odometry_drift: float = FlightSettings.odometry_drift
    """The odometry's error in metres per metre. It bounds the distance driven on odometry alone."""
    lost_timeout: float = FlightSettings.lost_timeout
    """Seconds to hold without a pose before giving up."""
    link_timeout: float = FlightSettings.link_timeout
    """Seconds without odometry after which a drive ends."""
    output: Path | None = None
    """A folder that gets the log, the summary and the picture of each drive."""


@dataclass(frozen=True, kw_only=True)
class RosOptions(TextOptions, NodeOptions, RobotOptions, MotionOptions, MapOptions):
    preferred_clearance: float | None = None  # type: ignore[assignment]
    """A gap (m) to keep beyond the margin wherever there is room. Default: 0.2 with --drive, or 0."""

    def defaults(self) -> dict[str, float]:
        """For the flags that were left out, and whose default depends on others."""
        defaults = {"margin": _DRIVING_MARGIN, "preferred_clearance": _DRIVING_CLEARANCE}
        return {name: value * bool(self.drive) for name, value in defaults.items() if getattr(self, name) is None}

    def flight_settings(self) -> FlightSettings:
        """Check the flags against each other, before any slow work."""
        self.check_motion()
        if self.frame != "map":
            raise InputError("ROS's frames are upright and in metres, which --frame dataset is not. Leave it out.")
        if self.drive and (self.drive in WHEELED) != (self.ground_height is not None):
            remedy = "Give --ground-height" if self.drive in WHEELED else "Leave out --ground-height"
            raise InputError(f"--drive {self.drive} does not fit the way that the robot is planned for. {remedy}.")
        if self.drive == "differential" and self.yaw is not None:
            raise InputError("A differential drive cannot hold one --yaw. Leave it out.")
        if self.height is not None and (self.ground_height is not None or not math.isfinite(self.height)):
            raise InputError("--height is for a robot that flies. Give a finite number, without --ground-height.")
        for name in ("map_frame", "base_frame"):
            if not re.fullmatch(r"[^/\s]\S*", getattr(self, name)):
                raise InputError(f"--{name.replace('_', '-')} is not a frame's name. Give one without a leading slash.")
        for name in ("grid_cell", "max_size", "depth_range"):
            require_positive("--" + name.replace("_", "-"), getattr(self, name))
        safeguards = {name: getattr(self, name) for name in _SAFEGUARDS}
        return FlightSettings(radius=self.robot().radius, margin=self.margin or 0.0, finish="wait", **safeguards)
