"""Flying from goal to goal, and stopping whenever it is not safe to go on."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from splatnav_ns.flight.guidance.commander import Steps
from splatnav_ns.flight.mission.context import MissionContext
from splatnav_ns.flight.mission.departure import PLANNING_TIMEOUT
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.settings import Goal
from splatnav_ns.geometry.headings import wrap

_SLOW_PACE = 0.5
_WORRY = 0.6  # The share of the tolerance, or of the blind flight allowed, at which to slow down.
_CAUTION_SECONDS = 1.0
_QUIET_LINK = 0.3  # s
_CALM_SECONDS, _CALM_SPEED = 0.5, 0.1
_LOOK_AHEAD = 1.0  # s
_FACING = math.radians(45)
_SETTLING_TIMEOUT = 15.0
_MOST_STOPS = 20


def fly_goals(context: MissionContext) -> Steps[None]:
    """Visit the goals in turn. They may be replaced at any tick."""
    while context.goals or context.settings.finish == "wait":
        if not context.goals:
            context.commander.pace = 0.0
            if context.estimator.lost:
                yield from _hold(context)
            context.report("waiting", context.message if context.state == "waiting" else "")
            yield
            continue
        goal = context.goals[0]
        try:
            if (yield from fly_to(context, goal, partial(_is_next, context, goal))):
                context.goals.popleft()
                context.reached += 1
        except Abort as abort:
            if context.settings.finish != "wait" or abort.outcome.status != "no route":
                raise
            context.goals.clear()
            context.report("waiting", abort.outcome.message)


def fly_to(context: MissionContext, goal: Goal, wanted: Callable[[], bool] = lambda: True) -> Steps[bool]:
    """Come to rest at `goal`. Gives up, with False, as soon as it is no longer `wanted`."""
    commander, route, replanner = context.commander, context.commander.route, context.replanner
    replanner.aim(goal.position)
    unrouted_since, slow_until, turning, stops = commander.now, -math.inf, route.at_rest, 0
    try:
        while wanted():
            if _reason_to_stop(context):
                stops += not context.held
                if stops > _MOST_STOPS:
                    raise Abort("too many stops", f"The vehicle had to stop {stops} times. Try a lower --v-max.")
                yield from _hold(context)
                if not replanner.routed:
                    replanner.aim(goal.position)
                unrouted_since, slow_until, turning = commander.now, commander.now + _CAUTION_SECONDS, False
            elif not replanner.routed:
                _await_route(context, commander.now - unrouted_since)
            elif route.finished:
                yield from _settle(context, goal, wanted)
                return wanted()
            else:
                doubt = max(context.estimator.blindness, context.tracking_error / context.settings.tolerance)
                if doubt > _WORRY:
                    slow_until = commander.now + _CAUTION_SECONDS
                commander.heading = _heading(context, goal)
                # Turn towards the path before setting off, but not for so long that a bare wall ends the turn.
                turning = turning and context.estimator.blindness < _WORRY / 2 and _heading_error(context) > _FACING
                commander.pace = 0.0 if turning else _SLOW_PACE if commander.now < slow_until else 1.0
                context.report("flying", "slowly" if commander.pace == _SLOW_PACE else "")
            yield
        return False
    finally:
        replanner.aim(None)


def _is_next(context: MissionContext, goal: Goal) -> bool:
    return bool(context.goals) and context.goals[0] is goal


def _reason_to_stop(context: MissionContext) -> str | None:
    if context.silence > _QUIET_LINK:
        return "the link is quiet"
    if context.estimator.lost:
        return context.trouble
    if context.tracking_error > context.settings.tolerance:
        return "pushed off the path"
    return "on request" if context.held else None


def _hold(context: MissionContext) -> Steps[None]:
    """Brake along the path, and stay until the vehicle is localized and has been calmly at its setpoint."""
    commander, settings = context.commander, context.settings
    commander.pace, commander.heading = 0.0, None
    localized = calm = troubled = commander.now
    while commander.now - troubled < _CALM_SECONDS:
        reason = _reason_to_stop(context)
        context.report("holding", reason or context.message)
        if not context.estimator.lost:
            localized, commander.heading = commander.now, None
        elif commander.route.at_rest:
            context.recover_pose(turn=True)
        is_calm = (
            commander.route.at_rest
            and context.tracking_error < _WORRY * settings.tolerance
            and context.speed < _CALM_SPEED
        )
        if is_calm or context.estimator.lost:
            calm = commander.now
        if reason or not is_calm:
            troubled = commander.now
        if commander.now - localized > settings.lost_timeout:
            raise Abort(
                "localization lost",
                f"No pose for {settings.lost_timeout:g} s: {context.trouble}. Check the camera and the light.",
                land=True,
            )
        if commander.now - calm > settings.lost_timeout:
            raise Abort("cannot hold position", "The vehicle does not follow its setpoints. Check its tuning.")
        yield


def _await_route(context: MissionContext, waited: float) -> None:
    """Stay on the old path meanwhile, unless the planner has failed from there."""
    replanner = context.replanner
    context.report("planning")
    if replanner.stuck:
        raise Abort("no route", f"Cannot plan to the goal: {replanner.failure}")
    if waited > PLANNING_TIMEOUT:
        raise Abort("no route", f"The planner gave no answer in {PLANNING_TIMEOUT:g} s. Try tighter --bounds.")
    if replanner.failure is not None or waited > _CAUTION_SECONDS or context.commander.route.at_rest:
        context.commander.pace = 0.0


def _settle(context: MissionContext, goal: Goal, wanted: Callable[[], bool]) -> Steps[None]:
    """Let the vehicle come to rest and face the goal's way. The camera may see nothing there, and need not."""
    commander = context.commander
    context.report("settling")
    commander.heading = goal.yaw
    began = unsettled = commander.now
    while commander.now - unsettled < _CALM_SECONDS and wanted():
        off = context.tracking_error > _WORRY * context.settings.tolerance or context.speed > _CALM_SPEED
        if off or _heading_error(context) > math.radians(3):
            unsettled = commander.now
        if commander.now - began > _SETTLING_TIMEOUT:
            raise Abort("cannot hold position", "The vehicle does not come to rest at the goal. Check its tuning.")
        yield


def _heading(context: MissionContext, goal: Goal) -> float | None:
    """Along the path just ahead, and towards the end the goal's own."""
    route = context.commander.route
    if goal.yaw is not None and route.end - route.time < _LOOK_AHEAD:
        return goal.yaw
    ahead = route.sample(route.time + _LOOK_AHEAD).position - route.state.position
    level = float(np.hypot(ahead[0], ahead[1]))
    return math.atan2(ahead[1], ahead[0]) if level > max(0.02, 0.3 * abs(ahead[2])) else None


def _heading_error(context: MissionContext) -> float:
    return 0.0 if context.commander.heading is None else abs(wrap(context.commander.heading - context.commander.yaw))
