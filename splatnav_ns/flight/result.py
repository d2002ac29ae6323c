"""How a flight ends, and what it leaves."""

from dataclasses import dataclass
from typing import Any

from splatnav_ns.arrays import Array

SUMMARY_VERSION = 1

ARRIVED = "arrived"
LANDED = "landed on request"
STOPPED = "stopped on request"
DRY_RUN_PASSED = "dry run passed"
BLOCKED = "blocked"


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
