"""Landing, where landing is clear."""

from splatnav_ns.flight.columns import nearby_points
from splatnav_ns.flight.crew import Crew
from splatnav_ns.flight.cruise import fly_to
from splatnav_ns.flight.departure import VERTICAL_SPEED
from splatnav_ns.flight.helm import Steps
from splatnav_ns.flight.line import Line
from splatnav_ns.flight.outcome import Abort
from splatnav_ns.flight.settings import Goal
from splatnav_ns.flight.vehicle import Command

_TOUCHDOWN_TIMEOUT = 30.0


def land(crew: Crew) -> Steps[None]:
    """Descend a checked column under our own control, and leave only the touchdown to the autopilot."""
    helm, vehicle, planner = crew.helm, crew.helm.vehicle, crew.planner
    crew.held = False
    crew.report("braking")
    yield from helm.brake()
    if crew.columns.landing_bottom(helm.route.state.position) is None and not crew.estimator.lost:
        yield from _move_to_clear_floor(crew)
    top = helm.route.state.position
    if (bottom := crew.columns.landing_bottom(top)) is None:
        raise Abort("cannot land", "There is no clear, level place to land here. Land it by hand.")
    crew.report("landing")
    helm.route.rest_at(top)
    helm.route.join(0.0, [Line(top, bottom, min(2 * VERTICAL_SPEED, planner.v_max), planner.a_max)])
    deadline = helm.now + helm.route.end + _TOUCHDOWN_TIMEOUT
    while not helm.route.finished and not vehicle.status.landed:
        helm.pace = float(crew.tracking_error < crew.settings.tolerance)
        if helm.now > deadline:
            raise Abort("cannot land", "The vehicle does not keep to its column. Land it by hand.")
        yield
    if not (yield from helm.request_mode(Command.LAND)):
        raise Abort("cannot land", "The autopilot refused to land. Land it by hand.")
    helm.modes = ()  # Whatever the mode becomes now, we send nothing more.
    yield from helm.wait(_TOUCHDOWN_TIMEOUT, lambda: not vehicle.status.armed or vehicle.status.mode != Command.LAND)
    if vehicle.status.armed and not vehicle.status.landed:
        raise Abort("cannot land", "The autopilot's landing was broken off or did not end. Land it by hand.")


def _move_to_clear_floor(crew: Crew) -> Steps[None]:
    here, planner = crew.helm.route.state.position, crew.planner
    for point in nearby_points(here):
        in_sight = planner.is_free(point) and planner.obstacles.segment_is_free(here, point, crew.settings.radius)
        if in_sight and crew.columns.landing_bottom(point) is not None:
            yield from fly_to(crew, Goal(point))
            return
        yield
