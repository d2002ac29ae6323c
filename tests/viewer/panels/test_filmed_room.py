"""In a real browser, a room of which a half was filmed: its seen space, waypoints, keep-outs, and levelling it."""

import re
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import PinholeCamera, load_map, look_at, save_map
from splatnav_ns.geometry.transforms import make_transform, transform_points
from splatnav_ns.maps import MapFrame, TrainingView
from splatnav_ns.maps.harmonics import colors_to_sh
from tests.semantics.rooms import furnished
from tests.viewer.browser import Visitor
from tests.viewer.marks import Mark
from tests.viewer.rooms import half_filmed_room
from viewer_panels.hosts.server import address
from viewer_panels.hosts.standalone import open_viewer
from viewer_panels.settings import Settings

NEAR, FAR = Mark(np.array([0.9, 1.5, 0]), (1, 0, 1)), Mark(np.array([1.3, 3.0, 0]), (0, 1, 0))
UNFILMED = Mark(np.array([2.8, 2.0, 0]), (0, 1, 1))
HOSTILE = "lamp {window.ran = 1}"
PHOTO = np.array([1.9, 0.6, 1.2])
T_FILE_ROOM = make_transform(Rotation.from_rotvec((0, np.radians(6), 0)).as_matrix())
"""The map is off level."""


def in_map(point):
    return transform_points(T_FILE_ROOM, point)


@contextmanager
def visit(browser, folder):
    """A workspace, a user on its page, and where the marks are on the page as it opens."""
    room, path = half_filmed_room(), folder / "room.ply"
    colors = np.full((len(room), 3), 0.35)
    for mark in (NEAR, FAR, UNFILMED):
        colors[np.linalg.norm(room.means - mark.position, axis=1) < 0.21] = mark.color
    view = TrainingView(PinholeCamera.from_fov(64, 48, 80), look_at(PHOTO, (1, 3, 1)))
    room = replace(replace(room, sh=colors_to_sh(colors), views=(view,)).transformed(T_FILE_ROOM), frame=MapFrame())
    save_map(room, path)
    room = furnished(room, [(HOSTILE, in_map((0.6, 3.4, 1.0)), (0.2, 0.2, 0.2))])
    with open_viewer(replace(room, source=path), Settings(), port=0) as panels:
        user = Visitor(browser).open(address(panels.workspace.stage.server))
        user.sees("Click a surface")
        yield panels.workspace, user, {mark.color: user.find(mark.shows, "a mark") for mark in (NEAR, FAR, UNFILMED)}
        user.close()


@pytest.fixture(scope="module")
def shared(browser, tmp_path_factory):
    with visit(browser, tmp_path_factory.mktemp("filmed")) as opened:
        yield opened


@pytest.fixture
def fresh(browser, tmp_path):
    """For tests that measure the picture, in which anything left from another test would shift the marks."""
    with visit(browser, tmp_path) as opened:
        yield opened


def amber(user):
    red, green, blue = user.view()[0].transpose(2, 0, 1)
    return np.count_nonzero((red > green + 15) & (green > blue + 25))


def test_the_first_click_gives_a_route_from_where_the_photo_was_taken(shared):
    workspace, user, places = shared
    np.testing.assert_allclose(workspace.start.value, in_map(PHOTO), atol=1e-6)
    user.click(places[FAR.color])
    user.reach("Goal", in_map(FAR.position + np.array([0, 0, 0.5])), 0.12)
    user.sees("Certified route")


def test_the_edge_shows_and_a_place_beyond_it_is_explained(shared):
    workspace, user, _ = shared
    workspace.set_goal(None)  # A route is amber in parts.
    user.tab("Map")
    user.tick("Seen space")
    for layer in ("Seen space", "Unfilmed space"):
        user.until(lambda: amber(user) < 50, "no amber")
        user.tick(layer)
        user.until(lambda: amber(user) > 350, layer)
        user.tick(layer)
    user.tab("Goal")
    user.type("Goal", *in_map((3.5, 2, 1)).round(2))
    user.sees("The goal is outside the seen space: this place was not filmed.")
    user.press("Move it to the nearest free point")
    user.sees("Certified route")


