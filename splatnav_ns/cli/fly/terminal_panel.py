"""The flight in the terminal: a live panel that takes typed orders, or plain lines in a log."""

import math
import os
import select
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from rich.live import Live
from rich.text import Text

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.flight import Snapshot
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.terminal import console, printable, say

if TYPE_CHECKING:
    from splatnav_ns.flight import Flight

_ORDERS = "hold, resume, goto X Y Z, land, stop"
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def live_status(flight: "Flight | None" = None) -> Iterator[Callable[[Snapshot], None]]:
    """Yield a `watch` for `Flight.run`. Given the flight, it also asks its questions and takes orders for it."""
    with ExitStack() as stack:
        keyboard = stack.enter_context(_keyboard()) if flight is not None and console.is_terminal else None
        live = None
        if console.is_terminal:
            live = stack.enter_context(Live(console=console, auto_refresh=False, transient=True))
        yield _Display(flight, live, keyboard).show


def describe(now: Snapshot, frame: MapFrame) -> str:
    """State, pose, clearance and rates, on two lines."""
    pose = "position unknown"
    if now.position is not None and now.clearance is not None:
        x, y, z = frame.to_user(now.position)
        pose = f"at {x:.2f} {y:.2f} {z:.2f}, heading {math.degrees(now.yaw):.0f}, clearance {now.clearance:.2f} m"
    rates = ", ".join(f"{name} {rate:.0f} Hz" for name, rate in now.rates.items())
    battery = "" if now.battery is None else f", battery {now.battery:.0%}"
    return f"{_state(now)}: {pose}, {now.speed:.2f} m/s\n  {rates}{battery}"


def obey(flight: "Flight", line: str) -> None:
    """Carry out a typed order."""
    match line.lower().replace(",", " ").split():
        case []:
            pass
        case ["hold" | "resume" | "land" | "stop" as order]:
            getattr(flight, order)()
        case ["goto", *numbers] if len(numbers) == 3:
            try:
                point = [float(number) for number in numbers]
            except ValueError:
                raise InputError("A goal is three numbers, as in: goto 1.5 -2 1") from None
            flight.go_to(flight.scene.frame.from_user(point))
        case _:
            raise InputError(f"Unknown order {line.strip()!r}. Type one of: {_ORDERS}.")


class _Display:
    def __init__(self, flight: "Flight | None", live: Live | None, keyboard: Callable[[], str] | None) -> None:
        self._flight, self._live, self._keyboard = flight, live, keyboard
        self._frame = MapFrame() if flight is None else flight.scene.frame
        self._typed = ""
        self._question: str | None = None
        self._state, self._said_at = "", -math.inf

    def show(self, now: Snapshot) -> None:
        if self._flight is not None:
            self._converse(self._flight, now.question)
        overdue = self._live is None and time.monotonic() - self._said_at > _SECONDS_BETWEEN_LINES
        if _state(now) != self._state or overdue:
            self._state, self._said_at = _state(now), time.monotonic()
            text = self._state if self._live else describe(now, self._frame).replace("\n ", ";")
            say(f"{now.time:7.1f} s  {text}")
        if self._live is not None:
            prompt = f"{now.question}\nType yes or no" if now.question else f"Orders: {_ORDERS}"
            lines = describe(now, self._frame) + (f"\n{prompt}\n> {self._typed}" if self._keyboard else "")
            self._live.update(Text(printable(lines), no_wrap=False, overflow="fold"), refresh=True)

    def _converse(self, flight: "Flight", question: str | None) -> None:
        keys = self._keyboard() if self._keyboard else ""
        if question != self._question:
            self._question, self._typed, keys = question, "", ""  # What was typed earlier answers nothing.
            if question is not None and self._keyboard is None:
                say(f"{question} There is no terminal to answer at.")
                flight.answer(False)
        for key in keys:
            if key in "\r\n":
                line, self._typed = self._typed, ""
                self._enter(flight, line)
            elif key in "\b\x7f":
                self._typed = self._typed[:-1]
            elif key.isprintable():
                self._typed += key

    def _enter(self, flight: "Flight", line: str) -> None:
        if self._question is not None:
            flight.answer(line.strip().lower() in ("y", "yes"))
            return
        try:
            obey(flight, line)
        except SplatNavError as error:
            say(str(error))


def _state(now: Snapshot) -> str:
    return f"{now.state} ({now.message})" if now.message else now.state


@contextmanager
def _keyboard() -> Iterator[Callable[[], str] | None]:
    """Yield a function that returns the keys pressed since its last call, if this program owns a terminal."""
    try:
        import termios
        import tty

        terminal = sys.stdin.fileno()
        usable = os.tcgetpgrp(terminal) == os.getpgrp()  # Reading from the background would suspend the flight.
    except (ImportError, AttributeError, OSError, ValueError):
        usable = False
    if not usable:
        yield None
        return

    def read() -> str:
        return os.read(terminal, 1024).decode(errors="ignore") if select.select([terminal], [], [], 0)[0] else ""

    before = termios.tcgetattr(terminal)
    tty.setcbreak(terminal)
    try:
        yield read
    finally:
        with suppress(termios.error):
            termios.tcsetattr(terminal, termios.TCSANOW, before)
