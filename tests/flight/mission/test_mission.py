"""The mission's decisions, tick by tick."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from splatnav_ns import Ellipsoid, Planner
from splatnav_ns.flight import FlightState, Goal
from splatnav_ns.flight.result import LANDED, Outcome
from splatnav_ns.flight.vehicle import Command
from splatnav_ns.geometry.headings import yaw_of, yaw_rotation
from splatnav_ns.geometry.transforms import make_transform
from tests.flight.rig import DT, PerfectVehicle, Rig
from tests.flight.room import BOUNDS, GOAL, MARGIN, START, block, clearance, join, make_planner, room

INTERRUPTED = Outcome("interrupted", "")


def assert_smooth(rig, a_max=1.5):
    """Setpoints keep the limits, and each follows from the last but for the glide of a correction."""
    p, v, a = (np.array([getattr(s, name) for s in rig.setpoints]) for name in ("position", "velocity", "acceleration"))
    assert np.linalg.norm(v, axis=1).max() <= 1.0 + 1e-6
    assert np.linalg.norm(a, axis=1).max() <= a_max + 1e-6
    assert np.linalg.norm(np.diff(v, axis=0), axis=1).max() <= 1.15 * a_max * DT
    assert np.linalg.norm(np.diff(p, axis=0) - (v[1:] + v[:-1]) / 2 * DT, axis=1).max() <= 0.21 * DT
    assert np.abs(np.diff(np.unwrap([s.yaw for s in rig.setpoints]))).max() <= 1.2 * DT


def test_a_plain_flight():
    rig = Rig(replan_rate=6.0)
    assert rig.run() == "arrived"
    assert math.dist(rig.position, GOAL) < 1e-3
    assert rig.commands == [Command.OFFBOARD, Command.HOLD]
    assert clearance(np.array(rig.path), room()) > MARGIN - 1e-3
    assert_smooth(rig)


def test_a_correction_glides_in():
    rig = Rig()
    rig.run_until_fast()
    rig.move_world((0.0, 0.06, 0.0))
    assert rig.run() == "arrived"
    assert rig.estimator.rejected == 0
    assert math.dist(rig.position, GOAL) < 0.005
    assert_smooth(rig)


def test_a_lasting_disagreement_is_adopted_at_rest_without_moving_the_setpoint():
    rig = Rig()
    rig.run_until_fast()
    rig.move_world((0.0, 0.4, 0.0))
    assert rig.run() == "arrived"
    assert ("holding", "the camera contradicts the odometry") in rig.events
    assert math.dist(rig.position, GOAL) < 0.005
    assert_smooth(rig)


def test_a_look_alike_far_away_is_never_believed():
    rig = Rig(lost_timeout=4.0)
    rig.run_until_fast()
    rig.see = lambda pose: make_transform(translation=(0.0, 1.5, 0.0)) @ pose
    assert rig.run() == "localization lost"
    assert rig.commands[-1] == Command.LAND


def test_a_tilted_map_stops_the_mission_before_anything_is_sent():
    rig = Rig()
    rig.see = lambda pose: pose @ make_transform([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    assert rig.run() == "wrong map tilt"
    assert not rig.setpoints
    assert not rig.commands


def test_a_new_goal_joins_smoothly():
    rig = Rig()
    rig.run_until_fast()
    rig.mission.go_to(Goal((1.0, 3.2, 1.5)))
    assert rig.run() == "arrived"
    assert math.dist(rig.position, (1.0, 3.2, 1.5)) < 1e-3
    assert_smooth(rig)


def test_goals_are_chosen_from_the_localized_pose_before_the_question():
    rig = Rig(goals=[lambda start: Goal(np.add(start, (0, 0.5, 0)))] * 2, confirmed=False)
    rig.run(lambda: rig.progress.question)
    np.testing.assert_allclose(
        [goal.position for goal in rig.mission.itinerary.left], [(1, 2.5, 0.9), (1, 3, 0.9)], atol=1e-6
    )
    assert not rig.setpoints


def test_a_pause_lasts_until_resumed():
    rig = Rig()
    rig.run_until_fast()
    rig.mission.hold(True)
    assert rig.run(seconds=20.0) is None
    assert math.dist(rig.position, START) < 1.2
    rig.mission.hold(False)
    assert rig.run() == "arrived"
    assert_smooth(rig)


def test_a_keep_out_added_in_flight_stops_a_flight_into_it():
    planner = make_planner()
    rig = Rig(planner=planner, finish="wait")
    rig.run_until_fast()
    planner.add_keep_out((3.8, -1, -1), (6, 5, 3))
    assert rig.run(lambda: rig.progress.state == "waiting") is None
    assert "Cannot plan" in rig.progress.message
    assert rig.position[0] < 3.6
    rig.mission.go_to(Goal(START))
    rig.run(lambda: rig.mission.itinerary.reached)
    assert math.dist(rig.position, START) < 1e-3


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"healthy": False}, "vehicle not ready"),
        ({"battery": 0.1}, "low battery"),
        ({"landed": None}, "vehicle not ready"),
    ],
)
def test_a_vehicle_that_is_not_ready_is_sent_nothing(change, status):
    rig = Rig()
    rig.vehicle.tell(**change)
    assert rig.run() == status
    assert not rig.setpoints
    assert not rig.commands


def test_checks_are_made_again_after_a_slow_answer():
    rig = Rig(confirmed=False, on_ground=True, start=(1.0, 2.0, 0.06))
    assert rig.run(seconds=5.0) is None
    assert "Arm Perfect" in rig.progress.question
    rig.vehicle.tell(battery=0.05)
    rig.mission.answer(True)
    assert rig.run() == "low battery"
    assert not rig.commands


def test_turning_to_look_needs_consent_too():
    rig = Rig(confirmed=False)
    rig.see = lambda pose: None
    rig.run(seconds=5.0)
    assert "turn on the spot" in rig.progress.question
    assert not rig.setpoints
    rig.mission.answer(True)
    assert rig.run() == "not localized"
    assert np.ptp(np.unwrap([setpoint.yaw for setpoint in rig.setpoints])) > math.tau
    assert np.ptp(rig.path, axis=0).max() < 1e-9
    assert rig.commands == [Command.OFFBOARD, Command.HOLD]


def test_no_arming_under_a_table():
    scene = join(room(), block((0.5, 1.5, 0.35), (1.5, 2.5, 0.4)))
    rig = Rig(on_ground=True, start=(1.0, 2.0, 0.06), scene=scene)
    assert rig.run() == "take-off blocked"
    assert not rig.commands


def test_landing_moves_off_the_edge_of_a_box():
    scene = join(room(), block((0.3, 1.5, 0.0), (1.0, 2.5, 0.4)))
    rig = Rig(goals=(), finish="wait", scene=scene)
    rig.run(lambda: rig.progress.state == "waiting")
    rig.mission.end(Outcome(LANDED, "", land=True))
    assert rig.run() == LANDED
    assert abs(rig.position[0] - 1.0) > 0.2 or abs(rig.position[1] - 2.0) > 0.7
    assert clearance(np.array(rig.path), scene) > MARGIN - 1e-3


def test_a_lost_vehicle_does_not_land_on_an_edge():
    scene = join(room(), block((0.3, 1.5, 0.0), (1.0, 2.5, 0.4)))
    rig = Rig(goals=(), finish="wait", scene=scene, lost_timeout=1.0)
    rig.run(lambda: rig.progress.state == "waiting")
    rig.see = lambda pose: None
    assert rig.run() == "localization lost"
    assert "Land it by hand" in rig.mission.outcome.message
    assert rig.commands == [Command.OFFBOARD, Command.HOLD]


@pytest.mark.parametrize("state", ["confirming", "taking control"])
def test_an_order_to_land_before_we_have_control_is_not_reported_as_done(state):
    rig = Rig(confirmed=state != "confirming")
    rig.run(lambda: rig.progress.state == state)
    rig.mission.end(Outcome(LANDED, "", land=True))
    assert rig.run() == "cannot land"
    assert not rig.commands


def test_an_interrupt_cuts_a_descent_short():
    rig = Rig(goals=(), finish="land")
    rig.run(lambda: rig.progress.state == "landing" and rig.speed > 0.3)
    rig.mission.end(INTERRUPTED)
    assert rig.run() == "interrupted"
    assert rig.commands == [Command.OFFBOARD, Command.HOLD]


def test_an_interrupt_on_the_floor_disarms():
    rig = Rig(on_ground=True, start=(1.0, 2.0, 0.06))
    rig.run(lambda: rig.vehicle.status.armed)
    rig.mission.end(INTERRUPTED)
    assert rig.run() == "interrupted"
    assert not rig.vehicle.status.armed


def test_a_landing_stands_in_for_a_refused_hold():
    rig = Rig()
    rig.vehicle.refuses = {Command.HOLD}
    assert rig.run() == "arrived"
    assert rig.commands == [Command.OFFBOARD, Command.HOLD, Command.LAND]
    assert rig.outcome.message.endswith("cannot hold this vehicle. The vehicle has landed.")


def test_an_unanswered_request_for_offboard_is_not_repeated_over_the_pilot():
    rig = Rig()
    rig.vehicle.ignores = {Command.OFFBOARD}
    rig.run(lambda: rig.commands)
    rig.vehicle.tell(mode=0x20000)
    sent = len(rig.setpoints)
    assert rig.run() == "pilot took over"
    assert (len(rig.commands), len(rig.setpoints)) == (1, sent)


def test_a_short_silence_brakes_and_a_long_one_ends_at_rest_with_no_command():
    rig = Rig()
    rig.run_until_fast()
    rig.vehicle.silent = True
    rig.run(seconds=0.6)
    rig.vehicle.silent = False
    assert ("holding", "the link is quiet") in rig.events
    rig.run(lambda: rig.progress.state == "flying")
    rig.run_until_fast()
    rig.vehicle.silent = True
    assert rig.run() == "link lost"
    assert rig.commands == [Command.OFFBOARD]
    assert not rig.setpoints[-1].velocity.any()


def test_a_step_in_height_is_believed_without_waiting_for_rest():
    rig = Rig()
    rig.run_until_fast()
    rig.move_world((0.0, 0.0, -0.5))
    rig.run(seconds=0.7)
    assert math.dist(rig.mission.tracking.position, rig.position) < 0.02
    assert rig.run() == "arrived"
    assert np.abs(np.array(rig.path)[:, 2] - 0.95)[np.array(rig.path)[:, 0] > 2.6].max() < MARGIN


def test_waypoints_are_passed_in_order_and_not_again_after_a_stop():
    waypoints = [(2.0, 3.0, 1.2), (2.6, 1.0, 0.7)]
    rig = Rig(goals=[Goal(GOAL, waypoints=waypoints)], replan_rate=3.0)
    rig.run(lambda: math.dist(rig.position, waypoints[0]) < 0.05)
    rig.run(lambda: rig.position[1] < 2.5)
    rig.move_world((0.2, 0.0, 0.0))  # The route is dropped, and planned afresh.
    turned = len(rig.path)
    assert rig.run() == "arrived"
    path = np.array(rig.path)
    assert np.linalg.norm(path[turned:] - waypoints[1], axis=1).min() < 0.02
    assert path[turned:, 1].max() < 2.5


def test_a_flat_vehicle_flies_through_a_slot_that_its_sphere_would_not():
    scene = join(room(), block((2.0, 0.0, 0.0), (2.1, 4.0, 0.7), 0.1), block((2.0, 0.0, 1.3), (2.1, 4.0, 2.2), 0.1))
    shape = Ellipsoid((0.3, 0.3, 0.04))
    planner = Planner(scene, robot=shape.grown(MARGIN), v_max=1.0, a_max=1.0, bounds=BOUNDS)
    rig = Rig(scene=scene, planner=planner, goals=[(2.7, 2.9, 1.0)], radius=shape.radius)
    assert rig.run() == "arrived"
    path = np.array(rig.path)
    assert np.abs(path[np.abs(path[:, 0] - 2.05) < 0.2, 2] - 1.0).max() < 0.3 - 0.04 - MARGIN


def test_a_heading_that_the_plans_rest_on_is_taken_first_and_held():
    planner = Planner(room(), robot=Ellipsoid((0.4, 0.2, 0.2)), v_max=1.0, a_max=1.0, bounds=BOUNDS, yaw=1.0)
    rig, yaws = Rig(planner=planner, goals=[(2.0, 2.5, 1.0)]), []
    assert rig.run(lambda: rig.speed > 0 and yaws.append(yaw_of(rig.pose))) == "arrived"
    np.testing.assert_allclose(yaws, 1.0, atol=0.06)


def test_the_nose_turns_no_faster_than_the_planner_s_limit():
    rig = Rig(planner=make_planner(yaw_rate_max=0.3), goals=[Goal((1.0, 2.8, 1.0), yaw=-1.0)])
    assert rig.run() == "arrived"
    assert np.abs(np.diff(np.unwrap([each.yaw for each in rig.setpoints]))).max() == pytest.approx(0.3 * DT)
    assert yaw_of(rig.pose) == pytest.approx(-1.0, abs=0.06)


def test_the_nose_faces_the_better_view_and_a_blind_stretch_is_in_the_question():
    rig, yaws = Rig(goals=[(2.8, 2.0, 0.9)], confirmed=False), []
    rig.mission.senses.lookout = SimpleNamespace(
        heading=lambda position, course, within: course + within / 3,  # With no depth sensor, any heading will do.
        blind_stretches=lambda route, **_: [SimpleNamespace(length=1.2)],
    )
    rig.run(lambda: rig.progress.question)
    assert "for 1.2 m of the way to goal 1, the camera has no good view" in rig.progress.question
    rig.mission.answer(True)
    assert rig.run(lambda: rig.speed > 0.9 and yaws.append(yaw_of(rig.pose))) == "arrived"
    assert yaws[-1] == pytest.approx(math.radians(60), abs=0.15)


def test_a_keep_out_put_under_a_descent_stops_it():
    planner = make_planner()
    rig = Rig(goals=(), finish="land", planner=planner, start=(1.0, 2.0, 1.8))
    rig.run(lambda: rig.progress.state == "landing" and rig.speed > 0.2)
    planner.add_keep_out((0.5, 1.5, 0.0), (1.5, 2.5, 0.5))
    assert rig.run() == "cannot land"
    assert rig.position[2] > 1.0
    assert rig.commands == [Command.OFFBOARD, Command.HOLD]


def test_a_vehicle_that_can_neither_hold_nor_land_hovers_for_the_pilot():
    scene = join(room(), block((0.3, 1.5, 0.0), (1.0, 2.5, 0.4)))
    rig = Rig(goals=(), finish="wait", scene=scene, lost_timeout=1.0)
    rig.vehicle.tell(can_hold=False)
    rig.run(lambda: rig.progress.state == "waiting")
    rig.see = lambda pose: None
    assert rig.run(seconds=20.0) is None
    assert "take over" in rig.progress.message
    assert len(rig.setpoints) > 20.0 / DT
    rig.vehicle.tell(mode=0x20000)
    assert rig.run() == "pilot took over"
    assert "No pose for 1 s" in rig.outcome.message
    assert rig.commands == [Command.OFFBOARD]


def test_a_dry_run_measures_the_latency():
    rig = Rig(dry_run=8.0, on_ground=True, start=(1.0, 2.0, 0.06), goals=())
    rig.frame_delay, first, move = 9, rig.vehicle.odometry, rig.vehicle.move

    def swing(time, floor):
        move(time, floor)
        rig.vehicle.odometry = replace(
            first, time=time, rotation=yaw_rotation(max(time - 1, 0) * math.sin(2 * time) / 10)
        )

    rig.vehicle.odometry, rig.vehicle.move = replace(first, rotation=np.eye(3)), swing
    assert rig.run() == "dry run passed"
    assert rig.mission.motion.estimate().delay == pytest.approx(9 * DT, abs=0.011)
    assert not rig.setpoints


def test_a_vehicle_that_takes_no_commands_is_flown_and_left_at_rest():
    rig = Rig(vehicle=PerfectVehicle(takes_commands=False), finish="land")
    assert rig.run() == "arrived"
    assert not rig.commands
    assert not rig.setpoints[-1].velocity.any()
    assert math.dist(rig.position, GOAL) < 1e-3


def test_states_print_and_are_stored_as_their_text():
    state = FlightState.TAKING_OFF
    assert [state, str(state), f"{state}", f"{state:>10}", json.loads(json.dumps(state))] == ["taking off"] * 5
