"""What the mission knows of a vehicle. Frames are z-up, and the body has x forward, y left and z up.

The *local* frame is the autopilot's own, which jumps when its estimator resets.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto

from splatnav_ns.arrays import Array
from splatnav_ns.flight.clock import VehicleClock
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
    variance: float | None = None
    """Of the position (m²), along the axis on which it is largest. None where the autopilot does not say."""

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


@dataclass(frozen=True)
class MapPose:
    """The body's pose in the map at `time`, for the autopilot's estimator."""

    time: float
    T_map_body: Array
    covariance: Array
    """(6, 6) of position and then rotation, along the map's axes."""


class Command(Enum):
    """What can be asked of the autopilot. The last three are also the modes that they lead to."""

    ARM = auto()
    DISARM = auto()
    TAKEOFF = auto()
    OFFBOARD = auto()
    HOLD = auto()
    LAND = auto()


Mode = Command | int | None
"""A mode that we can ask for, or else the autopilot's own number, or None before it has said."""


@dataclass(frozen=True)
class Request:
    """A command that stands only while the vehicle is in `mode`, since any change may be the pilot's."""

    time: float
    """When it was made, which tells it from the next."""
    command: Command
    mode: Mode
    height: float = 0.0
    """Metres, for a take-off."""


@dataclass(frozen=True)
class VehicleStatus:
    """The latest that the autopilot has said. None stands for not said."""

    mode: Mode = None
    armed: bool = False
    landed: bool | None = None
    healthy: bool | None = None
    battery: float | None = None
    """The share of charge left."""
    failsafe: bool = False
    """Whether a failsafe, and not the pilot or we, chose the mode."""
    offboard_exits: int = 0
    """How often it has left Offboard. PX4 may be back in it before the next look."""
    can_hold: bool | None = None
    """Whether it has a mode that keeps its place whatever the sticks say."""
    estimate_fault: str | None = None
    """Why the autopilot does not trust its own position, if it does not."""
    notices: tuple[str, ...] = ()
    """Its last few warnings, which usually say why a command was refused."""
    answer: tuple[Request, bool] | None = None
    """The latest request that was answered, and whether it was accepted."""

    @property
    def airborne(self) -> bool:
        return self.armed and not self.landed

    @property
    def said(self) -> str:
        """The notices as a sentence to append to a message, or nothing."""
        return f" It says: {'; '.join(notice.rstrip('.') for notice in self.notices)}." if self.notices else ""


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What stays the same throughout a flight. The defaults are those of a vehicle that only follows setpoints."""

    autopilot: str = "other"
    name: str = "the vehicle"
    """Tells it from others, in the question before it moves."""
    takes_commands: bool = False
    """Whether we arm it and change its modes. Otherwise it must hover already, and is left at rest."""
    climbs_by_command: bool = False
    """Whether it leaves the ground only on `Command.TAKEOFF`, and not on setpoints."""
    nose_first: bool = False
    """Whether it goes only where its nose points, as on a differential drive. It turns on the spot."""
    setpoint_timeout: float = math.inf
    """Seconds without setpoints after which it stops following them."""
    lag: float = 0.0
    """Seconds by which it follows an acceleration late. With zero it is sent plain setpoints."""
    damping: float = 0.0
    """The share of its own acceleration that its controller resists."""


@dataclass(frozen=True)
class Concern:
    """Something about the vehicle's set-up to tell before it moves."""

    text: str
    grave: bool = False
    """Whether it fails a dry run."""


class VehicleLink(ABC):
    """Odometry in and setpoints out, in the local frame. An autopilot's link also takes requests.

    Give `clock` the stamp of each odometry message as it arrives. Only `wait` may block.
    """

    def __init__(self) -> None:
        self.clock = VehicleClock()
        self.traits = Traits()

    @property
    def status(self) -> VehicleStatus:
        return VehicleStatus(Command.OFFBOARD, armed=True, landed=False, healthy=True)

    @property
    def heard(self) -> float:
        """When the vehicle last said anything, on its clock."""
        return self.clock.stamp

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Return when there is news, or after `seconds` of real time."""

    @abstractmethod
    def take_odometry(self) -> list[Odometry]:
        """What has arrived since the last call, oldest first."""

    @abstractmethod
    def send_setpoint(self, time: float, setpoint: Setpoint) -> None:
        """Send one setpoint, once."""

    def ask(self, request: Request | None) -> None:
        """Put this request in the place of any other. The answer comes in `status`."""
        if request is not None:
            raise NotImplementedError("This vehicle takes no commands.")

    def send_pose(self, pose: MapPose) -> None:
        """Give the vehicle's estimator a measurement."""
        raise NotImplementedError("This vehicle takes no poses.")

    def grant(self, horizon: float | None) -> None:  # noqa: B027
        """Let a lockstep simulator run until `horizon`, or with None on its own. Others need nothing."""