def test_the_route_passes_a_waypoint_and_rounds_a_keep_out(shared):
    workspace, user, places = shared

    def path():
        plan = workspace.plan.value
        return (
            np.full((1, 3), np.nan) if plan is None else plan.trajectory.sample(plan.trajectory.dense_times()).position
        )

    user.type("Goal", *in_map((1.9, 3.4, 1.2)).round(2))
    user.choose("A click sets", "a new waypoint")
    user.click(places[NEAR.color])
    waypoint = user.reach("Waypoint", in_map(NEAR.position + np.array([0, 0, 0.5])), 0.12)
    user.until(lambda: np.linalg.norm(path() - waypoint, axis=1).min() < 0.02, "a route through the waypoint")

    user.press("Add a keep-out")
    for mark, prompt in ((FAR, "Click one corner"), (NEAR, "Click the opposite corner")):
        user.sees(prompt)
        for _ in range(3):  # The page shows the prompt a few frames before the arrows are gone from the picture.
            user.view()
        user.click(places[mark.color])
    user.sees("At waypoint 1, the robot reaches into keep-out 1")
    user.press("Remove this waypoint")
    user.type("Keep-out to", 2.6, 2.2)
    user.until(lambda: path()[:, 0].min() < user.point("Keep-out from")[0] - 0.19, "a route around the keep-out")
    user.press("Remove this keep-out")
    user.until(lambda: path()[:, 0].min() > 1.8, "the straight route")
    user.choose("A click sets", "the goal")


def test_a_listed_object_becomes_the_goal(shared):
    _, user, _ = shared
    user.text("Objects (1)").click()
    user.text(f"{HOSTILE} (1)").click()
    user.press(f"{HOSTILE} 1 (0.99)")
    user.reach("Goal", in_map((0.6, 3.4, 1.0)), 1.1)
    user.sees("Certified route")
    assert user.page.evaluate("window.ran") is None
    user.type("Find an object", "")


def test_a_flat_robot_fits_where_its_sphere_does_not(shared):
    workspace, user, _ = shared
    workspace.start.set(in_map((1.2, 0.8, 0.6)))
    workspace.set_goal(in_map((1.2, 3.2, 0.6)))
    user.tab("Plan")
    user.type("Radius (m)", 0.4)
    user.sees("The start is at the edge of the seen space")
    user.choose("Shape", "an ellipsoid")
    user.type("Semi-axes (m)", 0.4, 0.3, 0.1)
    user.tick("Hold a yaw")
    user.type("Yaw (°)", 90)
    user.until(lambda: (plan := workspace.plan.value) and plan.trajectory.fixed_yaw == np.pi / 2, "a route at that yaw")
    assert (np.subtract(workspace.planner().robot.semi_axes, (0.4, 0.3, 0.1)) >= 0.08).all()
    user.choose("Shape", "a sphere")
    user.sees("The start is at the edge of the seen space")


def test_the_arrows_give_way_to_a_camera_that_stands_at_their_point(fresh):
    workspace, user, _ = fresh
    (client,) = workspace.stage.server.get_clients().values()
    workspace.stage.aim(client, workspace.start.value, in_map(NEAR.position), degrees=50)
    picture, corner = user.view()
    middle = corner + np.array(picture.shape[1::-1]) / 2
    # The picture of the earlier view holds still too, until the new one arrives.
    user.until(lambda: np.abs(user.find(NEAR.shows, "the mark") - middle).max() < 20, "the new view")
    user.click(middle)
    user.reach("Goal", in_map(NEAR.position + np.array([0, 0, 0.5])), 0.12)


def test_three_clicks_on_the_floor_level_the_map_for_every_command(fresh):
    workspace, user, places = fresh

    def shift():
        return np.abs(user.find(FAR.shows, "a mark") - places[FAR.color]).max()

    (client,) = workspace.stage.server.get_clients().values()
    workspace.stage.aim(client, workspace.start.value, in_map(FAR.position), degrees=50)
    user.until(lambda: shift() > 20, "another view")
    user.tab("Map")
    user.press("Look from above")
    user.until(lambda: shift() < 3, "the view from above")
    user.press("Level by three points on the floor")
    for mark, prompt in (
        (NEAR, "the first of three"),
        (FAR, "the second"),
        (FAR, "the third"),
        (UNFILMED, "in a line"),
    ):
        user.sees(prompt)
        user.click(places[mark.color])
    assert float(re.search(r"[\d.]+(?=°)", user.sees("off level"))[0]) == pytest.approx(6, abs=0.3)
    user.press("Save the level")
    user.sees("Saved for every command")
    levelled = load_map(workspace.scene.source)
    assert levelled.frame.up_stated and np.ptp(levelled.means[:, 2]) == pytest.approx(2.5, abs=0.03)
    np.testing.assert_allclose(workspace.scene.means, levelled.means, atol=1e-4)
