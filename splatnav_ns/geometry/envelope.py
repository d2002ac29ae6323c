"""The space that a robot can take up about its position, over all the attitudes that it may have."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.robots import Ellipsoid, Robot, Sphere, grown_semi_axes
from splatnav_ns.geometry.vectors import IDENTITY, Matrix, as_vector


@dataclass(frozen=True)
class Attitudes:
    """Every attitude within a rotation of `max_tilt` from flying level at `yaw`."""

    yaw: float | None = None
    """Radians from the map's x axis towards its y axis. None stands for every yaw."""
    max_tilt: float = math.pi
    """Radians."""

    def __str__(self) -> str:
        if self.max_tilt >= math.pi:
            return "every attitude"
        yaw = "any yaw" if self.yaw is None else f"a yaw of {math.degrees(self.yaw):.1f} degrees"
        return f"{yaw}, tilted by up to {math.degrees(self.max_tilt):.1f} degrees"


@dataclass(frozen=True, eq=False)
class Envelope:
    """An ellipsoid that moves with the robot's position and keeps the map's axes."""

    centre: Array
    """Shape (3,), from the robot's position (m)."""
    axes: Array
    """Shape (3, 3): the semi-axes (m) as columns, at right angles."""

    @cached_property
    def semi_axes(self) -> Array:
        return np.linalg.norm(self.axes, axis=0)

    @cached_property
    def radius(self) -> float:
        """The largest semi-axis, and so the radius of the ball that `metric` makes of the envelope."""
        return float(self.semi_axes.max())

    @cached_property
    def metric(self) -> Matrix:
        if self.semi_axes.min() == self.radius:
            return IDENTITY
        x, y, z = map(as_vector, self.radius * np.linalg.inv(self.axes))
        return x, y, z

    def reach(self, directions: Array) -> Array:
        """How far (m) the envelope extends from the robot's position along unit `directions` (M, 3)."""
        return directions @ self.centre + np.linalg.norm(directions @ self.axes, axis=1)


def envelopes_of(robot: Robot, attitudes: Attitudes) -> tuple[Envelope, ...]:
    """One envelope for each part of the robot, which holds that part at all the attitudes."""
    if isinstance(robot, Sphere):
        return (Envelope(np.zeros(3), robot.radius * np.eye(3)),)
    return tuple(_envelope_of(part, attitudes) for part in robot.parts)


def _envelope_of(part: Ellipsoid, attitudes: Attitudes) -> Envelope:
    centre, shape = np.array(part.centre), part.axes @ part.axes.T
    if attitudes.yaw is None:
        centre, shape = _spun(centre, shape)
    else:
        cosine, sine = math.cos(attitudes.yaw), math.sin(attitudes.yaw)
        turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
        centre, shape = turn @ centre, turn @ shape @ turn.T
    squares, rotation = np.linalg.eigh(shape)
    semi_axes = np.sqrt(squares)
    # Per radian of rotation, an ellipsoid's reach in any direction changes by at most its longest semi-axis less its
    # shortest, plus the distance of its centre from the pivot.
    sway = attitudes.max_tilt * (np.ptp(semi_axes) + np.linalg.norm(centre))
    semi_axes = grown_semi_axes(semi_axes, sway)
    if semi_axes.prod() >= part.radius**3:
        return Envelope(np.zeros(3), part.radius * np.eye(3))
    return Envelope(centre, rotation * semi_axes)


def _spun(centre: Array, shape: Array) -> tuple[Array, Array]:
    """A spheroid on the z axis that holds the ellipsoid at every yaw. A shape is the square of the semi-axes."""
    wide, tall = np.linalg.eigvalsh(shape[:2, :2])[1], shape[2, 2]
    lean = np.linalg.norm(shape[:2, 2]) / math.sqrt(wide * tall)
    wide, tall = wide * (1 + lean), tall * (1 + lean)
    growth = 1 + np.linalg.norm(centre[:2]) / math.sqrt(wide)  # For the circle on which the centre goes round.
    return centre * (0, 0, 1), np.diag([wide * growth**2, wide * growth**2, tall * growth])
