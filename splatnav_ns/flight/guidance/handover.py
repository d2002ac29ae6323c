"""Leaving the vehicle in the autopilot's care. Each step returns a sentence on how it was left, and claims no more.

Position and Loiter are never asked for: there the throttle stick, which is usually still down, sets the climb rate.
"""

from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.vehicle import Command

_SETTLING_SECONDS = 0.3
_TOUCHDOWN_SECONDS, _DISARMING_SECONDS = 30.0, 5.0


def hand_over(commander: Commander) -> Steps[str | None]:
    """Brake, and disarm on the floor or ask for Hold in the air. None if the vehicle flies and cannot hold."""
    yield from commander.brake()
    yield from commander.wait(_SETTLING_SECONDS)
    if not commander.traits.takes_commands:
        return "The setpoints ended at rest."
    if commander.status.mode == Command.LAND and commander.status.armed:
        return "The autopilot is landing the vehicle."
    if not commander.status.airborne:
        return (yield from _disarm(commander))
    can_hold = commander.status.can_hold is not False and commander.status.estimate_fault is None
    if can_hold and (yield from commander.request_mode(Command.HOLD)):
        return "The autopilot is holding the vehicle."
    return None


def touch_down(commander: Commander) -> Steps[str]:
    """Let the autopilot land straight down, and see it through."""
    if not (yield from commander.request_mode(Command.LAND)):
        raise Abort("cannot land", f"The autopilot refused to land.{commander.status.said} Land it by hand.")
    commander.claim()  # Whatever the mode becomes now, we send nothing more.
    yield from commander.wait(_TOUCHDOWN_SECONDS, lambda: not commander.status.armed or _left_land(commander))
    if commander.status.landed:
        yield from commander.wait(_DISARMING_SECONDS, lambda: not commander.status.armed)
    if commander.status.airborne:
        if _left_land(commander) and not commander.status.failsafe:
            raise Abort("pilot took over", "The pilot broke off the landing, so nothing more was sent.")
        raise Abort("cannot land", f"The autopilot's landing did not end.{commander.status.said} Land it by hand.")
    return "The vehicle has landed, and is still armed." if commander.status.armed else "The vehicle has landed."


def await_pilot(commander: Commander, seconds: float) -> Steps[str]:
    """The last resort: hover under our setpoints so that the pilot can take over, and then land wherever this is."""
    yield from commander.wait(seconds, lambda: commander.status.estimate_fault or not commander.status.airborne)
    if not commander.status.airborne:
        return (yield from _disarm(commander))
    if (yield from commander.request_mode(Command.LAND)):
        return "Nobody took over, so the autopilot is landing the vehicle where it is, unchecked."
    return "The autopilot would neither hold nor land, so its failsafe has the vehicle. Take over now."


def _disarm(commander: Commander) -> Steps[str]:
    commander.shadowing = True
    # Even if it says that it is disarmed: PX4 tells of arming up to a second late.
    asked = commander.status.answer

    def disarmed() -> bool:
        return not commander.status.armed and commander.status.answer != asked

    if not (yield from commander.request(Command.DISARM, disarmed)) and commander.status.armed:
        yield from commander.request_mode(Command.LAND)
        return "The autopilot refused to disarm, so the motors may still turn. Disarm it from the transmitter."
    yield from commander.request_mode(Command.HOLD)  # So that it is not left waiting for setpoints.
    return "The vehicle is on the ground, disarmed."


def _left_land(commander: Commander) -> bool:
    return commander.status.mode != Command.LAND
