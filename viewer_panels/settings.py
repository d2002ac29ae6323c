"""What a planner is built from, as the panels let users change it."""

from dataclasses import dataclass

from splatnav_ns.errors import InputError, require_positive


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Metres and seconds. Routes are planned for a sphere of `radius + margin`, as in `ns-splatnav-fly`."""

    radius: float = 0.12
    margin: float = 0.08
    v_max: float = 1.0
    a_max: float = 1.0
    sigma: float = 1.0
    min_opacity: float = 0.0
    bounds: tuple[float, ...] | None = None
    """The lowest x, y and z as the user types them, then the highest. None is the map without its strays."""

    @property
    def reach(self) -> float:
        """The radius that is planned for."""
        return self.radius + self.margin

    def check(self) -> None:
        """Raise an `InputError` for the first value that no planner could use."""
        require_positive("The radius", self.radius)
        require_positive("The top speed", self.v_max)
        require_positive("The acceleration", self.a_max)
        require_positive("Sigma", self.sigma)
        if not 0 <= self.margin < float("inf"):
            raise InputError(f"The margin is {self.margin:g}. Give a finite number of zero or more.")
        if not 0 <= self.min_opacity <= 1:
            raise InputError(f"The opacity cut is {self.min_opacity:g}. Give a number from 0 to 1.")
        if self.bounds is not None:
            for axis, low, high in zip("xyz", self.bounds[:3], self.bounds[3:], strict=True):
                if not float("-inf") < low <= high < float("inf"):
                    raise InputError(f"The bounds run from {low:g} to {high:g} in {axis}. Give the lower one first.")
