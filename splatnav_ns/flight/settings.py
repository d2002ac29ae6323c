"""What to fly, and how carefully."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive

Scheme = Literal["splat-loc", "vio", "open-loop"]
Finish = Literal["hold", "land", "wait"]

_LEAST_TOLERANCE = 0.05


@dataclass(frozen=True, init=False, eq=False)
class Goal:
    """Where to come to rest, in the map frame."""

    position: Array
    yaw: float | None
    """The heading to end with, in radians anticlockwise from the x axis. None keeps that of the path."""
    waypoints: tuple[Array, ...]
    """Points to pass through on the way, in order, without stopping."""

    def __init__(self, position: ArrayLike, yaw: float | None = None, *, waypoints: Iterable[ArrayLike] = ()) -> None:
        if not math.isfinite(yaw or 0.0):
            raise InputError(f"The goal's heading is {yaw}. Give a finite angle.")
        object.__setattr__(self, "position", require_point("The goal", position))
        object.__setattr__(self, "yaw", yaw)
        object.__setattr__(self, "waypoints", tuple(require_point("The waypoint", point) for point in waypoints))


GoalChooser = Callable[[Array], Goal]
"""Picks a goal once the position (3,) from which it will be approached is known. It runs on the planner's thread."""


@dataclass(frozen=True, kw_only=True)
class FlightSettings:
    """Metres and seconds. The limits of speed and acceleration are the planner's."""

    radius: float
    """Of a sphere that holds the vehicle."""
    margin: float
    """Room for errors of tracking and localization. The planner's robot must include it."""
    scheme: Scheme = "splat-loc"
    """`splat-loc` corrects the odometry and replans, `vio` only replans, and `open-loop` does neither."""
    finish: Finish = "hold"
    """After the last goal: hand over to the autopilot's Hold (or land, if it has none), land, or wait for more."""
    dry_run: float | None = None
    """Send no command and no setpoint: make the checks, and then localize and plan for this long."""
    takeoff_height: float = 0.7
    replan_rate: float = 7.0
    """Plans a second."""
    coast_time: float = 2.0
    """The longest to fly on odometry alone."""
    odometry_drift: float = 0.03
    """Metres of error per metre flown. Flying on odometry alone also ends before this uses up the margin."""
    lost_timeout: float = 15.0
    """How long to hold without a pose before landing."""
    link_timeout: float = 1.0
    """How long without odometry before the link counts as lost."""
    connect_timeout: float = 10.0
    min_battery: float = 0.2
    """The share of charge below which the vehicle lands, or does not start."""
    camera_latency: float = 0.0
    """From exposure to arrival, for frames that carry no stamp of the vehicle's clock."""
    depth_latency: float = 0.0
    """The same for depth."""
    blocked_timeout: float = 20.0
    """How long to wait where something that the map lacks shuts the way."""
    feed_estimator: bool = False
    """Send the camera's poses to the autopilot's estimator, for a vehicle that has no other position."""

    def __post_init__(self) -> None:
        durations = ("coast_time", "lost_timeout", "link_timeout", "connect_timeout", "blocked_timeout")
        for name in ("radius", "takeoff_height", "replan_rate", "odometry_drift", *durations):
            require_positive(_flag(name), getattr(self, name))
        if self.dry_run is not None:
            require_positive("--dry-run-seconds", self.dry_run)
        for name, most in (("margin", 1e3), ("min_battery", 1.0), ("camera_latency", 2.0), ("depth_latency", 0.5)):
            if not 0 <= getattr(self, name) <= most:
                raise InputError(f"{_flag(name)} is {getattr(self, name):g}. Give a number from 0 to {most:g}.")
        for name, kind in (("scheme", Scheme), ("finish", Finish)):
            if getattr(self, name) not in get_args(kind):
                raise InputError(f"{_flag(name)} is {getattr(self, name)!r}. Choose from: {', '.join(get_args(kind))}.")
        if self.feed_estimator and self.scheme != "splat-loc":
            raise InputError(f"--scheme {self.scheme} has no poses for --feed-estimator. Use --scheme splat-loc.")

    @property
    def tolerance(self) -> float:
        """The tracking error at which the vehicle stops: the margin, or what sensor noise needs if that is more."""
        return max(self.margin, _LEAST_TOLERANCE)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
