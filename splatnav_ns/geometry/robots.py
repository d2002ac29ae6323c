"""The shapes that a robot can have, in its body frame: x forward, y left, z up, in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.geometry.enclosing import enclosing_ellipsoid, read_points
from splatnav_ns.geometry.transforms import matrices_to_quats, quats_to_matrices


def require_moderate(name: str, value: float) -> float:
    """Return a robot's size or limit, in metres and seconds, if the planner's arithmetic can bear it."""
    if not 1e-4 <= require_positive(name, value) <= 1e4:
        raise InputError(f"{name} is {value:g}. Give a number from 0.0001 to 10000, in metres and seconds.")
    return float(value)


def grown_semi_axes(semi_axes: Array, margin: float) -> Array:
    """Those of an ellipsoid that holds the sum of this one and a ball. Adding `margin` to each would not."""
    typical = np.sqrt(semi_axes.min() * semi_axes.max())
    return np.sqrt((typical + margin) * (semi_axes**2 / typical + margin))


def _require_margin(margin: float) -> float:
    if not 0 <= margin < np.inf:
        raise InputError(f"The margin is {margin:g}. Give a finite number of zero or more.")
    return margin


@dataclass(frozen=True)
class Sphere:
    """A ball about the body's origin. Its plans hold for every attitude."""

    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", require_moderate("The robot's radius", self.radius))

    @property
    def parts(self) -> Sequence["Ellipsoid"]:
        return (Ellipsoid((self.radius,) * 3),)

    def grown(self, margin: float) -> "Sphere":
        """A shape that holds every point within `margin` (m) of this one."""
        return Sphere(self.radius + _require_margin(margin))


@dataclass(frozen=True)
class Ellipsoid:
    """An ellipsoid that is fixed to the body."""

    semi_axes: Sequence[float]
    centre: Sequence[float] = (0.0, 0.0, 0.0)
    quat: Sequence[float] = (1.0, 0.0, 0.0, 0.0)
    """The rotation (w, x, y, z) from the ellipsoid's axes to the body's."""

    def __post_init__(self) -> None:
        semi_axes = require_point("The robot's semi-axes", self.semi_axes)
        for length in semi_axes:
            require_moderate("A semi-axis of the robot", length)
        if np.shape(self.quat) != (4,) or not 0 < np.linalg.norm(self.quat) < np.inf:
            raise InputError(f"The robot's quaternion is {self.quat}. Give four finite numbers, not all zero.")
        object.__setattr__(self, "semi_axes", tuple(semi_axes.tolist()))
        object.__setattr__(self, "centre", tuple(require_point("The robot's centre", self.centre).tolist()))
        object.__setattr__(self, "quat", tuple(map(float, self.quat)))

    @classmethod
    def from_points(cls, points: ArrayLike) -> "Ellipsoid":
        """The ellipsoid of least volume around points of shape (N, 3)."""
        centre, rotation, semi_axes = enclosing_ellipsoid(points)
        return cls(semi_axes.tolist(), centre.tolist(), matrices_to_quats(rotation).tolist())

    @classmethod
    def from_file(cls, path: str | Path, *, scale: float = 1.0) -> "Ellipsoid":
        """The ellipsoid of least volume around a mesh or a point cloud that has `scale` metres per unit."""
        return cls.from_points(require_positive("The robot's scale", scale) * read_points(Path(path)))

    @property
    def axes(self) -> Array:
        """The semi-axes as the columns of a (3, 3) matrix."""
        return quats_to_matrices(self.quat) * np.array(self.semi_axes)

    @property
    def radius(self) -> float:
        """The radius of a ball about the body's origin that holds the robot."""
        return float(np.linalg.norm(self.centre)) + max(self.semi_axes)

    @property
    def parts(self) -> Sequence["Ellipsoid"]:
        return (self,)

    def grown(self, margin: float) -> "Ellipsoid":
        """A shape that holds every point within `margin` (m) of this one."""
        if _require_margin(margin) == 0:
            return self
        return replace(self, semi_axes=grown_semi_axes(np.array(self.semi_axes), margin).tolist())


@dataclass(frozen=True)
class EllipsoidUnion:
    """Several ellipsoids that move as one body."""

    parts: Sequence[Ellipsoid]

    def __post_init__(self) -> None:
        if not self.parts:
            raise InputError("The robot has no parts. Give one ellipsoid or more.")
        object.__setattr__(self, "parts", tuple(piece for part in self.parts for piece in part.parts))

    @property
    def radius(self) -> float:
        """The radius of a ball about the body's origin that holds the robot."""
        return max(part.radius for part in self.parts)

    def grown(self, margin: float) -> "EllipsoidUnion":
        """A shape that holds every point within `margin` (m) of this one."""
        return EllipsoidUnion([part.grown(margin) for part in self.parts])


Robot: TypeAlias = Sphere | Ellipsoid | EllipsoidUnion
