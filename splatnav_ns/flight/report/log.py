"""`flight.csv`, written as the flight goes, so that whatever ends the program leaves it readable."""

import csv
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.files.atomic import write_text
from splatnav_ns.files.journal import Journal
from splatnav_ns.flight.body import live_clearance
from splatnav_ns.flight.snapshot import FlightState, Snapshot
from splatnav_ns.maps.frame import MapFrame

COLUMNS = ("t", "state", "x", "y", "z", "yaw", "speed", "clearance", "setpoint_x", "setpoint_y", "setpoint_z")

LIVE_COLUMNS = ("live_obstacles", "live_clearance")
"""For a flight with depth: how many balls hold what the map lacks, and the gap to the nearest."""

_TEXT_COLUMNS = ("state", "mode")
_UNKNOWN = np.full(3, math.nan)


class FlightLog(Journal[Snapshot]):
    """A flight with depth gives the vehicle's `radius`, and gets the `LIVE_COLUMNS` too."""

    def __init__(
        self, path: Path, frame: MapFrame, clearance: Callable[[Array], float], radius: float | None = None
    ) -> None:
        self._frame, self._clearance, self._radius = frame, clearance, radius
        header = ",".join(COLUMNS + (() if radius is None else LIVE_COLUMNS)) + "\n"
        super().__init__(path, self._format, header.encode(), durable=True)

    def add(self, entry: Snapshot) -> None:
        super().add(replace(entry, image=None, plan=None))  # Or a stalled disk would fill the memory.

    def _format(self, now: Snapshot) -> bytes:
        position, setpoint = (_UNKNOWN if point is None else point for point in (now.position, now.setpoint))
        known = np.isfinite(position).all()
        clearance = self._clearance(position) if known else math.nan
        shown, wanted = self._frame.to_user(np.array([position, setpoint]))
        numbers = ",".join(f"{value:.4f}" for value in (*shown, now.yaw, now.speed, clearance, *wanted))
        if self._radius is not None and now.live is not None:
            numbers += f",{len(now.live)},{live_clearance(now, self._radius):.4f}"
        return f"{now.time:.3f},{now.state},{numbers}\n".encode()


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
