"""One spell in control of the robot, told on `status` as it goes."""

import math
import threading
from collections.abc import Callable
from typing import Any

from splatnav_ns.flight import Flight, FlightState, Goal, Snapshot
from splatnav_ns.geometry.boxes import format_point
from splatnav_ns.ros.drive.link import TopicLink
from splatnav_ns.ros.reporter import Reporter, describe
from splatnav_ns.sensing import DepthFeed

_ORDER_SECONDS = 0.2  # By then the mission has seen an order.
_TRAILING, _ASTRAY_SECONDS = 0.35, 1.0  # m, s
_UNTOLD = (FlightState.TAKING_CONTROL, FlightState.SETTLING, FlightState.HANDING_OVER, FlightState.DONE)
_NOT_FOLLOWING = (
    "The robot has left its setpoint, so somebody else is taken to have it, and no more are sent. Check that it is in "
    "Offboard or Guided."
)


class Trip:
    """Runs `flight` on a thread of its own, once the trip `before` has ended. Any thread may call it.

    Args:
        parks: Whether the robot stays put by itself, so that the trip can end whenever it has no goal.
        watch: Called with a snapshot, about ten times a second.
        release: Called after the last setpoint.
        feed: The flight's own, if it has one.
    """

    def __init__(
        self,
        flight: Flight,
        link: TopicLink,
        reporter: Reporter,
        *,
        before: "Trip | None",
        parks: bool,
        watch: Callable[[Snapshot], None],
        release: Callable[[], None],
        feed: DepthFeed | None,
    ) -> None:
        self.link, self.feed, self.state = link, feed, "checking"
        self._flight, self._reporter, self._parks, self._watch, self._release = flight, reporter, parks, watch, release
        self._lock = threading.Lock()
        self._ending = self._parked = False
        self._failure: str | None = None
        self._ordered = self._followed = 0.0
        self._event: dict[str, Any] | None = None
        self._thread = threading.Thread(target=self._run, args=([before],), name="trip", daemon=True)
        self._thread.start()

    @property
    def over(self) -> bool:
        return not self._thread.is_alive()

    def go_to(self, goal: Goal) -> bool:
        """This and the other orders return False if the trip is ending, and takes no more."""
        return self._order(lambda: self._flight.go_to(goal.position, goal.yaw))

    def hold(self) -> bool:
        return self._order(self._flight.hold)

    def resume(self) -> bool:
        return self._order(self._flight.resume)

    def stop(self, failure: str | None = None) -> bool:
        """Brake along the path, and let go. `failure` is why, if the user did not ask for it."""
        with self._lock:
            if self._ending:
                return False
            self._ending, self._failure = True, failure
            self._flight.stop()
            return True

    def join(self) -> None:
        self._thread.join()

    def _order(self, order: Callable[[], None]) -> bool:
        with self._lock:
            if not self._ending:
                order()
                self._ordered = self.link.clock.now()
            return not self._ending

    def _run(self, before: "list[Trip | None]") -> None:
        if (trip := before.pop()) is not None:  # Out of the list, so that no trip keeps all those before it alive.
            trip.join()
        del trip
        self._tell("checking")
        try:
            with self._flight:
                with self._lock:  # An order that came just as it starts would be lost.
                    self._flight.start()
                try:
                    result = self._flight.wait(self._follow)
                finally:
                    self._let_go()
            self._tell_events()
            failure, message = self._failure or (None if result.ok else result.message), result.message
        except Exception as error:
            self._let_go()
            failure = message = describe(error)
        if failure or not self._parked:
            self._tell("failed" if failure else "stopped", failure or message)

    def _let_go(self) -> None:
        with self._lock:
            self._ending = True
        self.link.wait(0.0)
        self._release()

    def _follow(self, now: Snapshot) -> None:
        self._tell_events()
        self._watch(now)
        if self._is_astray(now):
            self.stop(_NOT_FOLLOWING)
        with self._lock:
            idle = now.state == FlightState.WAITING and now.goal is None and now.time > self._ordered + _ORDER_SECONDS
            if self._parks and idle and not self._ending:
                self._ending = self._parked = True
                self._flight.stop()

    def _is_astray(self, now: Snapshot) -> bool:
        """The mode is not known here. If a pilot who has flown off went back to Offboard, the way back is unchecked."""
        resting = now.state in (FlightState.WAITING, FlightState.HOLDING)
        gap = 0.0 if now.position is None or now.setpoint is None else math.dist(now.position, now.setpoint)
        if not resting or gap <= self._flight.settings.tolerance + _TRAILING:
            self._followed = now.time
        return now.time > self._followed + _ASTRAY_SECONDS

    def _tell_events(self) -> None:
        events = self._flight.events
        told = next((index for index in range(len(events), 0, -1) if events[index - 1] is self._event), 0)
        for event in events[told:]:
            state, before, self._event = event["state"], self._event, event
            if state == FlightState.WAITING and event["message"]:
                self._tell("failed", event["message"])
            elif state == FlightState.WAITING and before is not None and before["state"] == FlightState.SETTLING:
                position = self._flight.snapshot().position
                self._tell("arrived", "" if position is None else f"At {format_point(position)}.")
            elif state not in _UNTOLD:
                self._tell("driving" if state == FlightState.FLYING else str(state), event["message"])

    def _tell(self, state: str, detail: str = "") -> None:
        if detail or state != self.state or self._event is None:
            self._reporter.status(state, detail)
        self.state = state
