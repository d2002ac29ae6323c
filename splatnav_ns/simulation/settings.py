"""What the simulated vehicle is like, and what goes wrong with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, make_transform
from splatnav_ns.simulation.autopilot.parameters import parameter_table
from splatnav_ns.simulation.unmapped import Unmapped

T_BODY_CAMERA = look_at((0.05, 0.0, 0.0), (1.05, 0.0, -math.tan(math.radians(10))))
"""The camera sits 5 cm ahead of the centre, and looks 10 degrees down."""

AutopilotName = Literal["px4", "ardupilot"]
Positioning = Literal["gps", "odometry", "vision"]
Transmitter = Literal["centred", "throttle-down", "none"]

FLOWN_VERSIONS = {"px4": (1, 16), "ardupilot": (4, 5)}
"""The releases whose behaviour the simulated autopilot follows."""

FAULT_SIZES = {
    "camera-frozen": 0.0,
    "camera-dark": 0.0,
    "camera-lost": 0.0,
    "wrong-frame": 0.5,  # Metres to the side from which one frame is taken.
    "late-frames": 0.3,  # Seconds from exposure to delivery.
    "depth-lost": 0.0,
    "depth-frozen": 0.0,
    "depth-blank": 0.0,  # Its frames come, and hold no returns.
    "estimator-reset": 0.7,  # Metres by which the local frame jumps. It also turns.
    "estimate-invalid": 0.0,  # The estimator loses its source of position, and reckons from the IMU.
    "rangefinder-step": 0.5,  # Metres by which the height estimate drops, unannounced, as over a table.
    "height-drift": 0.3,  # Metres by which the height estimate sinks while the vehicle stands armed.
    "weak-thrust": 0.0,  # It cannot leave the ground.
    "gust": 5.0,  # Wind from the right, m/s.
    "packet-loss": 0.2,  # Share of the packets, each way.
    "link-drop": 0.0,
    "setpoint-gap": 0.0,  # Setpoints alone are lost.
    "slow-odometry": 2.0,  # The most poses a second, whatever is asked for.
    "rates-reset": 4.0,  # The rate, in Hz, to which a ground station sets every stream, once.
    "gimbal": 0.0,  # A gimbal's heartbeat comes before the autopilot's.
    "second-vehicle": 0.0,  # So does that of another vehicle, with the next system id.
    "pilot": 0.0,  # The pilot switches to Position (ArduPilot: Loiter).
    "sticks": 0.0,  # The pilot moves the sticks, which takes over only where the parameters say so.
    "radio-loss": 0.0,
    "refuse-arming": 0.0,
    "refuse-offboard": 0.0,
    "unhealthy": 0.0,
    "low-battery": 0.1,  # Charge left.
}
"""Every kind of fault, with its default size."""


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong."""

    kind: str
    """A key of `FAULT_SIZES`."""
    after: float = 0.0
    """Metres flown before it starts."""
    seconds: float = math.inf
    """How long it lasts."""
    size: float | None = None
    """In the unit that `FAULT_SIZES` gives. None takes the default there."""
    delay: float = 0.0
    """Seconds from reaching `after` to its start."""

    def __post_init__(self) -> None:
        if self.kind not in FAULT_SIZES:
            raise InputError(f"There is no fault called {self.kind!r}. Choose from: {', '.join(FAULT_SIZES)}.")
        if not (self.after >= 0 and self.delay >= 0 and self.seconds > 0 and 0 <= (self.size or 0) <= 100):
            raise InputError(
                f"The fault {self.kind} needs metres >= 0, seconds > 0, a size from 0 to 100 and a delay >= 0."
            )

    @classmethod
    def from_text(cls, text: str) -> "Fault":
        """Read `KIND[:METRES[:SECONDS[:SIZE[:DELAY]]]]`, as in `camera-dark:1.5:4`."""
        kind, *numbers = text.split(":")
        try:
            return cls(kind, *map(float, numbers))
        except (ValueError, TypeError):
            form = "KIND[:METRES[:SECONDS[:SIZE[:DELAY]]]]"
            raise InputError(f"Cannot read the fault {text!r}. Write {form}.") from None


@dataclass(frozen=True, kw_only=True)
class DepthSettings:
    """The simulated depth camera. It sits where the colour camera does, and sees 87 degrees across."""

    size: tuple[int, int] = (80, 48)
    """Width and height in pixels."""
    rate: float = 15.0
    """Frames a second."""
    range: tuple[float, float] = (0.2, 6.0)
    """Metres between which it gets a return."""
    noise: float = 0.003
    """The standard deviation (m) at a depth of 1 m. It grows with the square of the depth."""
    dropout: float = 0.05
    """The share of pixels without a return, half of them in patches."""
    pitch: float = 10.0
    """Degrees by which it looks down."""

    def __post_init__(self) -> None:
        require_positive("The depth camera's rate", self.rate)
        if not 0 <= self.range[0] < self.range[1] <= 65:
            raise InputError(f"The depth camera's range is {self.range}. Give the nearest and farthest, up to 65 m.")
        for name, least, most in (("noise", 0.0, 0.1), ("dropout", 0.0, 1.0), ("pitch", -90.0, 90.0)):
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(f"The depth camera's {name} is {value:g}. Give a number from {least:g} to {most:g}.")
        _ = self.camera

    @property
    def camera(self) -> PinholeCamera:
        return PinholeCamera.from_fov(*self.size, 87.0)

    @property
    def T_body_camera(self) -> Array:
        cos, sin = math.cos(math.radians(self.pitch)), math.sin(math.radians(self.pitch))
        return make_transform([[0.0, -sin, cos], [-1.0, 0.0, 0.0], [0.0, -cos, -sin]], T_BODY_CAMERA[:3, 3])


