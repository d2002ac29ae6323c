"""The thread that ticks a mission, and the watchdog that brings the vehicle to a stop if that thread fails."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.guidance.commander import Commander
from splatnav_ns.flight.link import lockstep
from splatnav_ns.flight.link.mavlink import Link
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.result import Outcome
from splatnav_ns.flight.worker import Worker

_LONGEST_WAIT = 0.025  # Real seconds between ticks when no odometry arrives.
_SHORTEST_TICK = 0.01
_KEEP_ALIVE = 0.1
_WATCH_PERIOD = 0.05
_STALL_SECONDS = 0.3
_IDLE_STALL_SECONDS = 30.0  # While no setpoints are owed.

_log = logging.getLogger(__name__)


class ControlLoop:
    """Runs `mission` to its end. `after_tick` is called with the commander, on whichever thread is flying."""

    def __init__(
        self, mission: Mission, link: Link, workers: Sequence[Worker], after_tick: Callable[[Commander], None]
    ) -> None:
        self.done = threading.Event()
        self.outcome: Outcome | None = None
        self._mission = mission
        self._link = link
        self._workers = workers
        self._after_tick = after_tick
        self._ticks = 0
        self._failure: Outcome | None = None
        self._wake_watchdog = threading.Event()

    def start(self) -> None:
        for name, target in (("setpoints", self._fly), ("watchdog", self._watch)):
            threading.Thread(target=target, name=name, daemon=True).start()

    def _fly(self) -> None:
        mission = self._mission

        def tick(now: float) -> None:
            mission.tick(now)
            self._ticks += 1
            if self._failure is None:
                self._after_tick(mission.context.commander)

        try:
            self._repeat(
                tick, mission.context.commander.now, lambda: bool(mission.outcome or self._failure), self._workers
            )
        except SplatNavError as error:
            self._failure = Outcome("error", str(error))
        except BaseException as error:
            _log.debug("The mission failed", exc_info=True)
            self._failure = Outcome("error", f"The program failed ({error!r}). Please report this.")
        self._wake_watchdog.set()

    def _watch(self) -> None:
        try:
            self._await_end_or_stall()
            self.outcome = self._mission.outcome or self._rescue()
        finally:
            self._link.send_horizon(None)
            self.done.set()

    def _await_end_or_stall(self) -> None:
        clock, commander = self._link.clock, self._mission.context.commander
        ticks, checked, stalled = self._ticks, clock.now(), 0.0
        while not self._wake_watchdog.wait(_WATCH_PERIOD):
            now = clock.now()
            # A leap of the clock is not a stall: the other thread has had no chance to answer it yet.
            stalled = stalled + min(now - checked, 2 * _WATCH_PERIOD) if ticks == self._ticks else 0.0
            ticks, checked = self._ticks, now
            if stalled > (_STALL_SECONDS if commander.streaming else _IDLE_STALL_SECONDS):
                self._failure = Outcome(
                    "setpoint loop stalled", "The setpoint loop stalled. Lighten the computer's load."
                )
                return

    def _rescue(self) -> Outcome:
        """Brake along the route and hand over, with a commander that the failed thread cannot touch."""
        failure, context = self._failure, self._mission.context
        assert failure is not None
        commander, endings = context.commander.successor(), []
        steps = commander.hand_over()
        context.report("handing over", failure.status)

        def tick(now: float) -> None:
            commander.begin_tick(now)
            if commander.overruled() or now - commander.track.latest.time > context.settings.link_timeout:
                commander.release()
                endings.append("The pilot or the autopilot's failsafe has the vehicle.")
                return
            try:
                next(steps)
            except StopIteration as stop:
                endings.append(stop.value)
                context.report("done", failure.status)
            commander.end_tick()
            self._after_tick(commander)

        try:
            self._repeat(tick, commander.now, lambda: bool(endings), ())
        except Exception:
            _log.debug("The rescue failed", exc_info=True)
            endings.append("Setpoints have stopped, so the autopilot's failsafe has the vehicle.")
        return failure.adding(endings[0])

    def _repeat(
        self, tick: Callable[[float], None], last: float, finished: Callable[[], bool], workers: Sequence[Worker]
    ) -> None:
        link, granted, granted_at = self._link, None, 0.0
        while True:
            link.news.wait(_LONGEST_WAIT)
            link.news.clear()
            if not finished() and (now := link.clock.now()) >= last + _SHORTEST_TICK:
                tick(now)
                last = now
            if finished():
                return
            horizon = lockstep.horizon(last, workers)
            if horizon != granted or time.monotonic() > granted_at + _KEEP_ALIVE:
                link.send_horizon(horizon)
                granted, granted_at = horizon, time.monotonic()
