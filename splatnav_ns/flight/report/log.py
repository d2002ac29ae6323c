"""`flight.csv`, written as the flight goes, so that whatever ends the program leaves it readable."""

import csv
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import write_text
from splatnav_ns.flight.snapshot import FlightState, Snapshot
from splatnav_ns.maps.frame import MapFrame

COLUMNS = ("t", "state", "x", "y", "z", "yaw", "speed", "clearance", "setpoint_x", "setpoint_y", "setpoint_z")

_TEXT_COLUMNS = ("state", "mode")
_FLUSH_SECONDS, _SYNC_SECONDS = 0.1, 1.0
_UNKNOWN = np.full(3, math.nan)


class FlightLog:
    """Writes on its own thread, so that a slow or full disk cannot delay a setpoint."""

    def __init__(self, path: Path, frame: MapFrame, clearance: Callable[[Array], float]) -> None:
        try:
            self._file = path.open("wb", buffering=0)
            self._file.write(",".join(COLUMNS).encode() + b"\n")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
        self.error: OSError | None = None
        self._frame, self._clearance = frame, clearance
        self._waiting: deque[tuple[float, str, Array, float, float, Array]] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="flight log", daemon=True)
        self._thread.start()
        threading.Thread(target=self._sync, name="flight log sync", daemon=True).start()

    def add(self, now: Snapshot) -> None:
        position, setpoint = (_UNKNOWN if point is None else point for point in (now.position, now.setpoint))
        self._waiting.append((now.time, now.state, position, now.yaw, now.speed, setpoint))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._file.close()

    def _work(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_FLUSH_SECONDS)
            lines = [self._format(*self._waiting.popleft()) for _ in range(len(self._waiting))]
            try:
                self._file.write("".join(lines).encode())
            except OSError as error:
                self.error = error

    def _sync(self) -> None:
        """Against a power cut. It has its own thread because it can take seconds."""
        while not self._closing.wait(_SYNC_SECONDS):
            with suppress(OSError, ValueError):
                os.fsync(self._file.fileno())

    def _format(self, time: float, state: str, position: Array, yaw: float, speed: float, setpoint: Array) -> str:
        known = np.isfinite(position).all()
        clearance = self._clearance(position) if known else math.nan
        shown, wanted = self._frame.to_user(np.array([position, setpoint]))
        numbers = ",".join(f"{value:.4f}" for value in (*shown, yaw, speed, clearance, *wanted))
        return f"{time:.3f},{state},{numbers}\n"


def read_log(path: Path) -> dict[str, Array]:
    """A log by column. A last line that was cut short is left out."""
    text = path.read_text(encoding="utf-8")
    header, *rows = csv.reader(text[: text.rfind("\n")].split("\n"))
    columns = zip(*rows, strict=True) if rows else [()] * len(header)
    return {
        name: np.array(values, dtype=str if name in _TEXT_COLUMNS else np.float64)
        for name, values in zip(header, columns, strict=True)
    }


def write_log(path: Path, columns: Mapping[str, Array]) -> None:
    """Replace a log."""
    cells = [values if name in _TEXT_COLUMNS else np.char.mod("%.4f", values) for name, values in columns.items()]
    write_text(path, "".join(",".join(row) + "\n" for row in (columns, *zip(*cells, strict=True))))


def positions(columns: Mapping[str, Array], prefix: str = "") -> Array:
    """The columns x, y and z with this prefix, shape (N, 3)."""
    return np.column_stack([columns[prefix + axis] for axis in "xyz"])


def least_in_the_air(clearances: Array, states: Array) -> float | None:
    """The least clearance between the take-off and the landing, during which the sphere rightly overlaps the floor."""
    climbing = np.flatnonzero(states == FlightState.TAKING_OFF.value)
    descending = np.flatnonzero(states == FlightState.LANDING.value)
    aloft = clearances[climbing[-1] + 1 if len(climbing) else 0 : descending[0] if len(descending) else None]
    return float(np.nanmin(aloft)) if np.isfinite(aloft).any() else None
