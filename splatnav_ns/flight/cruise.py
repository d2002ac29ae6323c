"""Flying from goal to goal, and stopping whenever it is not safe to go on."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from splatnav_ns.flight.angles import wrap
from splatnav_ns.flight.crew import Crew
from splatnav_ns.flight.departure import PLANNING_TIMEOUT
from splatnav_ns.flight.helm import Steps
from splatnav_ns.flight.outcome import Abort
from splatnav_ns.flight.settings import Goal

_SLOW_PACE = 0.5
_WORRY = 0.6  # The share of the tolerance, or of the blind flight allowed, at which to slow down.
_CAUTION_SECONDS = 1.0
_QUIET_LINK = 0.3  # s
_CALM_SECONDS, _CALM_SPEED = 0.5, 0.1
_LOOK_AHEAD = 1.0  # s
_FACING = math.radians(45)
_SETTLING_TIMEOUT = 15.0
_MOST_STOPS = 20


def fly_goals(crew: Crew) -> Steps[None]:
    """Visit the goals in turn. They may be replaced at any tick."""
    while crew.goals or crew.settings.finish == "wait":
        if not crew.goals:
            crew.helm.pace = 0.0
            if crew.estimator.lost:
                yield from _hold(crew)
            crew.report("waiting", crew.message if crew.state == "waiting" else "")
            yield
            continue
        goal = crew.goals[0]
        try:
            if (yield from fly_to(crew, goal, partial(_is_next, crew, goal))):
                crew.goals.popleft()
                crew.reached += 1
        except Abort as abort:
            if crew.settings.finish != "wait" or abort.outcome.status != "no route":
                raise
            crew.goals.clear()
            crew.report("waiting", abort.outcome.message)


def fly_to(crew: Crew, goal: Goal, wanted: Callable[[], bool] = lambda: True) -> Steps[bool]:
    """Come to rest at `goal`. Gives up, with False, as soon as it is no longer `wanted`."""
    helm, route, router = crew.helm, crew.helm.route, crew.router
    router.aim(goal.position)
    unrouted_since, slow_until, turning, stops = helm.now, -math.inf, route.at_rest, 0
    try:
        while wanted():
            if _reason_to_stop(crew):
                stops += not crew.held
                if stops > _MOST_STOPS:
                    raise Abort("too many stops", f"The vehicle had to stop {stops} times. Try a lower --v-max.")
                yield from _hold(crew)
                if not router.routed:
                    router.aim(goal.position)
                unrouted_since, slow_until, turning = helm.now, helm.now + _CAUTION_SECONDS, False
            elif not router.routed:
                _await_route(crew, helm.now - unrouted_since)
            elif route.finished:
                yield from _settle(crew, goal, wanted)
                return wanted()
            else:
                doubt = max(crew.estimator.blindness, crew.tracking_error / crew.settings.tolerance)
                if doubt > _WORRY:
                    slow_until = helm.now + _CAUTION_SECONDS
                helm.heading = _heading(crew, goal)
                # Turn towards the path before setting off, but not for so long that a bare wall ends the turn.
                turning = turning and crew.estimator.blindness < _WORRY / 2 and _heading_error(crew) > _FACING
                helm.pace = 0.0 if turning else _SLOW_PACE if helm.now < slow_until else 1.0
                crew.report("flying", "slowly" if helm.pace == _SLOW_PACE else "")
            yield
        return False
    finally:
        router.aim(None)


def _is_next(crew: Crew, goal: Goal) -> bool:
    return bool(crew.goals) and crew.goals[0] is goal


def _reason_to_stop(crew: Crew) -> str | None:
    if crew.silence > _QUIET_LINK:
        return "the link is quiet"
    if crew.estimator.lost:
        return crew.trouble
    if crew.tracking_error > crew.settings.tolerance:
        return "pushed off the path"
    return "on request" if crew.held else None


def _hold(crew: Crew) -> Steps[None]:
    """Brake along the path, and stay until the vehicle is localized and has been calmly at its setpoint."""
    helm, settings = crew.helm, crew.settings
    helm.pace, helm.heading = 0.0, None
    localized = calm = troubled = helm.now
    while helm.now - troubled < _CALM_SECONDS:
        reason = _reason_to_stop(crew)
        crew.report("holding", reason or crew.message)
        if not crew.estimator.lost:
            localized, helm.heading = helm.now, None
        elif helm.route.at_rest:
            crew.recover_pose(turn=True)
        is_calm = helm.route.at_rest and crew.tracking_error < _WORRY * settings.tolerance and crew.speed < _CALM_SPEED
        if is_calm or crew.estimator.lost:
            calm = helm.now
        if reason or not is_calm:
            troubled = helm.now
        if helm.now - localized > settings.lost_timeout:
            raise Abort(
                "localization lost",
                f"No pose for {settings.lost_timeout:g} s: {crew.trouble}. Check the camera and the light.",
                land=True,
            )
        if helm.now - calm > settings.lost_timeout:
            raise Abort("cannot hold position", "The vehicle does not follow its setpoints. Check its tuning.")
        yield


def _await_route(crew: Crew, waited: float) -> None:
    """Stay on the old path meanwhile, unless the planner has failed from there."""
    router = crew.router
    crew.report("planning")
    if router.stuck:
        raise Abort("no route", f"Cannot plan to the goal: {router.failure}")
    if waited > PLANNING_TIMEOUT:
        raise Abort("no route", f"The planner gave no answer in {PLANNING_TIMEOUT:g} s. Try tighter --bounds.")
    if router.failure is not None or waited > _CAUTION_SECONDS or crew.helm.route.at_rest:
        crew.helm.pace = 0.0


def _settle(crew: Crew, goal: Goal, wanted: Callable[[], bool]) -> Steps[None]:
    """Let the vehicle come to rest and face the goal's way. The camera may see nothing there, and need not."""
    helm = crew.helm
    crew.report("settling")
    helm.heading = goal.yaw
    began = unsettled = helm.now
    while helm.now - unsettled < _CALM_SECONDS and wanted():
        off = crew.tracking_error > _WORRY * crew.settings.tolerance or crew.speed > _CALM_SPEED
        if off or _heading_error(crew) > math.radians(3):
            unsettled = helm.now
        if helm.now - began > _SETTLING_TIMEOUT:
            raise Abort("cannot hold position", "The vehicle does not come to rest at the goal. Check its tuning.")
        yield


def _heading(crew: Crew, goal: Goal) -> float | None:
    """Along the path just ahead, and towards the end the goal's own."""
    route = crew.helm.route
    if goal.yaw is not None and route.end - route.time < _LOOK_AHEAD:
        return goal.yaw
    ahead = route.sample(route.time + _LOOK_AHEAD).position - route.state.position
    level = float(np.hypot(ahead[0], ahead[1]))
    return math.atan2(ahead[1], ahead[0]) if level > max(0.02, 0.3 * abs(ahead[2])) else None


def _heading_error(crew: Crew) -> float:
    return 0.0 if crew.helm.heading is None else abs(wrap(crew.helm.heading - crew.helm.yaw))
