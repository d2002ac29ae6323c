"""From a connected vehicle to one that hovers under our control: checks, confirmation, arming and take-off."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.commander import Result, Steps
from splatnav_ns.flight.guidance.line import Line, PathState
from splatnav_ns.flight.guidance.replanner import find_way
from splatnav_ns.flight.mission.context import MissionContext
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.vehicle import Command

PLANNING_TIMEOUT = 30.0
VERTICAL_SPEED = 0.4

_LOOK_SECONDS = 1.5
_PRIMING_SECONDS = 1.3  # PX4 wants a second of setpoints before it will follow them.
_HOVERING_SPEED = 0.3
_SPOOL_SECONDS = 2.0
_CLIMB_TIMEOUT = 15.0
_TOP_TOLERANCE = 0.1


def preflight(context: MissionContext) -> Steps[str]:
    """Make every check. Returns a sentence on the certified route."""
    _check_vehicle(context)
    yield from _localize(context)
    context.report("checking")
    return (yield from _certify(context))


def depart(context: MissionContext, route_summary: str) -> Steps[None]:
    """Ask, and then take off or take over."""
    flying = _is_flying(context)
    action = "Take control of the hovering vehicle" if flying else "Arm the vehicle, take off"
    yield from _confirm(context, f"{route_summary} {action} and fly?")
    _check_vehicle(context)  # The answer may have been long in coming.
    yield from _localize(context)
    if flying != _is_flying(context):
        raise Abort("vehicle not ready", "The vehicle took off or landed while the question was open. Start again.")
    if not flying:
        _column_top(context)
    if not context.commander.modes:
        yield from _enter_offboard(context)
    if not flying:
        yield from _take_off(context)


def _certify(context: MissionContext) -> Steps[str]:
    """Plan the whole tour, from where the vehicle is or will be after its take-off."""
    position = _position(context) if _is_flying(context) else _column_top(context)
    while context.choosers:
        choose = partial(context.choosers[0], context.goals[-1].position if context.goals else position)
        chosen = yield from _plan(context, choose, len(context.goals) + 1)
        if context.choosers:  # Unless the user has given another goal meanwhile.
            context.choosers.popleft()
            context.goals.append(chosen)
    seconds = 0.0
    for number, goal in enumerate(list(context.goals), start=1):
        start = PathState(position, np.zeros(3), np.zeros(3))
        way = yield from _plan(
            context, partial(find_way, context.planner, start, goal.position, context.settings.radius), number
        )
        seconds += way.duration
        position = goal.position
    if not context.goals:
        return "The vehicle is localized."
    return f"The vehicle is localized, and a route of {seconds:.0f} s is certified."


def _plan(context: MissionContext, job: Callable[[], Result], goal_number: int) -> Steps[Result]:
    planning = context.planning.submit(context.commander.now, job)
    if not (yield from context.commander.wait(PLANNING_TIMEOUT, planning.done)):
        raise Abort("no route", f"The planner gave no answer in {PLANNING_TIMEOUT:g} s. Try tighter --bounds.")
    if (error := planning.exception()) is not None:
        raise Abort("no route", f"Cannot plan to goal {goal_number}: {error}")
    return planning.result()


def _check_vehicle(context: MissionContext) -> None:
    status = context.commander.vehicle.status
    if not status.healthy:
        raise Abort("vehicle not ready", f"The autopilot's health checks fail.{_said(context)} See a ground station.")
    if status.battery is not None and status.battery < context.settings.min_battery:
        raise Abort("low battery", f"The battery is at {status.battery:.0%}, below --min-battery. Charge it.")
    if status.armed and status.landed is None:
        raise Abort("vehicle not ready", "The vehicle is armed and does not say whether it flies. Disarm it first.")


def _localize(context: MissionContext) -> Steps[None]:
    """Wait for a trusted pose. A hovering vehicle that sees nothing it knows is turned on the spot."""
    commander, began = context.commander, context.commander.now
    while context.estimator.lost:
        may_turn = _is_flying(context) and context.settings.dry_run is None
        blind = context.locator is not None and context.locator.wants_another_view
        if may_turn and blind and not commander.modes and commander.now - began > _LOOK_SECONDS:
            yield from _confirm(
                context, f"Not localized: {context.trouble}. Take control and turn on the spot to look?"
            )
            yield from _enter_offboard(context)
            began = commander.now
        if commander.now - began > context.settings.lost_timeout:
            remedy = "Check --frames, --camera and --start, and face it towards a mapped place with texture."
            if not _is_flying(context):
                remedy += " Maps are often poor at floor level: try from a hover."
            raise Abort("not localized", f"The vehicle could not be localized: {context.trouble}. {remedy}")
        context.report("searching" if commander.modes else "localizing")
        context.recover_pose(turn=bool(commander.modes))
        yield
    commander.heading = None


def _confirm(context: MissionContext, question: str) -> Steps[None]:
    if context.confirmed:
        return
    context.report("confirming")
    context.question, context.answer = question, None
    yield from context.commander.wait(math.inf, lambda: context.answer is not None)
    context.question = None
    if not context.answer:
        raise Abort("not confirmed", "The flight was not confirmed. Answer yes at a terminal, or give --yes.")


def _enter_offboard(context: MissionContext) -> Steps[None]:
    commander, vehicle = context.commander, context.commander.vehicle
    context.report("taking control")
    mode, deadline = vehicle.status.mode, commander.now + _PRIMING_SECONDS
    if mode == Command.OFFBOARD and _is_flying(context) and not vehicle.climbs_by_command:
        raise Abort("vehicle not ready", "The vehicle is in Offboard, so another program is flying it. Stop that one.")
    commander.streaming = not vehicle.climbs_by_command  # ArduPilot needs no setpoints first.
    commander.shadow()
    while commander.streaming and commander.now < deadline:
        yield
        commander.shadow()
    if context.speed > _HOVERING_SPEED:
        raise Abort(
            "vehicle not ready", f"The vehicle is moving at {context.speed:.1f} m/s. Bring it to a hover first."
        )
    # From here on it may be in Offboard at any moment, and must be handed back however the flight ends.
    commander.modes = (mode, Command.OFFBOARD)
    entered = vehicle.status.mode == mode and (
        yield from commander.request(Command.OFFBOARD, lambda: vehicle.status.mode == Command.OFFBOARD)
    )
    if not entered:
        commander.release()
        if vehicle.status.mode != mode:
            raise Abort("pilot took over", "The pilot changed the flight mode, so nothing more was sent.")
        raise Abort("offboard refused", f"The autopilot refused Offboard.{_said(context)} Check its position estimate.")
    commander.modes, commander.streaming = (Command.OFFBOARD,), commander.streaming or _is_flying(context)


def _take_off(context: MissionContext) -> Steps[None]:
    commander, vehicle = context.commander, context.commander.vehicle
    context.report("arming")
    if not vehicle.status.armed and not (yield from commander.request(Command.ARM, lambda: vehicle.status.armed)):
        raise Abort(
            "arming refused", f"The autopilot refused to arm.{_said(context)} See its checks in a ground station."
        )
    yield from commander.wait(_SPOOL_SECONDS)
    context.report("taking off")
    floor, top = _position(context), _column_top(context)
    if vehicle.climbs_by_command:  # A setpoint would cancel this climb.
        if not (yield from commander.request(Command.TAKEOFF, lambda: _is_flying(context), top[2] - floor[2])):
            raise Abort("take-off failed", f"The autopilot refused to take off.{_said(context)} See a ground station.")
    else:
        commander.shadow()
        climb = Line(
            commander.route.state.position, top, min(VERTICAL_SPEED, context.planner.v_max), context.planner.a_max
        )
        commander.route.join(0.0, [climb])
        commander.pace = 1.0

    def is_up() -> bool:
        if np.linalg.norm((_position(context) - top)[:2]) > 2 * context.settings.tolerance:
            raise Abort("take-off failed", "The vehicle drifted out of its column. Check its position estimate.")
        return commander.route.finished and abs(_position(context)[2] - top[2]) < _TOP_TOLERANCE and context.speed < 0.1

    if not (yield from commander.wait(_CLIMB_TIMEOUT + commander.route.end, is_up)):
        raise Abort("take-off failed", "The vehicle did not reach its take-off height. Check its thrust and battery.")
    if not commander.streaming:
        commander.shadow()
        commander.streaming = True


def _column_top(context: MissionContext) -> Array:
    top = context.columns.takeoff_top(_position(context), context.settings.takeoff_height)
    if top is None:
        raise Abort("take-off blocked", "The space above or beside the vehicle is not clear. Put it on open floor.")
    return top


def _position(context: MissionContext) -> Array:
    T_map_body = context.estimator.T_map_body
    assert T_map_body is not None
    return T_map_body[:3, 3]


def _is_flying(context: MissionContext) -> bool:
    status = context.commander.vehicle.status
    return status.armed and not status.landed


def _said(context: MissionContext) -> str:
    notice = context.commander.vehicle.notice
    return f" It says: {notice.rstrip('.')}." if notice else ""
