"""The mission against the simulated PX4 and ArduPilot, message by message, judged by the simulator's truth."""

import math
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.flight.report.log import positions
from splatnav_ns.flight.result import Outcome
from tests.flight.rig import DT, PerfectVehicle, Rig, SimulatedRig
from tests.flight.room import GOAL, START, assert_left_holding, assert_no_contact, clearance, make_planner, room

FLOOR, NEAR = (1.0, 2.0, 0.06), (2.2, 2.0, 1.0)
SETPOINT = "SET_POSITION_TARGET_LOCAL_NED"
INDOORS = {"positioning": "odometry"}
both = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])


def assert_down_and_disarmed(truth):
    assert (truth["landed"][-1], truth["armed"][-1]) == (1, 0)


@pytest.mark.parametrize("sim", [{}, {"version": (1, 14)}, {"autopilot": "ardupilot"}], ids=str)
@pytest.mark.parametrize("delay", [0.1, 0.45, 0.8])
def test_a_pilot_who_takes_over_while_we_hand_over_keeps_the_vehicle(sim, delay):
    """PX4 before 1.15 tells its mode once a second."""
    rig = SimulatedRig(f"pilot:0:inf:0:{3.6 + delay}", goals=(), finish="wait", sim=sim)
    rig.run(lambda: rig.time >= 3.5)
    rig.mission.end(Outcome("interrupted", ""))
    rig.run()
    truth = rig.truth()
    assert (truth["overridden"][-1], truth["mode"][-1]) == (0, "position")


@both
def test_the_pilot_wins(autopilot):
    rig = SimulatedRig("pilot:0.3", sim={"autopilot": autopilot})
    assert rig.run() == "pilot took over"
    truth = rig.truth()
    taken = np.argmax(truth["mode"] == "position")
    assert set(truth["mode"][taken:]) == {"position"}
    assert not rig.sent(SETPOINT, truth["t"][taken] + 0.1)
    assert not rig.sent("COMMAND_LONG", truth["t"][taken])


def test_a_refused_request_for_telemetry_is_in_the_question():
    rig = SimulatedRig(confirmed=False, sim={"version": (1, 14), "system_id": 7})
    rig.run(lambda: rig.progress.question)
    assert "a takeover may be seen a second late" in rig.progress.question
    assert "Take control of PX4 1.14.0 (system 7)" in rig.progress.question


@pytest.mark.parametrize("version", [(1, 14), (1, 16)])
@pytest.mark.parametrize(("fault", "status"), [("setpoint-gap", "autopilot failsafe"), ("link-drop", "link lost")])
def test_a_gap_longer_than_the_time_out_is_final(fault, status, version):
    rig = SimulatedRig(f"{fault}:0.3:0.75", sim={"version": version, "parameters": {"COM_OF_LOSS_T": 0.5}})
    assert rig.run() == status
    truth = rig.truth()
    assert set(truth["mode"][np.argmax(truth["failsafe"]) :]) == {"hold"}


@pytest.mark.parametrize(("autopilot", "mode"), [("px4", "hold"), ("ardupilot", "offboard")])
def test_after_the_link_drops_the_failsafe_keeps_the_vehicle(autopilot, mode):
    rig = SimulatedRig("link-drop:0.3:2", sim={"autopilot": autopilot})
    assert rig.run() == "link lost"
    ended, truth = rig.time, rig.truth(4.0)
    assert (truth["mode"][-1], truth["commands"][-1]) == (mode, 1)  # ArduPilot stops, and stays in Guided.
    assert truth["speed"][-1] < 0.15
    assert not rig.sent(SETPOINT, ended + DT)
    assert not any(rig.sent(SETPOINT)[-1][1][name] for name in ("vx", "vy", "vz", "afx", "afy", "afz"))


