"""From a connected vehicle to one that hovers under our control: checks, confirmation, arming and take-off."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.crew import Crew
from splatnav_ns.flight.helm import Result, Steps
from splatnav_ns.flight.line import Line, State
from splatnav_ns.flight.outcome import Abort
from splatnav_ns.flight.router import find_way
from splatnav_ns.flight.vehicle import Command

PLANNING_TIMEOUT = 30.0
VERTICAL_SPEED = 0.4

_LOOK_SECONDS = 1.5
_PRIMING_SECONDS = 1.3  # PX4 wants a second of setpoints before it will follow them.
_HOVERING_SPEED = 0.3
_SPOOL_SECONDS = 2.0
_CLIMB_TIMEOUT = 15.0
_TOP_TOLERANCE = 0.1


def preflight(crew: Crew) -> Steps[str]:
    """Make every check. Returns a sentence on the certified route."""
    _check_vehicle(crew)
    yield from _localize(crew)
    crew.report("checking")
    return (yield from _certify(crew))


def depart(crew: Crew, route_summary: str) -> Steps[None]:
    """Ask, and then take off or take over."""
    flying = _is_flying(crew)
    action = "Take control of the hovering vehicle" if flying else "Arm the vehicle, take off"
    yield from _confirm(crew, f"{route_summary} {action} and fly?")
    _check_vehicle(crew)  # The answer may have been long in coming.
    yield from _localize(crew)
    if flying != _is_flying(crew):
        raise Abort("vehicle not ready", "The vehicle took off or landed while the question was open. Start again.")
    if not flying:
        _column_top(crew)
    if not crew.helm.modes:
        yield from _enter_offboard(crew)
    if not flying:
        yield from _take_off(crew)


def _certify(crew: Crew) -> Steps[str]:
    """Plan the whole tour, from where the vehicle is or will be after its take-off."""
    position = _position(crew) if _is_flying(crew) else _column_top(crew)
    while crew.choosers:
        choose = partial(crew.choosers[0], crew.goals[-1].position if crew.goals else position)
        chosen = yield from _plan(crew, choose, len(crew.goals) + 1)
        if crew.choosers:  # Unless the user has given another goal meanwhile.
            crew.choosers.popleft()
            crew.goals.append(chosen)
    seconds = 0.0
    for number, goal in enumerate(list(crew.goals), start=1):
        start = State(position, np.zeros(3), np.zeros(3))
        way = yield from _plan(
            crew, partial(find_way, crew.planner, start, goal.position, crew.settings.radius), number
        )
        seconds += way.duration
        position = goal.position
    if not crew.goals:
        return "The vehicle is localized."
    return f"The vehicle is localized, and a route of {seconds:.0f} s is certified."


def _plan(crew: Crew, job: Callable[[], Result], goal_number: int) -> Steps[Result]:
    planning = crew.planning.submit(crew.helm.now, job)
    if not (yield from crew.helm.wait(PLANNING_TIMEOUT, planning.done)):
        raise Abort("no route", f"The planner gave no answer in {PLANNING_TIMEOUT:g} s. Try tighter --bounds.")
    if (error := planning.exception()) is not None:
        raise Abort("no route", f"Cannot plan to goal {goal_number}: {error}")
    return planning.result()


def _check_vehicle(crew: Crew) -> None:
    status = crew.helm.vehicle.status
    if not status.healthy:
        raise Abort("vehicle not ready", f"The autopilot's health checks fail.{_said(crew)} See a ground station.")
    if status.battery is not None and status.battery < crew.settings.min_battery:
        raise Abort("low battery", f"The battery is at {status.battery:.0%}, below --min-battery. Charge it.")
    if status.armed and status.landed is None:
        raise Abort("vehicle not ready", "The vehicle is armed and does not say whether it flies. Disarm it first.")


def _localize(crew: Crew) -> Steps[None]:
    """Wait for a trusted pose. A hovering vehicle that sees nothing it knows is turned on the spot."""
    helm, began = crew.helm, crew.helm.now
    while crew.estimator.lost:
        may_turn = _is_flying(crew) and crew.settings.dry_run is None
        blind = crew.locator is not None and crew.locator.wants_another_view
        if may_turn and blind and not helm.modes and helm.now - began > _LOOK_SECONDS:
            yield from _confirm(crew, f"Not localized: {crew.trouble}. Take control and turn on the spot to look?")
            yield from _enter_offboard(crew)
            began = helm.now
        if helm.now - began > crew.settings.lost_timeout:
            remedy = "Check --frames, --camera and --start, and face it towards a mapped place with texture."
            if not _is_flying(crew):
                remedy += " Maps are often poor at floor level: try from a hover."
            raise Abort("not localized", f"The vehicle could not be localized: {crew.trouble}. {remedy}")
        crew.report("searching" if helm.modes else "localizing")
        crew.recover_pose(turn=bool(helm.modes))
        yield
    helm.heading = None


def _confirm(crew: Crew, question: str) -> Steps[None]:
    if crew.confirmed:
        return
    crew.report("confirming")
    crew.question, crew.answer = question, None
    yield from crew.helm.wait(math.inf, lambda: crew.answer is not None)
    crew.question = None
    if not crew.answer:
        raise Abort("not confirmed", "The flight was not confirmed. Answer yes at a terminal, or give --yes.")


def _enter_offboard(crew: Crew) -> Steps[None]:
    helm, vehicle = crew.helm, crew.helm.vehicle
    crew.report("taking control")
    mode, deadline = vehicle.status.mode, helm.now + _PRIMING_SECONDS
    if mode == Command.OFFBOARD and _is_flying(crew) and not vehicle.climbs_by_command:
        raise Abort("vehicle not ready", "The vehicle is in Offboard, so another program is flying it. Stop that one.")
    helm.streaming = not vehicle.climbs_by_command  # ArduPilot needs no setpoints first.
    helm.shadow()
    while helm.streaming and helm.now < deadline:
        yield
        helm.shadow()
    if crew.speed > _HOVERING_SPEED:
        raise Abort("vehicle not ready", f"The vehicle is moving at {crew.speed:.1f} m/s. Bring it to a hover first.")
    # From here on it may be in Offboard at any moment, and must be handed back however the flight ends.
    helm.modes = (mode, Command.OFFBOARD)
    entered = vehicle.status.mode == mode and (
        yield from helm.request(Command.OFFBOARD, lambda: vehicle.status.mode == Command.OFFBOARD)
    )
    if not entered:
        helm.release()
        if vehicle.status.mode != mode:
            raise Abort("pilot took over", "The pilot changed the flight mode, so nothing more was sent.")
        raise Abort("offboard refused", f"The autopilot refused Offboard.{_said(crew)} Check its position estimate.")
    helm.modes, helm.streaming = (Command.OFFBOARD,), helm.streaming or _is_flying(crew)


def _take_off(crew: Crew) -> Steps[None]:
    helm, vehicle = crew.helm, crew.helm.vehicle
    crew.report("arming")
    if not vehicle.status.armed and not (yield from helm.request(Command.ARM, lambda: vehicle.status.armed)):
        raise Abort("arming refused", f"The autopilot refused to arm.{_said(crew)} See its checks in a ground station.")
    yield from helm.wait(_SPOOL_SECONDS)
    crew.report("taking off")
    floor, top = _position(crew), _column_top(crew)
    if vehicle.climbs_by_command:  # A setpoint would cancel this climb.
        if not (yield from helm.request(Command.TAKEOFF, lambda: _is_flying(crew), top[2] - floor[2])):
            raise Abort("take-off failed", f"The autopilot refused to take off.{_said(crew)} See a ground station.")
    else:
        helm.shadow()
        climb = Line(helm.route.state.position, top, min(VERTICAL_SPEED, crew.planner.v_max), crew.planner.a_max)
        helm.route.join(0.0, [climb])
        helm.pace = 1.0

    def is_up() -> bool:
        if np.linalg.norm((_position(crew) - top)[:2]) > 2 * crew.settings.tolerance:
            raise Abort("take-off failed", "The vehicle drifted out of its column. Check its position estimate.")
        return helm.route.finished and abs(_position(crew)[2] - top[2]) < _TOP_TOLERANCE and crew.speed < 0.1

    if not (yield from helm.wait(_CLIMB_TIMEOUT + helm.route.end, is_up)):
        raise Abort("take-off failed", "The vehicle did not reach its take-off height. Check its thrust and battery.")
    if not helm.streaming:
        helm.shadow()
        helm.streaming = True


def _column_top(crew: Crew) -> Array:
    top = crew.columns.takeoff_top(_position(crew), crew.settings.takeoff_height)
    if top is None:
        raise Abort("take-off blocked", "The space above or beside the vehicle is not clear. Put it on open floor.")
    return top


def _position(crew: Crew) -> Array:
    T_map_body = crew.estimator.T_map_body
    assert T_map_body is not None
    return T_map_body[:3, 3]


def _is_flying(crew: Crew) -> bool:
    status = crew.helm.vehicle.status
    return status.armed and not status.landed


def _said(crew: Crew) -> str:
    notice = crew.helm.vehicle.notice
    return f" It says: {notice.rstrip('.')}." if notice else ""
