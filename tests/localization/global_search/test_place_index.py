from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization import Localizer, result
from splatnav_ns.localization.global_search import place_index
from splatnav_ns.localization.global_search.place_index import PlaceIndex, index_views
from splatnav_ns.maps.sidecar import find_sidecar
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.rendering import Renderer
from tests.localization.rooms import CAMERA, POSE, assert_near, photo_of


@pytest.fixture
def builds(monkeypatch):
    """Index one view only, and list the maps that were indexed."""
    scenes = []
    monkeypatch.setattr(place_index, "index_views", lambda scene, _: scenes.append(scene) or [(CAMERA, POSE)])
    return scenes


def test_is_stored_beside_the_map_and_rebuilt_when_stale_or_damaged(room, world, builds, tmp_path):
    scene = replace(room, source=tmp_path / "room.ply")
    PlaceIndex.load_or_build(scene, world)
    assert_near(Localizer(scene, CAMERA).localize(photo_of(world, POSE)), POSE)
    assert len(builds) == 1

    stored = find_sidecar(scene.source, "places.npz")
    assert tmp_path in stored.parents
    stored.write_bytes(stored.read_bytes()[:500])
    PlaceIndex.load_or_build(scene, world)
    moved = scene.transformed(make_transform(translation=(0.1, 0, 0)))
    PlaceIndex.load_or_build(moved, Renderer(moved))
    assert builds == [scene, scene, moved]


def test_a_map_without_texture_matches_nothing(room, world, builds):
    blank = Localizer(room.select(slice(1)), CAMERA)
    assert blank.localize(photo_of(world, POSE)).status == result.NO_MATCH


def test_training_cameras_are_indexed_along_with_free_space(room):
    views = index_views(replace(room, views=(TrainingView(CAMERA.resized(1280, 960), POSE),) * 3), 20)
    assert [camera for camera, pose in views if np.array_equal(pose, POSE)] == [CAMERA.resized(640, 480)] * 3
    assert len(views) > 3
