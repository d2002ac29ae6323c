"""The thread that ticks a mission, and the watchdog that sees the flight to its end if that thread fails."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.link import lockstep
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.result import Outcome
from splatnav_ns.flight.runtime.streamer import STALLED, Stream
from splatnav_ns.flight.snapshot import FlightState
from splatnav_ns.flight.worker import Worker

_LONGEST_WAIT = 0.025  # Real seconds between ticks when no odometry arrives.
_SHORTEST_TICK = 0.01
_KEEP_ALIVE = 0.1
_WATCH_PERIOD = 0.03
_STALL_SECONDS = 60.0  # Real ones. While the vehicle is ours, the streamer gives up much sooner.

_log = logging.getLogger(__name__)


class ControlLoop:
    """Runs `mission` to its end. `after_tick` is called on whichever thread is following the vehicle."""

    def __init__(
        self, mission: Mission, stream: Stream, workers: Sequence[Worker], after_tick: Callable[[], None]
    ) -> None:
        self.done = threading.Event()
        self.outcome: Outcome | None = None
        self._mission, self._stream, self._workers, self._after_tick = mission, stream, workers, after_tick
        self._turned_at = time.monotonic()
        self._failure: Outcome | None = None
        self._stopped = threading.Event()

    def start(self) -> None:
        for name, target in (("mission", self._fly), ("watchdog", self._watch)):
            threading.Thread(target=target, name=name, daemon=True).start()

    @property
    def _failed(self) -> Outcome | None:
        return self._failure or self._stream.report.failure

    def _fly(self) -> None:
        try:
            self._tick_to_the_end()
        except SplatNavError as error:
            self._failure = Outcome("error", str(error))
        except BaseException as error:
            _log.debug("The mission failed", exc_info=True)
            self._failure = Outcome("error", f"The program failed ({error!r}). Please report this.")
        self._stopped.set()

    def _tick_to_the_end(self) -> None:
        mission, stream, granted, granted_at = self._mission, self._stream, None, 0.0
        while mission.outcome is None:
            stream.poll(_LONGEST_WAIT)
            self._turned_at = time.monotonic()
            if self._failed:
                return
            if (now := stream.clock.now()) >= mission.commander.now + _SHORTEST_TICK or stream.report.ended:
                mission.tick(now, stream.take_odometry(), stream.report.ended)
                if not self._failed:
                    self._after_tick()
            elif not stream.clock.lockstep:
                mission.hand_on()
            horizon = lockstep.horizon(mission.commander.now, self._workers)
            if horizon != granted or time.monotonic() > granted_at + _KEEP_ALIVE:
                stream.grant(horizon)
                granted, granted_at = horizon, time.monotonic()

    def _watch(self) -> None:
        try:
            while not self._stopped.wait(_WATCH_PERIOD) and not self._failed:
                if (idle := time.monotonic() - self._turned_at) > _STALL_SECONDS:
                    self._failure = STALLED
                elif idle > _WATCH_PERIOD:
                    self._stream.poll(0.0)
            failure = self._failed
            self.outcome = self._mission.outcome if failure is None else self._follow_rescue(failure)
        finally:
            self._stream.grant(None)
            self.done.set()

    def _follow_rescue(self, failure: Outcome) -> Outcome:
        """The streamer brakes and hands over. This only keeps the log going meanwhile."""
        commander, progress, stream = self._mission.commander, self._mission.progress, self._stream
        stream.take_over(failure)
        commander.release()
        progress.report(FlightState.HANDING_OVER, failure.status)
        while True:
            stream.poll(_LONGEST_WAIT)
            for odometry in stream.take_odometry():
                commander.track.add(odometry)
            commander.begin_tick(stream.clock.now())
            if (ended := stream.report.ended) is not None:
                progress.report(FlightState.DONE, ended.status)
            self._after_tick()
            if ended is not None:
                return ended
