"""A seeded mission with random faults: what is drawn for it, and how it is flown.

The mission, its streamer, the MAVLink messages and the realistic vehicle are the product's own, in one thread with no
socket. The camera's fixes are the true pose with noise, which makes a mission cost under a second.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from splatnav_ns import GaussianMap, Planner, Sphere
from splatnav_ns.arrays import Array
from splatnav_ns.flight.result import LANDED, STOPPED, Outcome
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.simulation import Fault
from tests.flight.rig import SimulatedRig
from tests.flight.room import BOUNDS, RADIUS, block, join, room

MARGIN, V_MAX, A_MAX = 0.3, 0.7, 0.7
LONGEST = 240.0
"""Simulated seconds after which a mission counts as hung."""

_FIX_NOISE = 0.005  # m
_AFTERMATH = 4.0  # s
_CAMERA_FAULTS = ("camera-frozen", "camera-dark", "camera-lost")
_FOR_GOOD = (math.inf, math.inf)
_FAULTS: dict[str, tuple[tuple[float, float], tuple[float, float] | None]] = {
    # The range of each one's seconds, and of its size.
    "camera-dark": ((0.5, 20.0), None),
    "camera-lost": (_FOR_GOOD, None),
    "wrong-frame": (_FOR_GOOD, (0.1, 1.0)),
    "estimator-reset": (_FOR_GOOD, (0.1, 2.0)),
    "estimate-invalid": ((0.5, 2.0), None),
    "rangefinder-step": ((1.0, 20.0), (0.1, 0.5)),
    "height-drift": (_FOR_GOOD, (0.1, 0.3)),
    "weak-thrust": (_FOR_GOOD, None),
    "gust": ((0.3, 2.0), (0.1, 0.4)),
    "packet-loss": ((1.0, 20.0), (0.05, 0.3)),
    "link-drop": ((0.1, 4.0), None),
    "setpoint-gap": ((0.1, 2.0), None),
    "slow-odometry": ((1.0, 20.0), (2.0, 10.0)),
    "rates-reset": (_FOR_GOOD, (1.0, 4.0)),
    "pilot": (_FOR_GOOD, None),
    "sticks": (_FOR_GOOD, None),
    "radio-loss": (_FOR_GOOD, None),
    "unhealthy": (_FOR_GOOD, None),
    "refuse-arming": (_FOR_GOOD, None),
    "low-battery": (_FOR_GOOD, (0.05, 0.19)),
}
_FROM_THE_START = ("height-drift", "weak-thrust", "refuse-arming")
_ORDERS = ("stop", "land", "stall", "kill")
_STALL_SECONDS = 1.3


@dataclass(frozen=True)
class Mission:
    start: Array
    goals: list[Array]
    finish: str
    vehicle: dict[str, Any]
    """For `SimulationSettings`."""
    faults: tuple[Fault, ...]
    order: tuple[str, float] | None
    """What befalls the program itself, and when."""

    def has(self, *kinds: str) -> bool:
        return any(fault.kind in kinds for fault in self.faults) or (self.order is not None and self.order[0] in kinds)


@dataclass(frozen=True)
class Flown:
    outcome: Outcome | None
    ended: float
    """On the vehicle's clock."""
    events: list[dict[str, Any]]
    truth: dict[str, Array]


@cache
def course() -> tuple[GaussianMap, Planner]:
    """A room of 6 by 4 m with a pillar, a cupboard and a table."""
    scene = join(room(), block((0.0, 0.0, 0.0), (0.6, 1.2, 1.9), 0.08), block((4.6, 2.8, 0.0), (6.0, 4.0, 0.7), 0.08))
    return scene, Planner(scene, robot=Sphere(RADIUS + MARGIN), v_max=V_MAX, a_max=A_MAX, bounds=BOUNDS)


def draw(seed: int) -> Mission:
    rng = np.random.default_rng([seed, 13])
    on_ground = bool(rng.random() < 0.4)
    start, *goals = (_free_point(rng) for _ in range(rng.integers(2, 4)))
    vehicle = {
        "seed": seed,
        "yaw": None,
        "drift": 0.03,
        "on_ground": on_ground,
        "autopilot": str(rng.choice(["px4", "ardupilot"])),
        "positioning": str(rng.choice(["gps", "odometry"])),
        "transmitter": str(rng.choice(["centred", "throttle-down"] if on_ground else ["centred"])),
    }
    if vehicle["autopilot"] == "px4" and on_ground and rng.random() < 0.3:
        vehicle["transmitter"] = "none"
    faults = tuple(_fault(str(kind), rng) for kind in rng.choice(list(_FAULTS), rng.integers(1, 3), replace=False))
    order = (str(rng.choice(_ORDERS)), rng.uniform(0.0, 15.0)) if rng.random() < 0.3 else None
    start[2] = 0.06 if on_ground else start[2]
    return Mission(start, goals, str(rng.choice(["hold", "land"])), vehicle, faults, order)


def fly(mission: Mission) -> Flown:
    scene, planner = course()
    options = {"scheme": "splat-loc", "margin": MARGIN, "finish": mission.finish}
    rig = SimulatedRig(
        goals=mission.goals,
        start=mission.start,
        scene=scene,
        planner=planner,
        sim=mission.vehicle | {"faults": mission.faults},
        **options,
    )
    faults, rng = rig.wire.vehicle.faults, np.random.default_rng(mission.vehicle["seed"])

    def see(T_map_camera: Array) -> Array | None:
        if any(kind in faults for kind in _CAMERA_FAULTS):
            return None
        error = rng.normal(0.0, _FIX_NOISE, 3) + np.array([0.0, faults.take("wrong-frame") or 0.0, 0.0])
        return T_map_camera @ make_transform(translation=error)

    rig.see = see
    if mission.order is not None and not rig.run(seconds=mission.order[1]):
        kind = mission.order[0]
        if kind in ("stop", "land"):
            rig.mission.end(Outcome(STOPPED if kind == "stop" else LANDED, "Asked.", land=kind == "land"))
        else:
            rig.stalled = True
            rig.run(seconds=_STALL_SECONDS if kind == "stall" else LONGEST)
            rig.stalled = False
    rig.run(seconds=LONGEST)
    return Flown(rig.outcome or None, rig.time, list(rig.progress.events), rig.truth(_AFTERMATH))


def _free_point(rng: np.random.Generator) -> Array:
    """With a clear column beneath, so that a vehicle can stand there."""
    while True:
        point = rng.uniform((0.7, 0.7, 0.7), (5.3, 3.3, 1.5))
        if course()[1].obstacles.distance(np.append(point[:2], 0.65)) > RADIUS + MARGIN + 0.1:
            return point


def _fault(kind: str, rng: np.random.Generator) -> Fault:
    seconds, size = _FAULTS[kind]
    fault = Fault(kind, 0.0, math.inf if seconds is _FOR_GOOD else rng.uniform(*seconds), size and rng.uniform(*size))
    if kind in _FROM_THE_START:
        return fault
    return replace(fault, after=rng.uniform(0.05, 3.0), delay=rng.uniform(0.0, 4.0))
