from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.spatial.transform import Rotation

from splatnav_ns import GaussianMap
from splatnav_ns.geometry.transforms import invert, make_transform, transform_points
from splatnav_ns.maps import MapFrame
from splatnav_ns.maps.level import find_vertical
from tests.maps.level.places import CAMERA, degrees_between, filmed, place, turned

Z = np.array([0.0, 0.0, 1.0])


@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("room", {"down": 35, "pan": 0}),
        ("room", {"down": 27, "roll": 90}),
        ("round room", {"down": 30, "roll": -90}),
        ("round room", None),
        ("attic", {"down": 35, "pan": 60}),
        ("corridor", {"down": 30}),
        ("stairwell", {"down": 30}),
        ("ramp", {"down": 35, "pan": 0}),
    ],
)
def test_within_a_degree_however_the_camera_was_held(name, held):
    scene, up = turned(filmed(place(name), **held) if held else place(name), seed=len(name))
    found = find_vertical(scene)
    assert found.sure and degrees_between(found.up, up) < min(1.0, found.within)


@pytest.mark.parametrize("name", ["wall", "corridor", "stairwell", "attic", "fog"])
@pytest.mark.parametrize("held", [None, {"down": 0, "pan": 0, "roll": 90}])
def test_never_sure_of_a_wall(name, held):
    scene, up = turned(filmed(place(name), **held) if held else place(name), seed=6)
    found = find_vertical(scene)
    assert found is None or not found.clear or degrees_between(found.up, up) < 1


def test_a_stated_axis_settles_which_side_is_the_floor():
    rotation = Rotation.from_rotvec((0.3, 0.2, 1.0)).as_matrix()
    scene = replace(place("corridor").transformed(make_transform(rotation)), frame=MapFrame(up_stated=True))
    assert not find_vertical(scene, hint=False).clear
    found = find_vertical(scene)
    assert found.sure and degrees_between(found.up, rotation[:, 2]) < 0.5


@pytest.mark.parametrize(("name", "held", "tilt"), [("round room", None, 90), ("room", {"down": 55, "pan": 0}, 55)])
def test_a_stated_axis_does_not_make_a_wall_the_floor(name, held, tilt):
    rotation = Rotation.from_euler("y", -tilt, degrees=True).as_matrix()
    scene = (filmed(place(name), **held) if held else place(name)).transformed(make_transform(rotation))
    found = find_vertical(replace(scene, frame=MapFrame(up_stated=True)))
    assert degrees_between(found.up, rotation[:, 2]) < 1


def test_a_hillside_is_not_taken_for_level():
    scene, up = turned(filmed(place("hillside"), down=30), seed=1)
    assert degrees_between(find_vertical(scene).up, up) < 1
    assert not find_vertical(replace(place("hillside"), frame=MapFrame(up_stated=True))).sure


def test_edges_in_the_photos_do_it_where_the_gaussians_show_nothing(tmp_path):
    scene, rng, views = filmed(place("fog"), down=30, pan=0, count=12), np.random.default_rng(0), []
    poles = [np.array([(x, y, z), (x, y, z + 1)]) for x, y, z in rng.uniform((3, -2.5, -1), (5, 2.5, 0.5), (25, 3))]
    sticks = list(rng.uniform((3, -2.5, -1), (5, 2.5, 1.5), (12, 2, 3)))
    for index, view in enumerate(scene.views):
        image = Image.new("L", (4 * CAMERA.width, 4 * CAMERA.height))
        for ends in sticks + poles:
            pixels = 4 * CAMERA.project(transform_points(invert(view.T_map_camera), ends))
            ImageDraw.Draw(image).line(pixels.ravel().tolist(), fill=255, width=12)
        image.reduce(4).save(tmp_path / f"{index}.png")
        views.append(replace(view, photo=tmp_path / f"{index}.png"))
    assert find_vertical(turned(scene, seed=2)[0]).within > 3
    scene, up = turned(replace(scene, views=tuple(views)), seed=2)
    found = find_vertical(scene)
    assert "edges in the photos" in found.evidence and degrees_between(found.up, up) < 0.5


def test_the_datasets_axis_is_taken_only_where_the_scene_confirms_it():
    scene = filmed(place("room"), down=30)
    assert find_vertical(scene).up.tolist() == Z.tolist()
    leaning = scene.transformed(make_transform(Rotation.from_euler("x", 1.5, degrees=True).as_matrix()))
    assert find_vertical(replace(leaning, frame=MapFrame())).tilt == pytest.approx(1.5, abs=0.2)


@pytest.mark.parametrize("means", [[[0, 0, 0]], np.ones((100, 3)), np.outer(np.arange(500), (1, 0, 0))])
def test_maps_with_no_surface_have_no_vertical(means):
    assert find_vertical(GaussianMap.from_colors(means, 0.1)) is None


def test_the_demo_room_turned(demo_scene):
    scene, up = turned(demo_scene.map.select(slice(None, None, 3)), seed=3)
    assert degrees_between(find_vertical(scene).up, up) < 0.3


def test_the_scanned_flat_turned(flat):
    # Its floor rises by most of a degree, so the truth is a plane fitted to that.
    x, y, z = flat.means.T
    floor = flat.means[(np.abs(z + 0.6) < 0.2) & (np.abs(x + 2.5) < 10) & (np.abs(y + 10) < 11)].astype(float)
    for tolerance in (0.1, 0.05, 0.03, 0.02):
        normal = np.linalg.eigh(np.cov(floor.T))[1][:, 0]
        floor = floor[np.abs((floor - floor.mean(axis=0)) @ normal) < tolerance]
    scene, _ = turned(flat.select(slice(None, None, 5)), seed=4)
    found = find_vertical(scene)
    up = Rotation.random(random_state=4).apply(normal * np.sign(normal[2]))
    assert found.sure and degrees_between(found.up, up) < 0.5
