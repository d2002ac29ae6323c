"""The viewer of a flight that it did not start. The vehicle is simulated, but the flight takes it for a real one."""

import numpy as np
from playwright.sync_api import expect

from splatnav_ns import Planner, Sphere
from splatnav_ns.flight import Flight, FlightSettings, Goal
from splatnav_ns.flight.result import STOPPED
from splatnav_ns.simulation.settings import SimulationSettings
from splatnav_ns.simulation.simulator import Simulator
from tests.scenes import box_room
from tests.viewer.browser import Visitor
from viewer_panels.hosts.flight import watch_flight


def test_a_browser_steers_but_only_the_terminal_arms(browser):
    room, start, goal = box_room(spacing=0.08), np.array([1.0, 1.0, 0.1]), (1.0, 1.6, 0.9)
    planner = Planner(room, robot=Sphere(0.2), v_max=1.0, a_max=1.0)
    simulation = SimulationSettings(on_ground=True, yaw=0.0, drift=0.0, speed=3.0)
    settings = FlightSettings(radius=0.12, margin=0.08, scheme="vio", finish="wait")
    with Simulator(room, start, simulation, wait_for_client=True) as vehicle:
        flight = Flight(
            room, planner, [Goal((3, 3, 1))], settings=settings, connect=vehicle.url, start=start, start_yaw=0.0
        )
        with watch_flight(room, planner, flight, port=0) as address, flight:
            flight.start()
            user = Visitor(browser).open(address)
            expect(user.fact("State")).to_contain_text("confirming")
            expect(user.button("Fly in the simulator")).to_have_count(0)
            user.tab("Goal")
            user.type("Goal", *goal)
            user.tab("Fly")
            for name in ("Hold", "Resume", "Fly to the goal"):
                user.press(name)
            user.sees("The flight has this goal")
            assert flight.snapshot().question and "arming" not in [event["state"] for event in flight.events]

            flight.answer(True)
            expect(user.fact("State")).to_contain_text("waiting")
            assert np.linalg.norm(flight.snapshot().position - goal) < 0.15
            user.press("End the flight")
            assert flight.wait().status == STOPPED
            user.close()
