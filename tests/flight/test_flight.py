"""Whole missions against the simulator."""

import math
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import InputError
from splatnav_ns.flight import Flight, FlightSettings, Goal
from splatnav_ns.flight.report.log import positions
from splatnav_ns.flight.runtime.vehicles import LinkedVehicle
from tests.flight.rig import DT, PerfectVehicle
from tests.flight.room import (
    GOAL,
    MARGIN,
    RADIUS,
    START,
    assert_arrived,
    assert_no_contact,
    fly,
    make_flight,
    make_planner,
    room,
    room_with_bare_end,
    states,
)


@pytest.mark.parametrize(("autopilot", "scheme"), [("px4", "splat-loc"), ("ardupilot", "vio")])
def test_from_the_floor_through_a_list_of_goals_and_back_to_the_floor(autopilot, scheme):
    goals = [(2.0, 2.5, 1.0), Goal((2.2, 1.5, 0.8), yaw=0.5)]
    sim = {"on_ground": True, "autopilot": autopilot}
    result, truth = fly(start=(1.0, 2.0, 0.06), goals=goals, finish="land", scheme=scheme, sim=sim)
    assert result.status == "arrived", result.message
    path = positions(truth)
    assert (truth["armed"][0], truth["armed"].max(), truth["armed"][-1], truth["landed"][-1]) == (0, 1, 0, 1)
    assert np.linalg.norm(path - goals[0], axis=1).min() < 0.1
    assert math.dist(path[-1, :2], (2.2, 1.5)) < 0.1
    assert truth["yaw"][-1] == pytest.approx(0.5, abs=0.1)
    low = path[path[:, 2] < 0.5, :2]
    assert np.minimum(*(np.linalg.norm(low - column, axis=1) for column in (path[0, :2], path[-1, :2]))).max() < 0.08
    assert result.summary["truth"]["min_clearance"] > 0
    assert result.summary["truth"]["goal_error"] < 0.1


@pytest.mark.slow
def test_facing_a_bare_wall_it_turns_on_the_spot_before_setting_off():
    start = (0.6, 2.0, 0.9)
    result, truth = fly(scene=room_with_bare_end(), start=start, goals=[(2.0, 2.0, 1.0)], sim={"yaw": math.pi})
    assert_arrived(result, truth, (2.0, 2.0, 1.0))
    assert "searching" in states(result)
    localized = next(event["t"] for event in result.summary["events"] if event["state"] == "checking")
    searching = truth["t"] <= localized
    assert np.linalg.norm(positions(truth)[searching] - start, axis=1).max() < 0.06
    assert np.ptp(np.unwrap(truth["yaw"][searching])) > 0.5


def test_orders_in_flight():
    def wait_for(condition):
        while not condition(flight.snapshot()):
            assert not flight.done
            time.sleep(0.005)

    other = (1.5, 3.0, 1.2)
    with make_flight(scheme="vio", finish="wait", goals=[GOAL, START] * 3, sim={"speed": 4.0}) as flight:
        flight.start()
        wait_for(lambda now: now.speed > 0.5)
        flight.hold()
        wait_for(lambda now: now.state == "holding" and now.speed < 0.05)
        with pytest.raises(InputError, match="nearest free point"):
            flight.go_to((3.3, 2.0, 1.0))
        flight.go_to(other)
        wait_for(lambda now: now.state == "waiting" and math.dist(now.position, other) < 0.1)
        flight.stop()
        result = flight.wait()
    assert (result.status, result.ok) == ("stopped on request", True)
    assert math.dist(positions(flight.truth)[-1], other) < 0.1
    assert_no_contact(flight.truth)


def test_an_exception_in_the_caller_brakes_and_holds():
    def watch(now):
        if now.speed > 0.5:
            raise KeyError

    with pytest.raises(KeyError), make_flight(scheme="vio", finish="wait", goals=[GOAL, (1, 1, 1)] * 3) as flight:
        flight.run(watch)
    assert flight.truth["mode"][-1] == "hold"
    assert flight.truth["target_speed"][flight.truth["mode"] == "offboard"][-1] == 0


def test_open_loop_plans_once_and_drifts_with_the_odometry():
    goal = (5.0, 3.2, 1.0)
    result, truth = fly(start=(1.0, 3.2, 1.0), goals=[goal], scheme="open-loop", sim={"drift": 0.06, "yaw": 0.0})
    assert result.status == "arrived"
    assert result.summary["plans"]["certified"] == 1
    assert result.summary["frames"] == 0
    believed, true = positions(result.track)[-1], positions(result.track, "true_")[-1]
    assert math.dist(true, goal) > 0.15
    assert math.dist(believed, goal) < 0.6 * MARGIN
    drift = np.interp(result.track["t"][-1], truth["t"], truth["drift"])
    assert math.dist(true, believed) == pytest.approx(drift, abs=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": FlightSettings(radius=RADIUS, margin=0.2)}, "Sphere"),
        ({"goals": []}, "nowhere to fly"),
        ({"goals": [Goal((9, 2, 1))]}, "outside the bounds"),
        ({}, "without a camera"),
    ],
)
def test_a_flight_that_cannot_work_is_refused_before_connecting(options, message):
    arguments = {"goals": [Goal(GOAL)], "settings": FlightSettings(radius=RADIUS, margin=0.08), "connect": ""}
    with pytest.raises(InputError, match=message):
        Flight(room(), make_planner(), **arguments | options)


class Topics(PerfectVehicle):
    """A vehicle behind odometry and setpoints alone, as in ROS. Its time passes whenever the mission waits."""

    def wait(self, seconds):
        if threading.current_thread().name != "watchdog":
            time.sleep(0.002)
            self.move(self.clock.stamp + DT, -math.inf)
            self.clock.observe(self.odometry.time)


def test_a_flight_of_the_caller_s_own_vehicle_runs_without_a_with_block(capsys):
    link, settings = Topics(takes_commands=False), FlightSettings(radius=RADIUS, margin=MARGIN, scheme="open-loop")
    scene = replace(room(), frame=replace(room().frame, scale_stated=True, up_stated=True))
    options = {"vehicle": LinkedVehicle(link), "start": START, "start_yaw": 0.0, "confirmed": True}
    flight = Flight(scene, make_planner(), [Goal((1.5, 2.0, 1.0))], settings=settings, **options)
    with pytest.raises(InputError, match="inside `with flight:`"):
        flight.start()
    result = flight.run()
    assert (result.status, link.commands) == ("arrived", [])
    assert math.dist(link.setpoints[0].position, link.setpoints[-1].position) == pytest.approx(math.hypot(0.5, 0.1))
    assert "does not say what was filmed" in capsys.readouterr().err
    with pytest.raises(InputError, match="started already"):
        flight.run()