def test_a_flight_that_ends_before_it_has_control_leaves_the_pilot_s_mode_alone():
    rig = SimulatedRig(sim=INDOORS)
    rig.run(lambda: rig.sent(SETPOINT))
    rig.mission.end(Outcome("interrupted", ""))
    assert rig.run() == "interrupted"
    truth = rig.truth(0.5)
    assert (set(truth["mode"]), truth["commands"][-1]) == ({"position"}, 0)


def test_a_gust_stops_the_vehicle_which_then_goes_on():
    rig = SimulatedRig("gust:0.8:1.2", margin=0.08, sim={"realistic": False})
    assert rig.run() == "arrived"
    assert {("holding", "pushed off the path"), ("flying", "slowly")} <= set(rig.events)
    assert math.dist(rig.position, GOAL) < 0.15
    assert_no_contact(rig.truth(0.0))


def test_a_vehicle_inside_the_margin_plans_its_way_out():
    rig = SimulatedRig(start=(3.05, 2.0, 1.0), goals=[NEAR], margin=0.08, sim={"realistic": False})
    assert rig.run() == "arrived"
    assert clearance(np.array(rig.path[:1]), room()) < 0.08 / 2
    assert_no_contact(rig.truth(0.0))


def test_a_vehicle_that_stays_lost_lands():
    rig = SimulatedRig(scheme="splat-loc", coast_time=1.0, lost_timeout=2.0)
    rig.run(lambda: rig.speed > 0.3)
    rig.see = lambda pose: None
    assert rig.run() == "localization lost"
    assert_down_and_disarmed(rig.truth(0.0))
    assert rig.position[2] < 0.1


def test_a_reset_that_px4_announces_is_realigned():
    rig = SimulatedRig("estimator-reset:0.5", scheme="splat-loc", goals=[NEAR])
    assert rig.run() == "arrived"
    assert ("holding", "the autopilot's estimator was reset") in rig.events
    assert math.dist(rig.position, NEAR) < 0.15


def test_a_shorter_gap_is_flown_through():
    rig = SimulatedRig("link-drop:0.3:0.34", goals=[NEAR], sim={"parameters": {"COM_OF_LOSS_T": 0.5}})
    assert rig.run() == "arrived"
    assert not rig.truth(0.0)["failsafe"].any()


def test_a_new_flight_takes_over_from_the_failsafe_that_the_last_left():
    first = SimulatedRig("setpoint-gap:0.1:0.75")
    assert first.run() == "autopilot failsafe"
    first.truth(3.0)
    second = SimulatedRig(goals=[NEAR], start=first.position, after=first)
    assert second.run() == "arrived"
    assert_left_holding(second.truth())


@pytest.mark.parametrize("transmitter", ["none", "throttle-down"])
def test_a_vehicle_that_cannot_hold_is_landed_and_the_question_says_so(transmitter):
    sim = INDOORS | {"transmitter": transmitter, "on_ground": True}
    rig = SimulatedRig("height-drift", start=FLOOR, goals=[NEAR], confirmed=False, sim=sim)
    rig.run(lambda: rig.progress.question)
    assert "every ending is a landing" in rig.progress.question
    rig.mission.answer(True)
    assert rig.run() == "arrived"
    assert rig.outcome.message.endswith("The vehicle has landed.")
    truth = rig.truth(0.0)
    assert_down_and_disarmed(truth)
    assert set(truth["mode"][np.argmax(truth["armed"]) :]) == {"offboard", "land"}
    assert truth["z"][np.argmax(truth["mode"] == "land")] < 0.55
    assert math.dist(rig.position[:2], NEAR[:2]) < 0.15


@both
def test_nothing_climbs_before_the_take_off_and_the_climb_is_followed_closely(autopilot):
    rig = SimulatedRig("height-drift", start=FLOOR, goals=[NEAR], sim={"autopilot": autopilot, "on_ground": True})
    rig.run(lambda: rig.progress.state == "taking off")
    assert rig.position[2] == pytest.approx(FLOOR[2])
    leads = []
    rig.run(lambda: leads.append(rig.mission.commander.route.state.position[2] - rig.position[2]) or rig.speed > 0.8)
    assert max(leads[:200]) < 0.35
    assert rig.run() == "arrived"
    assert_no_contact(rig.truth(0.0))


