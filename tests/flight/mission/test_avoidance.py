"""Flights in a room that is not as its map says, judged by the simulator's truth."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.flight import Goal
from splatnav_ns.flight.report.log import positions
from splatnav_ns.simulation import DepthSettings, Unmapped
from tests.flight.depth_rig import DepthRig
from tests.flight.room import GOAL, RADIUS, START, assert_no_contact, make_planner, room
from tests.sensing.worlds import CRATE

WALL = Unmapped((3.8, 0.0, 0.0), (3.85, 4.0, 2.2))
LANE = {"start": (0.8, 1.0, 1.0), "goals": [(5.2, 1.0, 1.0)], "sim": {"yaw": 0.0}}
"""A straight way past the pillar."""


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def untouched(rig, by=0.1):
    truth = rig.truth(0.5)
    assert_no_contact(truth)
    assert "to_unmapped" not in truth or truth["to_unmapped"].min() > RADIUS + by
    return truth


def said(rig):
    return [message for _, message in rig.events if message]


def test_it_goes_round_a_crate_and_lists_it():
    rig = DepthRig(things=[CRATE])
    assert rig.run() == "arrived" and math.dist(rig.position, GOAL) < 0.15
    untouched(rig)
    (found,) = rig.differences.found(rig.live.memory)
    assert found.kind == "new" and found.box[0, :2] == pytest.approx(CRATE.low[:2], abs=0.15)


def test_a_blocked_route_is_replaced_between_ticks():
    rig = DepthRig(things=[Unmapped((4.4, 0.7, 0.0), (4.7, 1.3, 2.2))], camera=DepthSettings(range=(0.2, 2.5)), **LANE)
    rig.run_until_fast()
    rig.run(lambda: not rig.mission.replanner.routed)
    blocked = rig.mission.commander.route.version
    assert not rig.outcome and not rig.mission.avoidance.reactions
    for _ in range(3):
        rig.mission.hand_on()
    assert rig.mission.commander.route.version != blocked and len(rig.mission.avoidance.reactions) == 1
    assert rig.run() == "arrived"
    untouched(rig)


def test_with_nothing_changed_it_neither_stops_nor_lists_anything():
    rig = DepthRig()
    assert rig.run() == "arrived"
    assert set(said(rig)) <= {"slowly", "arrived"}
    assert not rig.differences.found(rig.live.memory) and not len(rig.live.centres)


@pytest.mark.slow
def test_what_has_been_taken_away_is_listed():
    means = room().means
    bare = room().select(np.flatnonzero((np.abs(means[:, :2] - (3.3, 2.0)).max(axis=1) > 0.11) | (means[:, 2] < 0.01)))
    rig = DepthRig(world=bare)
    assert rig.run() == "arrived"
    (found,) = rig.differences.found(rig.live.memory)
    assert found.kind == "gone" and found.box.mean(axis=0)[:2] == pytest.approx((3.3, 2.0), abs=0.1)


def test_with_no_way_it_stops_short_waits_and_says_why():
    rig = DepthRig(things=[WALL], blocked_timeout=3.0, **LANE)
    assert rig.run() == "blocked"
    place = re.search(r"blocked for 3 s by something that the map lacks, .* around \((.*?)\)", rig.outcome.message)
    assert math.dist(map(float, place[1].split(",")), np.add(WALL.low, WALL.high) / 2) < 0.2
    (began,) = [event["t"] for event in rig.progress.events if "waiting up to 3 s" in event["message"]][-1:]
    assert 2.0 < rig.time - began < 5.0
    untouched(rig, by=0.25)


@pytest.mark.slow
def test_it_goes_on_when_the_way_clears():
    rig = DepthRig(things=[replace(WALL, velocity=(0, 0, -10), delay=14.0)], **LANE)
    assert rig.run() == "arrived"
    assert any(message.startswith("blocked by") for message in said(rig))
    untouched(rig)


@pytest.mark.parametrize("after", [slow(0.02), 0.4, slow(0.8)])
def test_it_gives_way_to_someone_who_crosses(after):
    rig = DepthRig(things=[Unmapped.person((4.0, 3.2, 0.0), (4.0, -1.0, 0.0), after=after)], **LANE)
    assert rig.run() == "arrived"
    untouched(rig, by=0.2)


@pytest.mark.parametrize("hovering", [True, slow(False)])
def test_it_makes_room_for_someone_who_walks_at_it(hovering):
    walker = Unmapped.person((5.5, 1.0, 0.0), (-1.0, 1.0, 0.0), **{"delay": 4.0} if hovering else {"after": 0.05})
    rig = DepthRig(things=[walker], finish="wait", **LANE | ({"goals": []} if hovering else {}))
    rig.run(seconds=13.0)
    assert not hovering or "backing away" in said(rig)
    untouched(rig)


@pytest.mark.slow
def test_it_is_never_faster_than_it_can_stop_within_the_range():
    def top_speed(farthest):
        rig = DepthRig(camera=DepthSettings(range=(0.2, 6.0)), planner=make_planner(v_max=2.0, margin=0.15), **LANE)
        put = rig.feed.put
        rig.feed.put = lambda image: put(replace(image, max_range=farthest))
        assert rig.run() == "arrived"
        return rig.truth(0.0)["speed"].max()

    assert top_speed(1.0) ** 2 / (2 * 1.5) < 1.0 - RADIUS - 0.15 < top_speed(5.0) ** 2 / (2 * 1.5)


@pytest.mark.slow
def test_it_turns_to_look_before_it_goes_another_way():
    rig = DepthRig(start=(2.0, 1.0, 1.0), goals=[(0.6, 1.0, 1.0), Goal((0.6, 3.2, 1.0), yaw=0.0)], sim={"yaw": 0.0})
    assert rig.run() == "arrived"
    truth = rig.truth(0.0)
    steps = np.gradient(positions(truth), axis=0)
    aside = np.abs(np.angle(np.exp(1j * (np.arctan2(steps[:, 1], steps[:, 0]) - truth["yaw"]))))
    to_go = np.linalg.norm(positions(truth) - (0.6, 3.2, 1.0), axis=1)
    assert np.degrees(aside[(truth["speed"] > 0.25) & (to_go > 1.0)]).max() < 87 / 2


def test_a_vehicle_that_may_not_turn_does_not_fly_sideways():
    rig = DepthRig(planner=make_planner(margin=0.15, yaw=0.2), goals=[(1.0, 3.4, 0.9)], blocked_timeout=2.0)
    assert rig.run() == "blocked" and "does not look" in rig.outcome.message
    assert math.dist(rig.position, START) < 0.15


@pytest.mark.parametrize(
    ("fault", "words"), [("lost", "no depth"), slow("frozen", "frozen"), slow("blank", "no returns")]
)
def test_a_dead_sensor_slows_and_then_stops_the_flight(fault, words):
    rig = DepthRig(f"depth-{fault}:1", things=[WALL], lost_timeout=2.0, **LANE)
    assert rig.run() == "depth lost" and words in rig.outcome.message
    assert rig.events.index(("flying", "slowly")) < [state for state, _ in rig.events].index("holding")
    assert rig.position[0] < 3.2


@pytest.mark.slow
def test_it_flies_on_when_the_depth_is_back_and_never_starts_without():
    assert DepthRig("depth-lost:1:2", **LANE).run() == "arrived"
    rig = DepthRig("depth-lost", **LANE)
    assert rig.run() == "depth lost" and not rig.sent("SET_POSITION_TARGET_LOCAL_NED")


@pytest.mark.parametrize("pitch", [10.0, slow(90.0)])
def test_it_looks_before_it_lands_and_does_not_land_on_a_box(pitch):
    box = Unmapped((1.8, 0.8, 0.0), (2.2, 1.2, 0.35))
    rig = DepthRig(things=[box], start=(2.0, 1.0, 1.0), goals=[], finish="land", camera=DepthSettings(pitch=pitch))
    assert rig.run() == "arrived"
    assert untouched(rig, by=0.05)["landed"][-1]
