"""What a planner is built from, as the panels let users change it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from splatnav_ns.errors import InputError, require_positive

if TYPE_CHECKING:
    from splatnav_ns.geometry.robots import Robot


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Metres, seconds and radians. Routes are planned for the robot grown by `margin`, as in `ns-splatnav-fly`."""

    radius: float = 0.12
    shape: "Robot | None" = None
    """In place of the sphere of `radius`."""
    yaw: float | None = None
    """A yaw to hold throughout."""
    max_tilt: float | None = None
    margin: float = 0.08
    preferred_clearance: float = 0.2
    """The planner's `PREFERRED_CLEARANCE`, which `--help` cannot afford to import."""
    v_max: float = 1.0
    a_max: float = 1.0
    j_max: float | None = None
    yaw_rate_max: float | None = None
    sigma: float = 1.0
    min_opacity: float = 0.0
    bounds: tuple[float, ...] | None = None
    """The lowest x, y and z as the user types them, then the highest. None is the planner's default."""
    keep_outs: tuple[tuple[float, ...], ...] = ()
    """Boxes to stay out of, each given as `bounds` is."""

    @property
    def size(self) -> float:
        """The radius of a ball that holds the robot, without its margin."""
        return self.radius if self.shape is None else self.shape.radius

    def check(self) -> None:
        """Raise an `InputError` for the first value that no planner could use."""
        require_positive("The radius", self.size)
        require_positive("The top speed", self.v_max)
        require_positive("The acceleration", self.a_max)
        require_positive("Sigma", self.sigma)
        if not 0 <= self.margin < float("inf"):
            raise InputError(f"The margin is {self.margin:g}. Give a finite number of zero or more.")
        if not 0 <= self.min_opacity <= 1:
            raise InputError(f"The opacity cut is {self.min_opacity:g}. Give a number from 0 to 1.")
        if self.bounds is not None:
            _check_box("The bounds run", self.bounds)
        for number, box in enumerate(self.keep_outs, start=1):
            _check_box(f"Keep-out {number} runs", box)


def _check_box(subject: str, box: tuple[float, ...]) -> None:
    for axis, low, high in zip("xyz", box[:3], box[3:], strict=True):
        if not float("-inf") < low <= high < float("inf"):
            raise InputError(f"{subject} from {low:g} to {high:g} in {axis}. Give the lower one first.")
