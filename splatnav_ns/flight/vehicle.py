"""What the mission knows of a vehicle. Frames are z-up, and the body has x forward, y left and z up.

The *local* frame is the autopilot's own, which jumps when its estimator resets.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.headings import yaw_of
from splatnav_ns.geometry.transforms import make_transform


@dataclass(frozen=True)
class Odometry:
    """The autopilot's estimate at `time`, in seconds on its clock."""

    time: float
    position: Array
    velocity: Array
    rotation: Array
    resets: int | None = None
    """Changes when the estimator resets. None where the autopilot does not say."""

    @property
    def yaw(self) -> float:
        return yaw_of(self.rotation)

    @property
    def pose(self) -> Array:
        return make_transform(self.rotation, self.position)


@dataclass(frozen=True)
class Setpoint:
    """Where to be. The derivatives are feed-forward."""

    position: Array
    velocity: Array
    acceleration: Array
    yaw: float
    yaw_rate: float

    def transformed(self, T_new_old: Array) -> "Setpoint":
        """The same setpoint in another upright frame."""
        rotation = T_new_old[:3, :3]
        return Setpoint(
            rotation @ self.position + T_new_old[:3, 3],
            rotation @ self.velocity,
            rotation @ self.acceleration,
            self.yaw + yaw_of(rotation),
            self.yaw_rate,
        )


class Command(Enum):
    """What can be asked of the autopilot. The last four are also the modes that they lead to."""

    ARM = auto()
    DISARM = auto()
    TAKEOFF = auto()
    OFFBOARD = auto()
    HOLD = auto()
    POSITION = auto()
    LAND = auto()


@dataclass(frozen=True)
class VehicleStatus:
    """The latest that the autopilot has said. None stands for not said."""

    mode: Command | int | None = None
    """A mode that we can ask for, or else the autopilot's own number."""
    armed: bool = False
    landed: bool | None = None
    healthy: bool | None = None
    battery: float | None = None
    """The share of charge left."""


class Vehicle(Protocol):
    """A link to an autopilot. No method waits."""

    @property
    def status(self) -> VehicleStatus: ...

    @property
    def notice(self) -> str:
        """The autopilot's latest warning since our last command, which usually says why that was refused."""

    @property
    def climbs_by_command(self) -> bool:
        """Whether it leaves the ground only on `Command.TAKEOFF`, and not on setpoints."""

    def take_odometry(self) -> list[Odometry]:
        """What has arrived since the last call, oldest first, in the local frame."""

    def send_setpoint(self, time: float, setpoint: Setpoint) -> None:
        """Send one setpoint in the local frame, once."""

    def send_command(self, command: Command, height: float = 0.0) -> None:
        """Send a command once, and forget the answer to the last. `height` (m) is for a take-off."""

    def answer(self, command: Command) -> bool | None:
        """Whether the command was accepted, or None while there is no answer."""