class Misled(PerfectVehicle):
    """It stays on the floor until its setpoint is `lead` above it, and then flies `offset` too high."""

    def __init__(self, lead, offset):
        super().__init__(on_ground=True)
        self.lead, self.offset = lead, offset

    def send_setpoint(self, time, setpoint):
        here = self.odometry.position
        if self.status.landed and setpoint.position[2] < here[2] + self.lead:
            super().send_setpoint(time, replace(setpoint, position=here, velocity=np.zeros(3)))
        else:
            shift = np.clip(setpoint.position + np.array([0, 0, self.offset]) - here, -0.015, 0.015)
            super().send_setpoint(time, replace(setpoint, position=here, velocity=shift / DT))


@pytest.mark.parametrize(("lead", "offset"), [(0.6, 0.0), (0.01, 0.2)])
def test_a_take_off_succeeds_on_a_biased_estimate(lead, offset):
    rig = Rig(vehicle=Misled(lead, offset), start=FLOOR, goals=[NEAR], margin=0.4, planner=make_planner(margin=0.4))
    assert rig.run(lambda: rig.progress.state == "flying") is None
    assert rig.progress.state == "flying" and rig.position[2] > rig.settings.takeoff_height


def test_the_camera_is_not_looked_for_under_the_floor_when_the_estimate_sinks():
    rig = SimulatedRig("height-drift", start=FLOOR, goals=[NEAR], scheme="splat-loc", sim={"on_ground": True})
    troubles = set()
    rig.run(lambda: rig.estimator.accepted)
    assert rig.run(lambda: troubles.add(rig.mission.senses.locator.trouble)) == "arrived"
    assert "no match" not in troubles


@both
def test_a_take_off_that_fails_ends_disarmed(autopilot):
    rig = SimulatedRig("weak-thrust", start=FLOOR, sim={"autopilot": autopilot, "on_ground": True})
    assert rig.run() == "take-off failed"
    assert "holding" not in rig.outcome.message
    assert_down_and_disarmed(rig.truth(0.0))


@pytest.mark.parametrize(
    ("state", "after"), [("arming", 0.5), ("arming", 1.0), ("taking off", 0.5), ("taking off", 2.5)]
)
def test_an_interrupt_during_the_departure_ends_disarmed(state, after):
    rig = SimulatedRig(start=FLOOR, sim={"on_ground": True})
    rig.run(lambda: rig.progress.state == state)
    rig.run(seconds=after)
    rig.mission.end(Outcome("interrupted", ""))
    assert rig.run() == "interrupted"
    assert not rig.truth(1.5)["armed"][-75:].any()


def test_a_refusal_to_arm_comes_whole_and_with_its_reason():
    rig = SimulatedRig("refuse-arming", start=FLOOR, sim={"on_ground": True})
    assert rig.run() == "arming refused"
    assert "Gyro 0 inconsistent; Arming denied: Resolve system health failures first." in rig.outcome.message
    truth = rig.truth(0.0)
    assert not truth["armed"].any()
    assert truth["mode"][-1] != "offboard"


def test_refused_offboard_leaves_the_vehicle_hovering():
    rig = SimulatedRig("refuse-offboard")
    assert rig.run() == "offboard refused"
    assert "It says" in rig.outcome.message
    assert set(rig.truth()["mode"]) == {"hold"}


@both
def test_it_brakes_at_once_when_the_estimator_loses_its_source(autopilot):
    rig = SimulatedRig("estimate-invalid:0.3", sim={"autopilot": autopilot})
    assert rig.run() == "position estimate lost"
    truth = rig.truth(0.0)
    assert truth["x"].max() < START[0] + 1.8  # The goal is 3.4 m away.
    assert_down_and_disarmed(truth)


