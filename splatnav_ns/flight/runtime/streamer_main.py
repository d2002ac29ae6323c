"""The streamer's own process, which holds the MAVLink link. `StreamerProcess` starts it, with a socket as its input.

It outlives a mission that is killed, for as long as it takes to leave the vehicle safe.
"""

import gc
import os
import signal
import socket
import sys
import threading
import time
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.guidance.playback import Cue
from splatnav_ns.flight.link.mavlink import MavlinkLink
from splatnav_ns.flight.link.tlog import TelemetryLog
from splatnav_ns.flight.link.wire import MavsdkWire
from splatnav_ns.flight.result import Outcome
from splatnav_ns.flight.runtime.channel import Channel
from splatnav_ns.flight.runtime.streamer import Streamer

_POLL_SECONDS, _LOCKSTEP_POLL_SECONDS = 0.005, 0.025
_KEEP_ALIVE = 0.1
_SWITCH_SECONDS = 0.001
_MOST_BACKLOG = 1 << 16  # Bytes. A mission that is not reading is told the rest when it reads again.
_KILLED = Outcome("error", "The flight's program has died.")


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # They are for the mission, which ends in order.
        signal.signal(number, signal.SIG_IGN)
    sys.setswitchinterval(_SWITCH_SECONDS)
    channel, orders = Channel(socket.socket(fileno=0)), deque[tuple[Any, ...]]()
    while not orders and not channel.closed:
        channel.wait(None)
        orders.extend(channel.receive())
    if orders:
        try:
            _serve(channel, orders, **orders.popleft()[0])
        except SplatNavError as error:
            channel.send("refused", error)


def _serve(
    channel: Channel,
    orders: deque[tuple[Any, ...]],
    *,
    url: str,
    system_id: int | None,
    connect_timeout: float,
    link_timeout: float,
    tlog: Path,
) -> None:
    with ExitStack() as stack:
        stack.callback((log := TelemetryLog(tlog)).close)
        stack.callback((wire := MavsdkWire(url, connect_timeout, system_id, log.add)).close)
        link = MavlinkLink(wire, connect_timeout)
        stack.callback(link.grant, None)
        streamer = Streamer(link, link_timeout)
        if not link.clock.lockstep:
            _raise_priority()
        gc.freeze()
        streamer.poll(0.0)
        channel.send("connected", link.traits, link.parameters, link.concerns)
        threading.Thread(target=_listen, args=(channel, orders, wire.news), daemon=True).start()
        _relay(channel, orders, streamer)


def _raise_priority() -> None:
    """Run ahead of all ordinary programs, on Linux and where the user may. Otherwise a session of our own must do."""
    with suppress(OSError, AttributeError):
        for thread in Path("/proc/self/task").iterdir():
            os.sched_setscheduler(int(thread.name), os.SCHED_RR, os.sched_param(1))


def _listen(channel: Channel, orders: deque[tuple[Any, ...]], news: threading.Event) -> None:
    while not channel.closed:
        channel.wait(None)
        orders.extend(channel.receive())
        news.set()
    orders.append(("take_over", _KILLED))


def _relay(channel: Channel, orders: deque[tuple[Any, ...]], streamer: Streamer) -> None:
    """Until the mission has gone, and the vehicle has been left."""
    clock, told, told_at = streamer.clock, None, 0.0
    while not (channel.closed and streamer.report.ended):
        streamer.poll(_LOCKSTEP_POLL_SECONDS if clock.lockstep else _POLL_SECONDS)
        asked = _obey([orders.popleft() for _ in range(len(orders))], streamer)
        report = streamer.report
        news = streamer.status, report.failure, report.ended, clock.stamp
        due = news != told or time.monotonic() > told_at + _KEEP_ALIVE
        if asked or (due and channel.backlog < _MOST_BACKLOG):
            told, told_at = news, time.monotonic()
            timing = clock.stamp, clock.heard, clock.lockstep
            channel.send("news", streamer.status, report, streamer.take_odometry(), timing, asked)
        else:
            channel.flush()
    if streamer.report.failure is _KILLED and (ended := streamer.report.ended) and ended is not _KILLED:
        with suppress(OSError):  # Nobody else is left to say how the vehicle was left.
            print(ended.message, file=sys.stderr)


def _obey(orders: list[tuple[Any, ...]], streamer: Streamer) -> bool:
    """Returns whether the mission has asked to be brought up to date."""
    cues: list[Cue] = [argument for name, argument in orders if name == "follow"]
    for name, argument in orders:
        if name == "follow" and (argument is cues[-1] or argument.pose is not None):  # The others are out of date.
            streamer.follow(argument)
        elif name == "grant":
            streamer.grant(argument)
        elif name == "take_over":
            streamer.take_over(argument)
    return any(name == "catch_up" for name, _ in orders)


if __name__ == "__main__":
    main()
