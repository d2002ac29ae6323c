"""Taking control of the vehicle."""

from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.guidance.tracking import Tracking
from splatnav_ns.flight.mission.progress import Progress
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.snapshot import FlightState
from splatnav_ns.flight.vehicle import Command

_PRIMING_SECONDS = 1.3  # PX4's manual asks for a second of setpoints before Offboard.
_NEWS_SECONDS = 1.2  # A request that has gone out shows in the mode by then.
_HOVERING_SPEED = 0.3
_HOVERING_TIMEOUT = 10.0  # On a noisy GPS, a vehicle that holds its place can swing faster than that for seconds.
_PREDECESSOR_TIMEOUT = 15.0  # The streamer of a flight that was killed needs up to this long to let go.


def take_control(commander: Commander, tracking: Tracking, progress: Progress) -> Steps[None]:
    """Bring the vehicle into Offboard, on setpoints that keep it where it is."""
    progress.report(FlightState.TAKING_CONTROL)
    if commander.status.airborne:
        yield from _await_hover(commander, tracking)
    if commander.traits.takes_commands:
        yield from _enter_offboard(commander)
    _take_the_lead(commander)


def break_off(commander: Commander) -> Steps[None]:
    """For a flight that ends while it is taking control: the vehicle is ours to hand back only if it came to us."""
    if commander.modes and (
        yield from commander.wait(_NEWS_SECONDS, lambda: commander.status.mode == Command.OFFBOARD)
    ):
        _take_the_lead(commander)
    else:
        commander.release()


def _take_the_lead(commander: Commander) -> None:
    commander.claim(Command.OFFBOARD)
    if commander.status.airborne:
        commander.lead()
        commander.streaming = True


def _await_hover(commander: Commander, tracking: Tracking) -> Steps[None]:
    # ArduPilot stays in Guided when its setpoints stop, so there the mode does not tell whether anyone is sending.
    mode_tells = commander.traits.takes_commands and not commander.traits.climbs_by_command
    if mode_tells and not (
        yield from commander.wait(_PREDECESSOR_TIMEOUT, lambda: commander.status.mode != Command.OFFBOARD)
    ):
        raise Abort("vehicle not ready", "The vehicle is in Offboard, so another program is flying it. Stop that one.")
    hovering = yield from commander.wait(_HOVERING_TIMEOUT, lambda: tracking.speed <= _HOVERING_SPEED)
    if commander.status.mode == Command.LAND or not commander.status.airborne:
        raise Abort("vehicle not ready", "The autopilot is landing the vehicle. Start again when it is down.")
    if not hovering:
        raise Abort("vehicle not ready", f"The vehicle is moving at {tracking.speed:.1f} m/s. Bring it to a hover.")


def _enter_offboard(commander: Commander) -> Steps[None]:
    def entered() -> bool:
        return commander.status.mode == Command.OFFBOARD

    # From here on it may be in Offboard at any moment: PX4 returns to it unasked if its failsafe took it out.
    commander.claim(commander.status.mode, Command.OFFBOARD)
    if not commander.traits.climbs_by_command:  # ArduPilot needs no setpoints first.
        commander.streaming = True
        yield from commander.wait(_PRIMING_SECONDS, lambda: entered() and commander.status.airborne)
    if not entered() and not (yield from commander.request(Command.OFFBOARD, entered)):
        commander.release()
        raise Abort(
            "offboard refused", f"The autopilot refused Offboard.{commander.status.said} Check its position estimate."
        )
