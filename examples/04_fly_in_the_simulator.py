"""Fly a simulated drone by its camera. Run `ns-splatnav-demo --headless` first."""

import math

from splatnav_ns import Planner, Sphere, load_map
from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.simulation import SimulatedFlight, SimulationSettings

scene = load_map("demo/map.ply")
settings = FlightSettings(radius=0.12, margin=0.08)
planner = Planner(scene, robot=Sphere(settings.radius + settings.margin), v_max=1.0, a_max=1.0)

flight = SimulatedFlight(
    scene,
    planner,
    [Goal((-1.9, -0.3, 1.0))],
    start=(-1.95, -1.3, 0.8),
    settings=settings,
    simulation=SimulationSettings(speed=math.inf),
)
result = flight.run()
print(f"Status: {result.status}, truly {result.summary['truth']['goal_error']:.2f} m from the goal")
