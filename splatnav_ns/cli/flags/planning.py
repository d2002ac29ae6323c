"""The flags by which commands describe the robot and where it may go."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.terminal import say

if TYPE_CHECKING:
    from splatnav_ns.geometry.robots import Robot
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Planner

Point = tuple[float, float, float]
Box = tuple[float, float, float, float, float, float]
XYZ = tyro.conf.arg(metavar="X Y Z")
CORNERS = tyro.conf.arg(metavar="X0 Y0 Z0 X1 Y1 Z1")


@dataclass(frozen=True, kw_only=True)
class MotionOptions:
    v_max: float
    """The limit on the speed (m/s)."""
    a_max: float
    """The limit on the norm of the acceleration (m/s^2)."""
    bounds: Annotated[Box | None, CORNERS] = None
    """The box that the robot's centre stays in. Default: the map without its strays."""
    sigma: float = 1.0
    """Obstacles are the Gaussians' ellipsoids at so many standard deviations."""
    min_opacity: float = 0.0
    """Gaussians fainter than this are not obstacles."""
    keep_out: Annotated[tyro.conf.UseAppendAction[list[Box]], CORNERS] = field(default_factory=list)
    """A box to stay out of. May be given several times."""

    def check_motion(self) -> None:
        """Refuse bad values before the map is loaded."""
        for flag, value in (("--v-max", self.v_max), ("--a-max", self.a_max), ("--sigma", self.sigma)):
            require_positive(flag, value)
        if not 0 <= self.min_opacity <= 1:
            raise InputError(f"--min-opacity is {self.min_opacity:g}. Give a number from 0 to 1.")

    def planner_for(self, scene: "GaussianMap", robot: "Robot", **options: Any) -> "Planner":
        """The planner that these flags describe. `options` go to `Planner`."""
        from splatnav_ns.geometry.boxes import box_around, require_box
        from splatnav_ns.planning import Planner

        self.check_motion()
        T_map_user = scene.frame.T_map_user
        keep_outs = [box_around(require_box("--keep-out", box), T_map_user) for box in self.keep_out]
        settings = {"sigma": self.sigma, "min_opacity": self.min_opacity, "T_map_bounds": T_map_user, **options}
        planner = Planner(scene, robot=robot, v_max=self.v_max, a_max=self.a_max, bounds=self.bounds, **settings)
        for box in keep_outs:
            planner.add_keep_out(*box)
        if self.bounds is None:
            found = " ".join(f"{value:.2f}" for value in box_around(planner.bounds, scene.frame.T_user_map).ravel())
            say(f"Bounds found from the map: {found}. Give --bounds to change them.")
        return planner


@dataclass(frozen=True, kw_only=True)
class PlanningOptions(MotionOptions):
    radius: float
    """The radius (m) of a sphere that holds the robot."""

    def planner(self, scene: "GaussianMap", *, margin: float = 0.0) -> "Planner":
        """The planner for a sphere of `radius + margin`."""
        from splatnav_ns.planning import Sphere

        return self.planner_for(scene, Sphere(require_positive("--radius", self.radius) + margin))
