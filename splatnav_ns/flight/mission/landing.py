"""Landing, where landing is clear."""

from splatnav_ns.flight.guidance.columns import nearby_points
from splatnav_ns.flight.guidance.commander import Steps
from splatnav_ns.flight.guidance.line import Line
from splatnav_ns.flight.mission.context import MissionContext
from splatnav_ns.flight.mission.cruise import fly_to
from splatnav_ns.flight.mission.departure import VERTICAL_SPEED
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.settings import Goal
from splatnav_ns.flight.vehicle import Command

_TOUCHDOWN_TIMEOUT = 30.0


def land(context: MissionContext) -> Steps[None]:
    """Descend a checked column under our own control, and leave only the touchdown to the autopilot."""
    commander, vehicle, planner = context.commander, context.commander.vehicle, context.planner
    context.held = False
    context.report("braking")
    yield from commander.brake()
    if context.columns.landing_bottom(commander.route.state.position) is None and not context.estimator.lost:
        yield from _move_to_clear_floor(context)
    top = commander.route.state.position
    if (bottom := context.columns.landing_bottom(top)) is None:
        raise Abort("cannot land", "There is no clear, level place to land here. Land it by hand.")
    context.report("landing")
    commander.route.rest_at(top)
    commander.route.join(0.0, [Line(top, bottom, min(2 * VERTICAL_SPEED, planner.v_max), planner.a_max)])
    deadline = commander.now + commander.route.end + _TOUCHDOWN_TIMEOUT
    while not commander.route.finished and not vehicle.status.landed:
        commander.pace = float(context.tracking_error < context.settings.tolerance)
        if commander.now > deadline:
            raise Abort("cannot land", "The vehicle does not keep to its column. Land it by hand.")
        yield
    if not (yield from commander.request_mode(Command.LAND)):
        raise Abort("cannot land", "The autopilot refused to land. Land it by hand.")
    commander.modes = ()  # Whatever the mode becomes now, we send nothing more.
    yield from commander.wait(
        _TOUCHDOWN_TIMEOUT, lambda: not vehicle.status.armed or vehicle.status.mode != Command.LAND
    )
    if vehicle.status.armed and not vehicle.status.landed:
        raise Abort("cannot land", "The autopilot's landing was broken off or did not end. Land it by hand.")


def _move_to_clear_floor(context: MissionContext) -> Steps[None]:
    here, planner = context.commander.route.state.position, context.planner
    for point in nearby_points(here):
        in_sight = planner.is_free(point) and planner.obstacles.segment_is_free(here, point, context.settings.radius)
        if in_sight and context.columns.landing_bottom(point) is not None:
            yield from fly_to(context, Goal(point))
            return
        yield
