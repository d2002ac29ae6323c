import json
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import PinholeCamera, load_map, look_at
from splatnav_ns.files.images import read_image
from splatnav_ns.maps import MapFrame
from splatnav_ns.planning import Planner, Sphere
from splatnav_ns.planning.viewpoint import find_viewpoint
from splatnav_ns.rendering import Renderer
from splatnav_ns.semantics import TextSearch
from tests.geometry.reference import least_distance


@pytest.fixture(scope="module")
def scene(demo_dir):
    return load_map(demo_dir / "map.ply")


@pytest.fixture(scope="module")
def search(scene, demo_encoder):
    return TextSearch(scene, model=demo_encoder)


def test_it_flies_to_the_microwave_without_touching_anything(demo_dir, demo_objects, scene):
    assert json.loads((demo_dir / "summary.json").read_text())["status"] == "arrived"
    log = np.genfromtxt(demo_dir / "flight.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    path = np.column_stack([log[f"true_{axis}"] for axis in "xyz"])
    offset = demo_objects["microwave"] - path[-1]
    assert 0.6 < np.linalg.norm(offset) < 1.4
    assert np.cos(np.arctan2(offset[1], offset[0]) - log["yaw"][-1]) > np.cos(np.radians(15))
    assert least_distance(path, scene.means, scene.quats, scene.scales, 0.2) > 0.12


def test_its_picture_shows_the_path(demo_dir):
    overview = read_image(demo_dir / "demo.jpg")[:, :1280].astype(int)
    columns = np.nonzero(np.abs(overview - (232, 17, 91)).max(axis=2) < 25)[1]
    assert len(np.unique(columns)) > 400


@pytest.mark.parametrize("phrase", ["{}", "Go to the {}!", "the big {} over there"])
def test_each_object_is_found_by_name(search, demo_objects, phrase):
    assert len(demo_objects) == 4
    for name, centre in demo_objects.items():
        assert np.linalg.norm(search.best(phrase.format(name)).position - centre) < 0.3, name


def test_a_level_camera_sees_each_object_from_its_viewpoint(search, demo_scene):
    planner = Planner(demo_scene.map, robot=Sphere(0.24), v_max=1, a_max=1, bounds=demo_scene.bounds)
    renderer, camera = Renderer(demo_scene.map), PinholeCamera.from_fov(80, 60, 90)
    for label, name in enumerate(demo_scene.objects):
        match = search.best(name)
        view = find_viewpoint(planner, demo_scene.start, match.position, surface=match.surface)
        pose = look_at(view.position, np.add(view.position, (np.cos(view.yaw), np.sin(view.yaw), 0)))
        mask = renderer.render_features(camera, pose, (demo_scene.labels == label)[:, None])[..., 0] > 0.5
        assert mask.mean() > 0.01, name
        assert abs(np.nonzero(mask)[1].mean() - camera.cx) < 8, name


def test_objects_are_found_without_a_stated_scale(scene, demo_encoder, demo_objects):
    search = TextSearch(replace(scene, frame=MapFrame()), model=demo_encoder)
    for name, centre in demo_objects.items():
        assert np.linalg.norm(search.best(name).position - centre) < 0.3, name


@pytest.mark.parametrize("text", ["giraffe", "sofa", "go to the red bicycle", "bookcase", "beach", "象", "object"])
def test_words_that_the_model_does_not_know_match_nothing(search, text):
    assert search.query(text) == []


def test_it_does_not_overwrite_somebody_elses_map(run_command, tmp_path):
    (tmp_path / "map.ply").write_text("mine")
    assert "not the demo's" in run_command("ns-splatnav-demo", "--output", tmp_path, status=2).stderr
    assert (tmp_path / "map.ply").read_text() == "mine"