@dataclass(frozen=True, kw_only=True)
class SimulationSettings:
    """The simulated vehicle, its camera and its clock."""

    seed: int = 0
    """Draws the vehicle's heading, the odometry's origin, heading and drift, and all noise."""
    autopilot: AutopilotName = "px4"
    """Whose modes, messages and rules the vehicle follows."""
    version: tuple[int, int] | None = None
    """The release that it claims to be, which decides its messages and parameters. None is that of `FLOWN_VERSIONS`."""
    stock: bool = False
    """Start from the firmware's factory parameters instead of the recommended ones."""
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The autopilot's parameters to change, by name."""
    system_id: int = 1
    positioning: Positioning = "gps"
    """Whether the autopilot has a global position, only a local one, or none but the poses that a client sends."""
    transmitter: Transmitter = "centred"
    """Where the pilot's sticks are, or that there are none."""
    realistic: bool = False
    """Track as the firmware does on stock gains, with a wandering estimate, motion blur and a rolling shutter."""
    on_ground: bool = False
    """Start disarmed on the floor instead of hovering."""
    yaw: float | None = None
    """The heading at the start, in radians anticlockwise from the map's x axis. None draws it from the seed."""
    drift: float = 0.03
    """The odometry's error, in metres per metre flown."""
    camera_size: tuple[int, int] = (400, 300)
    """Width and height in pixels. The field of view is 90 degrees across."""
    camera_rate: float = 5.0
    """Frames a second."""
    speed: float = 1.0
    """The most simulated seconds per real second. Infinity runs as fast as the client keeps up."""
    lockstep: bool = True
    """Stop the clock while a client that takes part is behind, so that a busy machine cannot cause a crash."""
    patience: float = 5.0
    """Real seconds after which a silent client counts as dead, and the clock runs on without it."""
    faults: tuple[Fault, ...] = ()
    depth: DepthSettings | None = None
    """A depth camera, if it has one."""
    unmapped: tuple[Unmapped, ...] = ()
    """Things in the world that the map lacks."""
    sky: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """What the camera sees where the world has no Gaussian, as RGB from 0 to 1."""

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "SimulationSettings":
        """The reverse of `dataclasses.asdict`."""
        nested: dict[str, Any] = {
            "faults": tuple(Fault(**fault) for fault in fields["faults"]),
            "depth": fields["depth"] and DepthSettings(**fields["depth"]),
            "unmapped": tuple(Unmapped(**thing) for thing in fields["unmapped"]),
        }
        return cls(**{**fields, **nested})

    def __post_init__(self) -> None:
        require_positive("The camera's rate", self.camera_rate)
        require_positive("The simulator's patience", self.patience)
        if not self.speed > 0 or (math.isinf(self.speed) and not self.lockstep):
            raise InputError(f"The simulator's speed is {self.speed:g}. Give a number above zero (inf needs lockstep).")
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number from zero up.")
        if not 0 <= self.drift <= 1:
            raise InputError(f"The drift is {self.drift:g}. Give metres per metre flown, from 0 to 1.")
        if not math.isfinite(self.yaw or 0.0):
            raise InputError(f"The heading at the start is {self.yaw}. Give a finite angle.")
        for name, kind in (("autopilot", AutopilotName), ("positioning", Positioning), ("transmitter", Transmitter)):
            if getattr(self, name) not in get_args(kind):
                raise InputError(f"The {name} is {getattr(self, name)!r}. Choose from: {', '.join(get_args(kind))}.")
        if not 1 <= self.system_id <= 250:
            raise InputError(f"The system id is {self.system_id}. Give a whole number from 1 to 250.")
        if self.positioning == "vision" and not self.on_ground:
            raise InputError("A vehicle with no position of its own cannot hover. Start it with --on-ground.")
        if self.depth is None and any(fault.kind.startswith("depth-") for fault in self.faults):
            raise InputError("A fault of the depth camera needs one. Give --sim-depth.")
        _ = self.camera, self.parameter_table  # These check the camera's size and the parameters.

    @property
    def release(self) -> tuple[int, int]:
        major, minor = self.version or FLOWN_VERSIONS[self.autopilot]
        return major, minor

    @property
    def parameter_table(self) -> dict[str, float]:
        """Every parameter that the autopilot has. Integer ones are `int`."""
        return parameter_table(self.autopilot, self.release, stock=self.stock, changes=self.parameters)

    @property
    def camera(self) -> PinholeCamera:
        """The camera's intrinsics."""
        return PinholeCamera.from_fov(*self.camera_size, 90.0)

    @property
    def start_yaw(self) -> float:
        """The true heading at the start, in radians."""
        return float(np.random.default_rng(self.seed).uniform(-math.pi, math.pi)) if self.yaw is None else self.yaw