def test_a_low_battery_lands_the_vehicle():
    rig = SimulatedRig("low-battery:0.3:inf:0.18")
    assert rig.run() == "low battery"
    assert "18%" in rig.outcome.message
    assert_down_and_disarmed(rig.truth(0.0))


@pytest.mark.parametrize(
    ("autopilot", "advice"),
    [
        ("px4", ["NAV_RCL_ACT is 2", "COM_OF_LOSS_T is 1 s"]),
        ("ardupilot", ["FS_THR_ENABLE is 1", "GUID_TIMEOUT is 3 s"]),
    ],
)
def test_stock_failsafes_fail_the_dry_run_and_stand_in_the_question(autopilot, advice):
    stock = {"autopilot": autopilot, "stock": True}
    dry, asking = SimulatedRig(sim=stock, dry_run=0.1), SimulatedRig(sim=stock, confirmed=False)
    assert dry.run() == "unsafe failsafe"
    asking.run(lambda: asking.progress.question)
    assert all(text in dry.outcome.message and text in asking.progress.question for text in advice)
    assert SimulatedRig(sim={"autopilot": autopilot}, dry_run=0.1).run() == "dry run passed"


@pytest.mark.parametrize("options", [{"dry_run": 0.1}, {}])
def test_slow_odometry_is_found_before_anything_is_sent(options):
    rig = SimulatedRig("slow-odometry", **options)
    assert rig.run() == "telemetry too slow"
    assert "and flying needs 10" in rig.outcome.message
    assert not rig.sent(SETPOINT)


@both
def test_rates_that_drop_are_asked_for_again_and_not_waited_for_for_ever(autopilot):
    assert SimulatedRig("rates-reset:0.3", goals=[NEAR], sim={"autopilot": autopilot}).run(seconds=12) == "arrived"
    rig = SimulatedRig("slow-odometry:0.3", lost_timeout=2.0, sim={"autopilot": autopilot})
    assert rig.run(seconds=12) == "telemetry too slow"
    assert_left_holding(rig.truth(), 0.1)


@both
def test_a_fifth_of_the_packets_may_be_lost(autopilot):
    rig = SimulatedRig("packet-loss", goals=[NEAR], sim={"autopilot": autopilot})
    assert rig.run() == "arrived"
    truth = rig.truth()
    assert truth["setpoints"][-1] < 0.9 * len(rig.sent(SETPOINT))
    assert_left_holding(truth, 0.1)


@both
def test_a_step_in_the_height_estimate_does_not_carry_the_vehicle_away(autopilot):
    rig = SimulatedRig("rangefinder-step:0.5", scheme="splat-loc", sim={"autopilot": autopilot})
    assert rig.run() == "arrived"
    assert rig.truth(0.0)["z"].max() < GOAL[2] + 0.12
    assert math.dist(rig.position, GOAL) < 0.15


def test_stock_gains_are_tracked_within_six_centimetres():
    """Without the allowance for drag and lag, this vehicle trails by a third of a metre."""
    rig, errors = SimulatedRig(goals=[GOAL, START]), []

    def note():
        if rig.progress.state == "flying":
            errors.append(math.dist(rig.mission.tracking.position, rig.mission.commander.route.state.position))

    assert rig.run(note) == "arrived"
    assert rig.truth(0.0)["speed"].max() > 0.95
    assert np.sqrt(np.mean(np.square(errors))) < 0.06


def test_a_vehicle_with_only_a_camera_flies_on_our_poses():
    sim = {"on_ground": True, "positioning": "vision"}
    assert SimulatedRig(start=FLOOR, scheme="splat-loc", lost_timeout=1.0, sim=sim).run() == "vehicle not ready"
    rig = SimulatedRig(start=FLOOR, goals=[NEAR], scheme="splat-loc", feed_estimator=True, sim=sim)
    assert rig.run() == "arrived"
    assert math.dist(rig.position[:2], NEAR[:2]) < 0.15
    assert_down_and_disarmed(rig.truth(0.0))
    assert np.diff([time for time, _ in rig.sent("VISION_POSITION_ESTIMATE")]).max() < 0.15


