"""Each fault, injected in the simulator and met through MAVLink and the camera's stream alone."""

import threading

import numpy as np
import pytest

from splatnav_ns.flight.link import lockstep
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.report.log import positions
from splatnav_ns.planning import PlanningError
from tests.flight.room import (
    GOAL,
    START,
    assert_arrived,
    assert_left_holding,
    fly,
    make_planner,
    messages,
    room,
    states,
)


def test_a_frozen_dark_or_lost_camera_is_coasted_through_then_waited_for():
    faults = ("camera-frozen:0.2:3.5", "camera-dark:2.2:3.5", "camera-lost:4.2:3.5")
    result, truth = fly(*faults, goals=[GOAL, (3.0, 3.0, 1.0), (1.5, 3.0, 1.0)], coast_time=1.0)
    assert_arrived(result, truth, (1.5, 3.0, 1.0))
    reasons = messages(result, "holding")
    assert {"the camera's image is frozen", "too dark", "no frames from the camera"} <= set(reasons)
    # It flew on after the camera froze, for no longer than allowed, and then stood still.
    flown = np.cumsum(truth["speed"] * (truth["speed"] > 0.05)) * 0.02
    froze = truth["t"][np.argmax(flown >= 0.2)]
    held = next(event["t"] for event in result.summary["events"] if event["state"] == "holding")
    assert 0.5 < held - froze < 1.1
    assert np.interp(froze + 3.0, truth["t"], truth["speed"]) < 0.1


def test_one_wrong_pose_is_rejected_and_late_frames_are_compensated():
    result, truth = fly("wrong-frame:1.0:1:0.3", "late-frames")
    assert_arrived(result, truth)
    assert result.summary["fixes"]["rejected"] == 1
    assert "holding" not in states(result)
    # Taking a late frame for a fresh one would put the estimate 30 cm behind.
    assert np.linalg.norm(positions(result.track) - positions(result.track, "true_"), axis=1).max() < 0.05


def test_the_running_trajectory_goes_on_to_rest_when_the_planner_fails_is_late_and_hangs(monkeypatch):
    planner, calls, overdue, released = make_planner(), [], threading.Event(), threading.Event()
    plan = planner.plan

    def failing_plan(*args, **options):
        if options.get("previous") is not None and threading.current_thread().name == "planning":
            calls.append(args)
            if len(calls) < 3:
                raise PlanningError("no") if len(calls) == 1 else RuntimeError("a bug")
            (overdue if len(calls) == 3 else released).wait()
        return plan(*args, **options)

    def horizon(now, workers, usual=lockstep.horizon):
        """Let the simulator run on while the planner is held up."""
        if len(calls) == 3 and any(worker.running and now > worker.began + 0.8 for worker in workers):
            overdue.set()
        waiting = len(calls) == 4 or (len(calls) == 3 and not overdue.is_set())
        return usual(now, () if waiting else workers)

    monkeypatch.setattr(planner, "plan", failing_plan)
    monkeypatch.setattr(lockstep, "horizon", horizon)
    monkeypatch.setattr("splatnav_ns.flight.worker._EXIT_SECONDS", 0.0)
    try:
        result, truth = fly(planner=planner, scheme="vio")
    finally:
        released.set()
    assert_arrived(result, truth)
    assert len(calls) == 4
    assert result.summary["plans"] == {"certified": 1, "adopted": 1, "late": 1, "failed": 2}
    assert result.summary["longest_setpoint_gap"] <= 0.05


def test_an_estimator_reset_is_noticed_and_realigned():
    """ArduPilot does not announce it."""
    result, truth = fly("estimator-reset:1.0", sim={"autopilot": "ardupilot"})
    assert_arrived(result, truth)
    assert result.summary["estimator_resets"] == 1
    assert "the autopilot's estimator was reset" in messages(result, "holding")
    assert np.linalg.norm(positions(result.track) - positions(result.track, "true_"), axis=1).max() < 0.06


@pytest.mark.parametrize("failure", ["error", "setpoint loop stalled"])
def test_a_failed_setpoint_loop_brakes_and_holds(failure, monkeypatch):
    released, tick = threading.Event(), Mission.tick

    def failing_tick(mission, *news):
        if mission.commander.route.state.position[0] > 1.8:
            if failure == "error":
                raise ZeroDivisionError
            released.wait()
        tick(mission, *news)

    monkeypatch.setattr(Mission, "tick", failing_tick)
    try:
        result, truth = fly(scheme="vio", sim={"patience": 1.0, "speed": 4.0})
    finally:
        released.set()
    assert result.status == failure
    assert_left_holding(truth)
    assert truth["speed"].max() > 0.7
    assert truth["target_speed"][truth["mode"] == "offboard"][-1] == 0
    assert truth["commands"][-1] == 2  # We asked for Hold, and did not leave it to the failsafe.


def test_a_map_of_the_wrong_scale_stops_the_flight():
    about_start = np.diag([1.3, 1.3, 1.3, 1.0])
    about_start[:3, 3] = -0.3 * np.array(START)
    world = room().transformed(about_start)
    result, truth = fly(world=world)
    assert result.status == "wrong map scale"
    assert result.summary["map_scale"] == pytest.approx(1 / 1.3, abs=0.05)
    assert_left_holding(truth)
