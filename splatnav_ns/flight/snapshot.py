"""What a flight looks like at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING

from splatnav_ns.arrays import Array

if TYPE_CHECKING:
    from splatnav_ns.planning import Plan


class FlightState(str, Enum):
    """What a flight is doing. Each is also its text, which is how it compares, prints and is stored."""

    CONNECTING = "connecting"
    CHECKING = "checking"
    LOCALIZING = "localizing"
    SEARCHING = "searching"
    DRY_RUN = "dry run"
    CONFIRMING = "confirming"
    TAKING_CONTROL = "taking control"
    ARMING = "arming"
    TAKING_OFF = "taking off"
    PLANNING = "planning"
    FLYING = "flying"
    HOLDING = "holding"
    SETTLING = "settling"
    WAITING = "waiting"
    BRAKING = "braking"
    LANDING = "landing"
    HANDING_OVER = "handing over"
    DONE = "done"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """Positions are in the map frame. None stands for not known yet."""

    time: float = 0.0
    """Seconds on the vehicle's clock."""
    state: FlightState = FlightState.CONNECTING
    message: str = ""
    """Why it is in that state, if there is more to say."""
    position: Array | None = None
    yaw: float = 0.0
    speed: float = 0.0
    clearance: float | None = None
    """Metres between the vehicle's sphere and the nearest obstacle of the map."""
    setpoint: Array | None = None
    goal: Array | None = None
    path: Array | None = None
    """What is left of the route, shape (M, 3)."""
    plan: "Plan | None" = None
    """The latest that the route took up."""
    T_map_camera: Array | None = None
    image: Array | None = None
    """The latest frame."""
    live: Array | None = None
    """The centres (N, 3) of the balls that hold what the map lacks. None without a depth sensor."""
    live_radius: float = 0.0
    live_moving: Array | None = None
    """Shape (N,): which of them belong to something that moves."""
    battery: float | None = None
    question: str | None = None
    """What the flight is waiting for `Flight.answer` about."""
    rates: Mapping[str, float] = field(default_factory=lambda: dict.fromkeys(("setpoints", "fixes", "replans"), 0.0))
    """Per second, lately."""
