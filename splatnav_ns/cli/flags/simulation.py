"""The flags that describe the simulated vehicle."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
import tyro

from splatnav_ns.errors import InputError
from splatnav_ns.geometry.boxes import box_around, require_box
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.simulation.settings import (
    AutopilotName,
    DepthSettings,
    Fault,
    Positioning,
    SimulationSettings,
    Transmitter,
)
from splatnav_ns.simulation.unmapped import Unmapped

if TYPE_CHECKING:
    from splatnav_ns.maps.frame import MapFrame

Sixes = tyro.conf.UseAppendAction[tuple[tuple[float, float, float, float, float, float], ...]]

_WALKS_AFTER = 0.5  # m


@dataclass(frozen=True, kw_only=True)
class SimulationOptions:
    seed: int = 0
    """Draws the simulated vehicle's heading, the drift of its odometry, and all noise."""
    start_yaw: float | None = None
    """The heading at the start, in degrees anticlockwise from the map's x axis. Default: drawn from the seed."""
    on_ground: bool = False
    """The simulated vehicle starts disarmed, standing at --start, instead of hovering there."""
    autopilot: AutopilotName = "px4"
    """Whose modes, messages and rules the simulated vehicle follows."""
    sim_realistic: bool = False
    """It tracks as that firmware does on stock gains, with a wandering estimate, motion blur and a rolling shutter."""
    sim_positioning: Positioning = "gps"
    """Whether it has a global position, only a local one (as indoors), or none but the poses that it is sent."""
    sim_transmitter: Transmitter = "centred"
    """Where its pilot's sticks are, or that there are none."""
    sim_stock: bool = False
    """Its autopilot has the factory parameters instead of the recommended ones."""
    sim_parameter: Annotated[tyro.conf.UseAppendAction[tuple[str, ...]], tyro.conf.arg(metavar="NAME=VALUE")] = ()
    """A parameter of its autopilot, such as COM_OF_LOSS_T=1. Repeatable."""
    sim_camera_rate: float = SimulationSettings.camera_rate
    """Frames a second from its camera."""
    sim_depth: bool = False
    """It has a depth camera too, with range limits, noise and dropouts."""
    sim_depth_pitch: float = DepthSettings.pitch
    """Degrees by which that looks down."""
    sim_box: Annotated[Sixes, tyro.conf.arg(metavar="X0 Y0 Z0 X1 Y1 Z1")] = ()
    """A box in its world that the map lacks, from its lowest corner to its highest. Repeatable."""
    sim_person: Annotated[Sixes, tyro.conf.arg(metavar="X0 Y0 Z0 X1 Y1 Z1")] = ()
    """A person whose feet walk from one place to another at 1 m/s, once the vehicle has flown 0.5 m. Repeatable."""
    fault: Annotated[tyro.conf.UseAppendAction[tuple[str, ...]], tyro.conf.arg(metavar="KIND[:M[:S[:SIZE]]]")] = ()
    """A fault that strikes the simulated vehicle after M metres, for S seconds, such as camera-dark:2:5. Repeatable."""
    sim_speed: float = 1.0
    """The most simulated seconds per real second; inf is as fast as the client keeps up."""
    lockstep: bool = True
    """Slow the simulator's clock when the computer cannot keep up. Turn it off to see whether the computer can."""

    def simulation(self, frame: "MapFrame | None" = None) -> SimulationSettings:
        """Without the map's `frame`, this only serves to check the flags."""
        if self.sim_depth_pitch != DepthSettings.pitch and not self.sim_depth:
            raise InputError("--sim-depth-pitch is for --sim-depth. Give both or neither.")
        T_map_user = np.eye(4) if frame is None else frame.T_map_user
        boxes = [Unmapped(*box_around(require_box("--sim-box", box), T_map_user)) for box in self.sim_box]
        walks = [transform_points(T_map_user, np.reshape(walk, (2, 3))) for walk in self.sim_person]
        return SimulationSettings(
            seed=self.seed,
            autopilot=self.autopilot,
            realistic=self.sim_realistic,
            positioning=self.sim_positioning,
            transmitter=self.sim_transmitter,
            stock=self.sim_stock,
            parameters=dict(map(_read_parameter, self.sim_parameter)),
            camera_rate=self.sim_camera_rate,
            on_ground=self.on_ground,
            yaw=None if self.start_yaw is None else math.radians(self.start_yaw),
            speed=self.sim_speed,
            lockstep=self.lockstep,
            faults=tuple(map(Fault.from_text, self.fault)),
            depth=DepthSettings(pitch=self.sim_depth_pitch) if self.sim_depth else None,
            unmapped=(*boxes, *(Unmapped.person(*walk, after=_WALKS_AFTER) for walk in walks)),
        )


def _read_parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().upper(), float(value)
    except ValueError:
        raise InputError(f"Cannot read the parameter {text!r}. Write NAME=VALUE, as in COM_OF_LOSS_T=1.") from None
