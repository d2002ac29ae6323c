"""Why there is no plan."""

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError


class PlanningError(SplatNavError):
    """No certified trajectory could be found."""

    reason = "no trajectory"
    """A few fixed words, for tables and scripts."""


class NoRouteError(PlanningError):
    """The start and the goal are free, but no way between them was found."""

    reason = "no route"

    def __init__(self, message: str, *, proven: bool = False) -> None:
        super().__init__(message)
        self.proven = proven
        """Whether it is certain that no curve of free positions joins the two."""


class BoundsTooWideError(NoRouteError):
    """The bounds are so much larger than the robot that the search could not look closely enough."""

    reason = "bounds too wide"


class CertificateError(PlanningError):
    """A trajectory could not be shown to be safe."""

    reason = "not certified"


class BadEndpointError(PlanningError, InputError):
    """A start, waypoint or goal is blocked, out of bounds or in a place that was not filmed."""

    exit_status = InputError.exit_status

    def __init__(self, message: str, reason: str = "blocked", nearest_free: Array | None = None) -> None:
        super().__init__(message)
        self.reason = reason
        self.nearest_free = nearest_free