def test_a_pilot_who_takes_over_such_a_vehicle_keeps_our_poses():
    sim = {"on_ground": True, "positioning": "vision"}
    rig = SimulatedRig("pilot:0.9", start=FLOOR, scheme="splat-loc", feed_estimator=True, sim=sim)
    rig.run(lambda: rig.progress.state == "handing over")
    taken = rig.time + DT
    assert rig.run(seconds=2.0) is None
    assert {name for time, name, _ in rig.wire.sent if time > taken} == {"VISION_POSITION_ESTIMATE"}
    assert rig.link.status.estimate_fault is None
    rig.mission.end(Outcome("interrupted", ""))
    assert rig.run(seconds=0.1) == "interrupted"


def stall(rig, seconds):
    rig.run_until_fast()
    began, rig.stalled = rig.time, True
    rig.run(seconds=seconds)
    rig.stalled = False
    return began


def assert_unbroken_setpoints(rig):
    times, fields = zip(*rig.sent(SETPOINT), strict=True)
    path = np.array([[each[axis] for axis in "xyz"] for each in fields])
    assert np.diff(times).max() < 0.05
    assert (np.linalg.norm(np.diff(path, axis=0), axis=1) <= 1.05 * np.diff(times) + 0.005)[70:].all()


@pytest.mark.parametrize("seconds", [0.2, 1.3])
def test_setpoints_go_on_through_a_stall_of_the_mission_which_then_finds_them_where_they_are(seconds):
    rig = SimulatedRig()
    began = stall(rig, seconds)
    speed = math.hypot(*(rig.sent(SETPOINT)[-1][1][axis] for axis in ("vx", "vy")))
    assert speed > 0.7 if seconds < 0.3 else speed == 0
    assert rig.run() == "arrived"
    assert_unbroken_setpoints(rig)
    assert (("holding", "the program stalled") in rig.events) == (seconds > 0.3)
    assert len(rig.sent(SETPOINT, began)) > seconds / DT


@pytest.mark.parametrize(("sim", "mode"), [({}, "hold"), ({"autopilot": "ardupilot"}, "hold"), (INDOORS, "land")])
def test_the_streamer_hands_over_for_a_mission_that_stays_away(sim, mode):
    rig = SimulatedRig(sim=sim)
    stall(rig, 20.0)
    assert rig.outcome.status == "setpoint loop stalled"
    assert_unbroken_setpoints(rig)
    truth = rig.truth(0.1)
    assert (truth["mode"][-1], truth["failsafe"].any()) == (mode, False)
    assert truth["target_speed"][truth["mode"] == "offboard"][-1] == 0
    assert_no_contact(truth)


def test_a_reset_during_a_stall_moves_the_setpoints_with_it():
    rig = SimulatedRig("estimator-reset:0.6")
    stall(rig, 2.0)
    assert rig.link.status.mode.name == "OFFBOARD"
    assert rig.run() == "arrived"
    assert rig.estimator.track.resets == 1
    assert np.abs(positions(rig.truth(0.0))[:, 1] - 2.0).max() < 0.55  # The way round the pillar takes 0.4 m.


def test_a_streamer_that_was_itself_held_up_sends_nothing_more():
    rig = SimulatedRig()
    rig.run_until_fast()
    stopped = rig.time
    for _ in range(round(0.75 / DT)):
        rig.wire.vehicle.step()
    assert rig.run() == "setpoint loop stalled"
    assert not rig.sent(SETPOINT, stopped + DT)
    assert rig.truth()["mode"][-1] == "hold"
