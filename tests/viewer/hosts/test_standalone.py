"""`ns-splatnav-view` in a real browser. The tests share a page, and each sets what it depends on."""

import io
import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from splatnav_ns import Planner, Sphere, load_map, save_map
from splatnav_ns.planning import PREFERRED_CLEARANCE
from tests.viewer.browser import Visitor
from tests.viewer.commands import serving
from tests.viewer.marks import MAGENTA
from viewer_panels.text import wording

START, ACROSS, NEARBY = (-0.3, 0.9, 1.2), (2.3, 0.9, 1.2), (0.3, 0.2, 1.2)


@pytest.fixture(scope="module")
def map_path(marked_room, tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / "room.ply"
    save_map(marked_room, path)
    return path


@pytest.fixture(scope="module")
def visitor(browser, map_path):
    flags = ("--map", map_path, "--port", 0, "--start", *START)
    with serving(map_path.with_name("log"), "ns-splatnav-view", *flags) as view:
        visitor = Visitor(browser).open(view.address)
        expect(visitor.inputs("Find an object")).to_be_in_viewport()
        yield visitor
        visitor.close()
    assert view.process.returncode == 0
    assert visitor.hosts <= {"127.0.0.1", None}


@pytest.fixture(scope="module")
def planner(map_path):
    return Planner(load_map(map_path), robot=Sphere(0.2), v_max=1.0, a_max=1.0, preferred_clearance=PREFERRED_CLEARANCE)


@pytest.fixture
def user(visitor):
    visitor.tab("Goal")
    visitor.type("Find an object", "")
    return visitor


def plan_to(user, planner, goal):
    """Type a goal, and wait for the very route that the library gives."""
    plan = planner.plan(START, goal)
    user.type("Goal", *goal)
    user.sees(f"Certified route: {wording.length(plan.length)} in {plan.trajectory.duration:.1f} s")
    return plan


def test_a_click_puts_the_goal_above_the_floor_that_was_hit(user, planner):
    plan_to(user, planner, (0.3, 1.0, 1.6))
    user.click(user.find(MAGENTA.shows, "the mark"))
    goal = user.reach("Goal", MAGENTA.position + np.array([0, 0, 0.31]), 0.08)
    assert planner.is_free(goal)


def test_a_blocked_goal_is_explained_and_never_moved_unasked(user, planner):
    blocked = (-0.3, 0.0, 0.17)
    user.type("Goal", *blocked)
    user.sees(f"At the goal, the robot is {100 * (0.2 - planner.distance(blocked)):.0f} cm inside an obstacle")
    assert tuple(user.point("Goal")) == blocked
    user.press("Move it to the nearest free point")
    user.sees("Certified route")
    assert 0.2 < user.point("Goal")[2] < 0.25


def test_the_route_follows_a_handle_while_it_is_dragged(user, planner):
    goal = (0.3, -1.0, 1.5)
    plan_to(user, planner, goal)
    before, mouse = user.sees("Certified route"), user.page.mouse
    # Each label hangs from a box whose corner is at its point. From above, the goal is below the start.
    start, end = (
        user.page.locator(f"span[style*=border]:text-is('{name}')").locator("../..") for name in ("Start", "Goal")
    )
    user.until(lambda: end.bounding_box()["y"] > start.bounding_box()["y"] + 70, "the goal to be drawn")
    user.find(MAGENTA.shows, "a still picture")
    corner = end.bounding_box()
    mouse.move(corner["x"] + 42, corner["y"] + 1)  # On the arrow along x, and under that box.
    mouse.down()
    mouse.move(corner["x"] + 72, corner["y"] + 1, steps=4)
    user.until(lambda: user.point("Goal")[0] > goal[0] + 0.2, "the goal to follow")
    expect(user.text("Certified route")).not_to_have_text(before)
    mouse.up()
    assert tuple(user.point("Goal")[1:]) == goal[1:]


def test_a_query_paints_the_object_and_makes_it_the_goal(user, planner, demo_objects):
    plan_to(user, planner, NEARBY)
    user.find(MAGENTA.shows, "the picture")
    plain, _ = user.view()
    user.type("Find an object", "go to the microwave")
    listed = user.button(re.compile("^1. Score")).inner_text().partition(" at ")[2]
    assert np.linalg.norm(np.array(listed.split(","), float) - demo_objects["microwave"]) < 0.3
    assert planner.is_free(user.reach("Goal", demo_objects["microwave"], 1.5))
    user.until(lambda: not MAGENTA.shows(*user.view()[0].transpose(2, 0, 1)).any(), "the rest to be dimmed")
    assert user.view()[0].mean() < 0.95 * plain.mean()


def test_a_query_stays_text(user):
    query = 'giraffe {window.ran = 1} <b id="bold">x</b> ![a](logo.svg) `c` \\u0041 \N{GIRAFFE FACE}'
    user.type("Find an object", query)
    assert query in user.sees(re.compile("(Nothing in this map matches|Matches for) .*giraffe"))
    assert user.page.evaluate("[window.ran, document.getElementById('bold')]") == [None, None]


def test_the_plan_can_be_read_ridden_and_downloaded(user, planner, tmp_path):
    plan = plan_to(user, planner, ACROSS)
    user.tab("Plan")
    expect(user.fact("Duration")).to_have_text(f"{plan.trajectory.duration:.1f} s")
    expect(user.fact("Least clearance")).to_contain_text(f"{100 * (plan.min_clearance + 0.08):.0f} cm")
    user.type("Time (s)", 2)
    user.sees(f"The drone's view at 2.0 s, flying at {np.linalg.norm(plan.trajectory.sample(2).velocity):.2f} m/s")
    with user.page.expect_download() as download:
        user.press("Download the plan")
    with zipfile.ZipFile(download.value.path()) as files:
        rows = np.loadtxt(io.BytesIO(files.read("trajectory.csv")), delimiter=",", skiprows=1)
        assert planner.load_plan(files.extract("plan.npz", tmp_path)).length == pytest.approx(plan.length)
    np.testing.assert_allclose(rows[[0, -1], 1:4], [START, ACROSS], atol=1e-6)
    user.type("Time (s)", 0)
    user.type("Radius (m)", 0)
    user.sees("The radius is 0. Give a finite number above zero.")
    user.type("Radius (m)", 0.12)
    user.sees("Certified route")


@pytest.mark.slow
def test_a_flight_holds_takes_a_new_goal_and_lands(user, planner):
    plan_to(user, planner, ACROSS)
    user.tab("Plan")
    user.type("Top speed (m/s)", 0.5)  # So that a slow browser presses Hold before the vehicle has arrived.
    user.tab("Fly")
    user.press("Fly in the simulator")
    expect(user.fact("State")).to_contain_text("flying")
    user.press("Hold")
    expect(user.fact("State")).to_contain_text("holding")
    user.tab("Goal")
    user.type("Goal", *NEARBY)
    user.sees('Press "Fly to the goal" to take it.')
    user.tab("Fly")
    user.press("Fly to the goal")
    expect(user.fact("State")).to_contain_text("waiting")
    assert np.linalg.norm(np.array(user.fact("Estimate").inner_text().split(","), float) - NEARBY) < 0.15
    user.press("Land")
    user.sees("The vehicle has landed.")
    expect(user.button("Fly in the simulator")).to_be_enabled()
    user.tab("Plan")
    user.type("Top speed (m/s)", 1)
