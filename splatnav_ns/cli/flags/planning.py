"""The flags by which commands describe the robot and where it may go."""

import math
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.geometry.boxes import box_around, require_box
from splatnav_ns.terminal import say, warn

if TYPE_CHECKING:
    from splatnav_ns.geometry.robots import Robot
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Planner

Point = tuple[float, float, float]
Box = tuple[float, float, float, float, float, float]
XYZ = tyro.conf.arg(metavar="X Y Z")
CORNERS = tyro.conf.arg(metavar="X0 Y0 Z0 X1 Y1 Z1")
_FEW_OBSTACLES = 0.1
"""Filters that leave less than this share of the Gaussians get a warning."""


@dataclass(frozen=True, kw_only=True)
class MotionOptions:
    v_max: float
    """The limit on the speed (m/s)."""
    a_max: float
    """The limit on the norm of the acceleration (m/s^2)."""
    bounds: Annotated[Box | None, CORNERS] = None
    """The box that the robot's centre stays in. Default: the seen space, or else the map without its strays."""
    sigma: float = 1.0
    """Obstacles are the Gaussians' ellipsoids at so many standard deviations."""
    min_opacity: float = 0.0
    """Gaussians fainter than this are not obstacles."""
    keep_out: Annotated[tyro.conf.UseAppendAction[list[Box]], CORNERS] = field(default_factory=list)
    """A box to stay out of. May be given several times."""
    preferred_clearance: float = 0.0
    """A gap (m) to keep around the robot wherever there is room. Where there is not, it slows down."""
    j_max: float | None = None
    """A limit on the norm of the jerk (m/s^3)."""
    yaw_rate_max: float | None = None
    """A limit on how fast the nose turns (degrees a second)."""

    def check_motion(self) -> None:
        """Refuse bad values before the map is loaded."""
        for name in ("v_max", "a_max", "sigma", "j_max", "yaw_rate_max"):
            if getattr(self, name) is not None:
                require_positive("--" + name.replace("_", "-"), getattr(self, name))
        if not 0 <= self.preferred_clearance < math.inf:
            raise InputError(f"--preferred-clearance is {self.preferred_clearance:g}. Give metres, zero or more.")
        if not 0 <= self.min_opacity <= 1:
            raise InputError(f"--min-opacity is {self.min_opacity:g}. Give a number from 0 to 1.")

    def planner_for(self, scene: "GaussianMap", robot: "Robot", **options: Any) -> "Planner":
        """The planner that these flags describe. `options` go to `Planner`."""
        from splatnav_ns.planning import Planner

        self.check_motion()
        T_map_user = scene.frame.T_map_user
        keep_outs = [box_around(require_box("--keep-out", box), T_map_user) for box in self.keep_out]
        settings = {
            "sigma": self.sigma,
            "min_opacity": self.min_opacity,
            "T_map_bounds": T_map_user,
            "preferred_clearance": self.preferred_clearance,
            "j_max": self.j_max,
            "yaw_rate_max": self.yaw_rate_max and math.radians(self.yaw_rate_max),
            **options,
        }
        planner = Planner(scene, robot=robot, v_max=self.v_max, a_max=self.a_max, bounds=self.bounds, **settings)
        for box in keep_outs:
            planner.add_keep_out(*box)
        if len(planner.obstacles) < _FEW_OBSTACLES * len(scene):
            kept = f"{len(planner.obstacles):,} of the map's {len(scene):,} Gaussians"
            warn(f"Only {kept} count as obstacles, and plans may go through the rest. Check --min-opacity.")
        if self.bounds is None:
            found = " ".join(f"{value:.2f}" for value in box_around(planner.bounds, scene.frame.T_user_map).ravel())
            say(f"Bounds found from the map: {found}. Give --bounds to change them.")
        return planner


@dataclass(frozen=True, kw_only=True)
class RobotOptions:
    radius: float | None = None
    """The radius (m) of a sphere that holds the robot."""
    ellipsoid: Annotated[tyro.conf.UseAppendAction[list[Box]], tyro.conf.arg(metavar="A B C X Y Z")] = field(
        default_factory=list
    )
    """Instead of --radius: semi-axes and centre (m) in the body frame. Several make a union."""
    robot_mesh: Path | None = None
    """Instead of --radius: a mesh or point cloud in the body frame, in metres. Its least ellipsoid is used."""
    yaw: float | None = None
    """A yaw (degrees) to hold throughout. Default: the nose points along the path."""
    max_tilt: float | None = None
    """The tilt (degrees) that the robot's shape is certified for. Default: what --a-max causes."""

    def robot(self, default_radius: float | None = None) -> "Robot":
        """The bare shape. With `default_radius`, no flag need be given."""
        from splatnav_ns.geometry.robots import Ellipsoid, EllipsoidUnion, Sphere

        given = 3 - [self.radius, self.ellipsoid or None, self.robot_mesh].count(None)
        if given == 0 and default_radius is not None:
            return Sphere(default_radius)
        if given != 1:
            raise InputError("Give the robot's shape by exactly one of --radius, --ellipsoid and --robot-mesh.")
        if self.radius is not None:
            return Sphere(require_positive("--radius", self.radius))
        if self.robot_mesh is None:
            return EllipsoidUnion([Ellipsoid(numbers[:3], numbers[3:]) for numbers in self.ellipsoid])
        if find_spec("trimesh") is None:  # A companion computer's install lacks it.
            raise InputError("--robot-mesh needs trimesh. Run: pip install trimesh")
        return Ellipsoid.from_file(self.robot_mesh)

    def attitude_options(self) -> dict[str, float | None]:
        """For `Planner`."""
        return {"yaw": self.yaw and math.radians(self.yaw), "max_tilt": self.max_tilt and math.radians(self.max_tilt)}


@dataclass(frozen=True, kw_only=True)
class PlanningOptions(MotionOptions):
    radius: float
    """The radius (m) of a sphere that holds the robot."""

    def planner(self, scene: "GaussianMap", *, margin: float = 0.0) -> "Planner":
        """The planner for a sphere of `radius + margin`."""
        from splatnav_ns.planning import Sphere

        return self.planner_for(scene, Sphere(require_positive("--radius", self.radius) + margin))
