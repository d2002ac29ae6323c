"""How a flight ends, and what it leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array

SUMMARY_VERSION = 1

ARRIVED = "arrived"
LANDED = "landed on request"
STOPPED = "stopped on request"
DRY_RUN_PASSED = "dry run passed"


@dataclass(frozen=True)
class Outcome:
    status: str
    """A few fixed words, for scripts."""
    message: str
    """The cause and the remedy, for people."""
    land: bool = False
    """Whether to land, where otherwise the autopilot is left holding."""

    @property
    def ok(self) -> bool:
        return self.status in (ARRIVED, LANDED, STOPPED, DRY_RUN_PASSED)

    def adding(self, sentence: str) -> "Outcome":
        return Outcome(self.status, f"{self.message} {sentence}".strip())


class Abort(Exception):
    """Raised in a mission's script, to end the flight safely."""

    def __init__(self, status: str, message: str, *, land: bool = False) -> None:
        super().__init__(message)
        self.outcome = Outcome(status, message, land)


@dataclass(frozen=True, eq=False)
class FlightResult:
    status: str
    """`arrived`, or why the flight ended."""
    ok: bool
    """Whether it ended as it was asked to."""
    message: str
    summary: dict[str, Any]
    """What `summary.json` holds."""
    track: dict[str, Array]
    """What `flight.csv` holds, by column."""


def least_in_the_air(clearances: Array, states: Array) -> float | None:
    """The least clearance between the take-off and the landing, during which the sphere rightly overlaps the floor."""
    climbing, descending = np.flatnonzero(states == "taking off"), np.flatnonzero(states == "landing")
    aloft = clearances[climbing[-1] + 1 if len(climbing) else 0 : descending[0] if len(descending) else None]
    return float(np.nanmin(aloft)) if np.isfinite(aloft).any() else None
