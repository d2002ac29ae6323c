"""Renderings of a map that is partly drawn wrong, as a trained one is away from its photos."""

from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.localization import Localizer, result
from splatnav_ns.localization.matching.verification import MIN_AGREEMENT
from splatnav_ns.rendering import Renderer
from tests.localization.rooms import CAMERA, assert_near, filmed, photo_of, pose_at, repainted

POSE = pose_at((1.5, 2, 1.2), 0)


@pytest.fixture(scope="module")
def views(room, tmp_path_factory):
    return filmed(room, tmp_path_factory.mktemp("photos"), metres=0, degrees=0)


def strip(room, half_width):
    """The Gaussians straight ahead."""
    return np.abs(room.means[:, 1] - 2) < half_width * (room.means[:, 0] - 1.5) / 2.5


def refined(scene, seen):
    localizer = Localizer(scene, CAMERA)
    return localizer.refine(localizer.prepare(photo_of(Renderer(seen), POSE)), POSE)


def test_what_the_map_draws_unlike_its_own_photos_does_not_count_against_a_pose(room, views):
    spoiled = repainted(room, strip(room, 1.05))
    assert refined(spoiled, room).status == result.DISAGREES
    found = refined(replace(spoiled, views=views), room)
    assert_near(found, POSE, metres=0.03, degrees=0.6)
    assert found.agreement < MIN_AGREEMENT


def test_a_poster_elsewhere_is_refused_where_the_photos_bear_the_map_out(room, views):
    found = refined(replace(room, views=views), repainted(room, strip(room, 1.05)))
    assert found.status == result.DISAGREES
    assert found.agreement > 0.4


def test_a_poster_on_a_bare_wall_is_not_taken_for_its_copy_on_a_busy_one(room, tmp_path):
    bare = replace(room, sh=np.where(strip(room, 1.05)[:, None, None], room.sh, -2))
    found = refined(replace(bare, views=filmed(bare, tmp_path, metres=0, degrees=0)), room)
    assert found.status == result.DISAGREES
    assert found.agreement > 0.4


def test_a_pose_does_not_rest_on_a_small_part_of_the_view(room, views):
    found = refined(replace(repainted(room, strip(room, 0.65)), views=views), room)
    assert found.status == result.DISAGREES
    assert found.agreement > 0.2
