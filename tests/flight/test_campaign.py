import json
import subprocess
import sys
from dataclasses import replace

import pytest

from benchmarks.flight import missions, report, verdict
from benchmarks.flight.faults import Faults
from splatnav_ns.flight.result import Outcome
from tests.conftest import ROOT
from tests.flight.room import PILLAR, RADIUS


@pytest.mark.slow
def test_a_sample_of_the_campaign(tmp_path):
    sizes = ("--goals", "1", "--seeds", "1", "--fast-seeds", "1", "--flat-flights", "0", "--endurance-minutes", "0")
    command = [sys.executable, "-m", "benchmarks.flight", "--output", tmp_path, "--no-real-time", *sizes]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = [json.loads(line) for line in (tmp_path / "flights.jsonl").read_text().splitlines()]
    assert [row["scheme"] for row in rows] == ["splat-loc", "vio", "open-loop", "splat-loc"]
    corrected, vio, open_loop, fast = rows
    for row in (corrected, fast):
        assert row["goal_error"] < 0.15
        assert row["clearance"] > 0
    assert fast["top_speed"] > 1.1
    assert min(vio["max_pose_error"], open_loop["max_pose_error"]) > 2 * corrected["max_pose_error"]
    assert (tmp_path / "report.md").read_text().count("\n") == 2 + len(rows)
    assert len(report.misses([corrected | {"clearance": -0.01}, vio | {"clearance": -0.01}, fast])) == 1


def test_missions_with_random_faults_go_on_where_they_stopped(tmp_path):
    for count in (2, 3):
        with pytest.raises(SystemExit) as exit:
            Faults(output=tmp_path, missions=count, first_seed=1).run()
        assert not exit.value.code
    assert [json.loads(line)["seed"] for line in (tmp_path / "missions.jsonl").read_text().splitlines()] == [1, 2, 3]
    assert (
        (tmp_path / "missions.md").read_text().startswith("3 missions: 0 with contact, 0 that overrode the pilot, 0 ")
    )


def test_the_verdict_notices_a_contact_and_each_false_claim():
    mission = replace(missions.draw(1), faults=(), order=None, finish="hold")
    mission = replace(mission, vehicle=mission.vehicle | {"positioning": "gps", "transmitter": "centred"})
    flown = missions.fly(mission)
    assert (flown.outcome.status, verdict.untruths(mission, flown)) == ("arrived", [])
    assert verdict.least_clearance(flown) > 0
    lies = [("pilot took over", ""), ("link lost", ""), ("autopilot failsafe", ""), ("arrived", "It has landed.")]
    for lie in lies:
        assert len(verdict.untruths(mission, replace(flown, outcome=Outcome(*lie)))) == 1
    assert verdict.untruths(replace(mission, goals=[(*PILLAR, 1.0)]), flown) == ["arrived, but missed a goal"]
    flown.truth["x"][-4:], flown.truth["y"][-4:] = PILLAR
    assert verdict.least_clearance(flown) < 0


def test_a_rangefinders_step_is_not_taken_for_a_wrong_scale():
    mission = missions.draw(617)
    assert mission.has("rangefinder-step")
    assert missions.fly(mission).outcome.status == "arrived"


def test_the_verdict_allows_only_the_floor_under_a_landing_that_the_pilot_broke_off():
    flown = missions.fly(missions.draw(516))
    assert "broke off the landing" in flown.outcome.message and not flown.truth["landed"].any()
    assert flown.truth["z"].min() < RADIUS and verdict.least_clearance(flown) > 0
    flown.truth["x"][-4:] += 1.0
    flown.truth["z"][-4:] = 0.1
    assert verdict.least_clearance(flown) < 0


def test_the_verdict_blames_no_status_for_a_failsafe_that_came_after_it():
    flown = missions.fly(mission := missions.draw(874))
    assert flown.truth["landed"][-1] and flown.truth["armed"][-1] and not verdict.untruths(mission, flown)
    flown.truth["failsafe"][:] = 0
    assert verdict.untruths(mission, flown) == ["left armed on the floor, and does not say so"]
