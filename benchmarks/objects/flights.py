"""Simulated flights to texts in the office, judged against the labels and not against what was detected."""

import math
from dataclasses import replace

import numpy as np

from splatnav_ns import Planner, Sphere, SplatNavError
from splatnav_ns.cli.text_goal import resolve_text_goal
from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.simulation.flight import SimulatedFlight
from splatnav_ns.simulation.settings import SimulationSettings

TEXTS = {
    "the couch": "couch",
    "the sink": "sink",
    "the backpack": "backpack",
    "the plant next to the couch": "potted plant",
}
START = (-0.2, -0.4, 1.3)
"""In the dataset's frame: in the corridor, between the kitchen and the couch."""
RADIUS, MARGIN = 0.15, 0.15


def fly_to_texts(scene, labels, folder):
    scene = replace(scene, frame=replace(scene.frame, user_frame="map"))
    planner = Planner(scene, robot=Sphere(RADIUS + MARGIN), v_max=1.0, a_max=1.0)
    start = planner.nearest_free(transform_points(scene.frame.T_map_dataset, START))
    for text, name in TEXTS.items():
        truth = next(label.position for label in labels if label.names == (name,))  # The couch's plant comes first.
        try:
            print(f"  {text}: {_fly(scene, planner, start, text, truth, folder / name)}")
        except SplatNavError as error:
            print(f"  {text}: failed. {error}")


def _fly(scene, planner, start, text, truth, output):
    goal = resolve_text_goal(scene, planner, start, text)
    flight = SimulatedFlight(
        scene,
        planner,
        [Goal(goal.position, goal.yaw)],
        start=start,
        settings=FlightSettings(radius=RADIUS, margin=MARGIN),
        simulation=SimulationSettings(speed=math.inf),
        output=output,
    )
    with flight:
        result = flight.run()
    end = [result.track[f"true_{axis}"][-1] for axis in "xyz"]
    offset = transform_points(scene.frame.T_map_dataset, truth) - end
    off_axis = abs(math.remainder(math.atan2(offset[1], offset[0]) - result.track["yaw"][-1], math.tau))
    outcome = "arrived" if result.ok else f"failed ({result.message})"
    return f"{outcome}, {np.linalg.norm(offset):.2f} m from it and facing {math.degrees(off_axis):.0f} degrees off"
