"""The Map and Localize panels in a real browser, on a map that states neither its scale nor its meaning."""

import json
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from splatnav_ns import load_map, save_map
from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import MapFrame, TrainingView
from splatnav_ns.rendering import Renderer
from tests.viewer.browser import Visitor
from tests.viewer.marks import LIME, MAGENTA
from viewer_panels.hosts.server import address
from viewer_panels.hosts.standalone import open_viewer
from viewer_panels.settings import Settings

CAMERA = PinholeCamera.from_fov(320, 240, 80)
HOSTILE = "a {window.ran = 1} <b>"


@pytest.fixture(scope="module")
def room(marked_room, tmp_path_factory):
    path = tmp_path_factory.mktemp("bare") / f"{HOSTILE}.ply"
    save_map(replace(marked_room, semantics=None, frame=MapFrame()), path)
    # With views of its own, a map is indexed from those few and not surveyed.
    views = [TrainingView(CAMERA, look_at((x, 0.2, 1.3), (x, 2, 1.1))) for x in (-0.2, 0.3)]
    views += [
        TrainingView(CAMERA, look_at(np.add(mark.position, (0.3, 0, 1.5)), mark.position)) for mark in (MAGENTA, LIME)
    ]
    return replace(load_map(path), views=tuple(views))


@pytest.fixture(scope="module")
def viewer(room):
    with open_viewer(room, Settings(), port=0) as panels:
        yield panels


@pytest.fixture(scope="module")
def user(browser, viewer):
    user = Visitor(browser).open(address(viewer.workspace.stage.server))
    yield user
    assert user.page.evaluate("window.ran") is None
    user.close()


def test_a_map_without_semantics_says_how_to_add_them(user, room):
    user.tab("Goal")
    assert f"ns-splatnav-map embed --map '{room.source}'" in user.sees("no semantics")


def test_a_photo_and_a_folder_of_frames_are_localized(user, room, tmp_path):
    eyes = [np.array([0.05 * step, 0.3, 1.25]) for step in range(3)]
    for step, eye in enumerate(eyes):
        write_image(tmp_path / f"{step} {HOSTILE}.png", Renderer(room).render(CAMERA, look_at(eye, (0.2, 2, 1))).image)
    lens = {"w": 320, "h": 240, "fl_x": CAMERA.fx, "fl_y": CAMERA.fy, "cx": 160, "cy": 120}
    (tmp_path / "camera.json").write_text(json.dumps(lens))

    def error(eye):
        return np.linalg.norm(np.array(user.fact("Position").inner_text().split(","), float) - eye)

    user.tab("Localize")
    user.upload("Localize a photo", tmp_path / "camera.json")
    user.sees("Cannot read the image camera.json")
    user.upload("Or choose a calibration file", tmp_path / "camera.json")
    user.sees("Using camera.json: 320 x 240")
    user.upload("Localize a photo", tmp_path / f"0 {HOSTILE}.png")
    user.sees(f"0 {HOSTILE}.png was localized.")
    assert error(eyes[0]) < 0.03 and int(user.fact("Inliers").inner_text()) > 20

    user.type("Frame source", tmp_path)
    user.press("Track the frames")
    user.sees("3 of 3 frames localized.")
    user.until(lambda: error(eyes[2]) < 0.03, "the last frame's pose")


def test_the_obstacle_settings_reach_the_planner_and_the_overlays_show(user, viewer):
    def red(image):
        return np.count_nonzero((image[..., 0] > 180) & (image[..., 1:].max(axis=-1) < 110))

    user.tab("Map")
    user.press("Look from above")
    user.find(MAGENTA.shows, "the floor")
    before = red(user.view()[0])
    user.tick("Occupancy")
    user.until(lambda: red(user.view()[0]) > before + 500, "the occupancy")
    user.tick("Occupancy")
    user.tick("Cut away")
    user.until(lambda: not MAGENTA.shows(*user.view()[0].transpose(2, 0, 1)).any(), "the ceiling")

    user.text("Obstacles and bounds").click()
    user.type("Sigma", 3)
    user.type("Bounds to", 3.0, 2.0, 1.5)
    planner, bounds = viewer.workspace.planner, viewer.workspace.settings
    user.until(lambda: bounds.value.bounds and bounds.value.bounds[3:] == (3, 2, 1.5), "the bounds")
    assert planner().bounds[1].tolist() == [3, 2, 1.5]
    wide = planner().distance(LIME.position + 0.3)
    user.type("Sigma", 1)
    user.until(lambda: planner().distance(LIME.position + 0.3) > wide, "smaller ellipsoids")
    user.text("Obstacles and bounds").click()


@pytest.mark.slow
def test_two_clicks_and_their_distance_calibrate_the_map_for_every_command(user, room):
    """It comes last, as it changes the map."""
    user.tab("Map")
    user.press("Look from above")
    places = [user.find(mark.shows, "a mark") for mark in (MAGENTA, LIME)]
    user.press("Measure between two points")
    for place, prompt in zip(places, ("Click the first", "Click the second"), strict=True):
        user.sees(prompt)
        user.click(place)
    user.sees("Type their real distance")
    user.type("Real distance (m)", round(2 * np.linalg.norm(MAGENTA.position - LIME.position), 3))
    user.press("Save the scale")
    user.sees("Saved for every command")
    frame = load_map(room.source).frame
    assert frame.scale == pytest.approx(2, rel=0.04) and frame.scale_stated and not frame.up_stated
    expect(user.fact("Scale")).to_have_text(f"{frame.scale:.4g} m per unit, stated")
