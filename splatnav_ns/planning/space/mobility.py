"""What follows from the kind of robot: the attitudes that it takes, and whether it can leave the ground."""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.geometry.envelope import Attitudes
from splatnav_ns.geometry.robots import Robot, Sphere

GRAVITY = 9.80665


@dataclass(frozen=True)
class Ground:
    """A robot that stays level and moves in the plane z = `height` (m), where its origin is."""

    height: float
    step: float = 0.05
    """Ellipsoids that rise less than this (m) above the floor are the floor, and not obstacles."""
    floor: float | None = None
    """The z (m) of the floor. Default: the robot's lowest point."""

    def __post_init__(self) -> None:
        if not (np.isfinite([self.height, self.step, self.floor or 0.0]).all() and self.step >= 0):
            raise InputError(f"{self} is not usable. Give a finite height and floor, and a step of zero or more.")

    def floor_under(self, robot: Robot) -> float:
        """The z (m) of the floor."""
        lowest = min(part.centre[2] - float(np.linalg.norm(part.axes[2])) for part in robot.parts)
        return self.height + lowest if self.floor is None else self.floor

    def top_of_floor(self, robot: Robot) -> float:
        return self.floor_under(robot) + self.step


def attitudes_and_acceleration(
    robot: Robot, a_max: float, yaw: float | None, max_tilt: float | None, ground: Ground | None
) -> tuple[Attitudes, float]:
    """The attitudes that a certificate must cover, and the acceleration limit that keeps a multirotor within them.

    Its thrust points along the acceleration plus gravity, so an acceleration of a tilts it by at most asin(a / g).
    """
    if yaw is not None and not math.isfinite(yaw):
        raise InputError(f"The yaw is {yaw}. Give a finite angle, or none to point the nose along the path.")
    if ground is not None:
        max_tilt = 0.0
    elif max_tilt is None:
        max_tilt = math.asin(a_max / GRAVITY) if a_max < GRAVITY else math.pi
    elif require_positive("The greatest tilt", max_tilt) < math.pi:
        a_max = min(a_max, GRAVITY * math.sin(min(max_tilt, math.pi / 2)))
    return Attitudes() if isinstance(robot, Sphere) else Attitudes(yaw, min(max_tilt, math.pi)), a_max
