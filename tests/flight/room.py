"""A small room to fly in, and a judge of contact that shares nothing with the planner."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.flight.report.log import positions
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner, Sphere
from splatnav_ns.simulation.flight import SimulatedFlight
from splatnav_ns.simulation.settings import Fault, SimulationSettings
from tests.geometry.reference import least_distance
from tests.scenes import box_room

RADIUS, MARGIN = 0.12, 0.08
SIZE = (6.0, 4.0, 2.2)
BOUNDS = ((0.0, 0.0, 0.0), SIZE)
START, GOAL = (1.0, 2.0, 0.9), (4.4, 2.0, 1.0)
PILLAR = (3.3, 2.0)
"""It stands on the straight line from the start to the goal."""


def join(*maps):
    fields = ("means", "quats", "scales", "opacities", "sh")
    return replace(maps[0], **{name: np.concatenate([getattr(one, name) for one in maps]) for name in fields})


def block(low, high, spacing=0.05, seed=1):
    """A speckled box."""
    box = box_room(np.subtract(high, low), spacing, seed)
    return replace(box, means=box.means + low)


@cache
def room():
    x, y = PILLAR
    return join(box_room(SIZE, spacing=0.1), block((x - 0.1, y - 0.1, 0.0), (x + 0.1, y + 0.1, SIZE[2])))


@cache
def room_with_bare_end():
    """All that a camera at the start sees along -x is plain grey."""
    scene = room()
    bare = scene.means[:, :1] < 0.3
    colors = np.where(bare, 0.6, np.random.default_rng(0).uniform(size=scene.means.shape))
    return GaussianMap.from_colors(scene.means, scene.scales * np.where(bare, 2.5, 1.0), colors, opacities=0.98)


def make_planner(scene=None, v_max=1.0, margin=MARGIN, **options):
    scene = room() if scene is None else scene
    return Planner(scene, robot=Sphere(RADIUS + margin), v_max=v_max, a_max=1.5, bounds=BOUNDS, **options)


def simulation(*faults, **options):
    defaults = {"speed": math.inf, "camera_size": (240, 180), "yaw": 0.2, "faults": tuple(map(Fault.from_text, faults))}
    return SimulationSettings(**defaults | options)


def make_flight(*faults, goals=(GOAL,), start=START, scene=None, planner=None, world=None, sim=None, **settings):
    """Without the camera (`scheme="vio"`) a flight costs far less, and its odometry is made good enough for that."""
    scene = room() if scene is None else scene
    drift = {} if settings.get("scheme", "splat-loc") == "splat-loc" else {"drift": 0.003}
    return SimulatedFlight(
        scene,
        planner or make_planner(scene),
        [goal if isinstance(goal, Goal) else Goal(goal) for goal in goals],
        start=start,
        settings=FlightSettings(radius=RADIUS, margin=MARGIN, **settings),
        simulation=simulation(*faults, **drift | (sim or {})),
        world=world,
    )


def fly(*faults, **options):
    """Fly, check that nothing was touched, and return the result and the truth."""
    with make_flight(*faults, **options) as flight:
        result = flight.run()
    assert_no_contact(flight.truth, options.get("scene"))
    return result, flight.truth


def clearance(path, scene):
    return least_distance(path, scene.means, scene.quats, scene.scales, within=0.5) - RADIUS


def assert_no_contact(truth, scene=None):
    """On its way to or from the floor, the vehicle may touch that and nothing else."""
    scene, path = room() if scene is None else scene, positions(truth)
    if truth["landed"].any():
        scene = scene.select(np.flatnonzero(scene.means[:, 2] > 0.01))
    assert clearance(path, scene) > 0


def assert_arrived(result, truth, goal=GOAL):
    assert result.status == "arrived", result.message
    assert math.dist(positions(result.track, "true_")[-1], goal) < 0.15
    assert_left_holding(truth)


def assert_left_holding(truth, speed=0.05):
    assert truth["mode"][-1] == "hold"
    assert truth["armed"][-1]
    assert truth["speed"][-1] < speed


def messages(result, state):
    return [event["message"] for event in result.summary["events"] if event["state"] == state]


def states(result):
    return [event["state"] for event in result.summary["events"]]
