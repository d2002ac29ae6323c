"""The flags that describe the simulated vehicle."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import tyro

from splatnav_ns.simulation.settings import Fault, SimulationSettings


@dataclass(frozen=True, kw_only=True)
class SimulationOptions:
    seed: int = 0
    """Draws the simulated vehicle's heading, the drift of its odometry, and all noise."""
    start_yaw: float | None = None
    """The heading at the start, in degrees anticlockwise from the map's x axis. Default: drawn from the seed."""
    on_ground: bool = False
    """The simulated vehicle starts disarmed, standing at --start, instead of hovering there."""
    autopilot: Literal["px4", "ardupilot"] = "px4"
    """Whose modes, messages and rules the simulated vehicle follows."""
    fault: Annotated[tyro.conf.UseAppendAction[tuple[str, ...]], tyro.conf.arg(metavar="KIND[:M[:S[:SIZE]]]")] = ()
    """A fault that strikes the simulated vehicle after M metres, for S seconds, such as camera-dark:2:5. Repeatable."""
    sim_speed: float = 1.0
    """The most simulated seconds per real second; inf is as fast as the client keeps up."""
    lockstep: bool = True
    """Slow the simulator's clock when the computer cannot keep up. Turn it off to see whether the computer can."""

    def simulation(self) -> SimulationSettings:
        return SimulationSettings(
            seed=self.seed,
            autopilot=self.autopilot,
            on_ground=self.on_ground,
            yaw=None if self.start_yaw is None else math.radians(self.start_yaw),
            speed=self.sim_speed,
            lockstep=self.lockstep,
            faults=tuple(map(Fault.from_text, self.fault)),
        )
