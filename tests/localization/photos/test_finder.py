from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.stats import chi2

from benchmarks.localization.views import perturbed
from splatnav_ns.geometry.transforms import make_transform, pose_error
from splatnav_ns.localization import Localizer, result
from splatnav_ns.localization.filtering.ukf import pose_difference
from splatnav_ns.localization.matching.features import Sift
from splatnav_ns.localization.photos.search import learned_pose
from splatnav_ns.rendering import Renderer
from tests.localization.rooms import CAMERA, POSE, assert_near, filmed, joined, photo_of, pose_at, repainted

FACING_THE_WALL = pose_at((1.5, 2, 1.2), 0)


def test_finds_a_frame_with_a_guess_a_position_or_nothing(by_photos, world):
    photo = photo_of(world, POSE)
    assert_near(by_photos.localize(photo), POSE, degrees=0.3)
    assert_near(by_photos.localize(photo, perturbed(POSE, 30, 0.5, np.random.default_rng(0))), POSE, degrees=0.3)
    assert_near(by_photos.localize_near(photo, (1.8, 1.5, 1.1)), POSE, degrees=0.3)


def test_the_rendering_is_there_when_asked_for(by_photos, world):
    found = by_photos.localize(photo_of(world, POSE), POSE)
    np.testing.assert_array_equal(found.rendering.depth, by_photos.renderer.render(CAMERA, found.T_map_camera).depth)
    assert found.rendering.image.shape == (240, 320, 3)


@pytest.mark.parametrize(
    "truth",
    [pose_at((1.7, 1.8, 0.15), 20, slope=0.1), pose_at((2.4, 1.0, 1.3), 40), pose_at((1.6, 1.7, 1.2), 65)],
    ids=["from the floor", "a metre aside", "partly never photographed"],
)
def test_finds_views_off_the_filmed_path(by_photos, world, truth):
    guess = perturbed(truth, 2, 0.05, np.random.default_rng(0))
    assert_near(by_photos.localize(photo_of(world, truth), guess), truth, metres=0.05, degrees=1)


def test_blur_and_uneven_exposure_do_not_count_against_a_pose(by_photos, world):
    spoiled = cv2.blur(photo_of(world, POSE), (7, 1)) * np.linspace(0.4, 1.2, 320)[:, None]
    assert_near(by_photos.localize(spoiled.astype(np.uint8), POSE), POSE, metres=0.02, degrees=0.4)


def test_another_room_a_mirror_and_a_poster_elsewhere_are_refused(room, world, by_photos):
    poster = (room.means[:, 0] > 3.99) & (np.abs(room.means[:, 1] - 2) < 0.9)
    for guess in (FACING_THE_WALL, None):
        copy = photo_of(Renderer(repainted(room, poster)), FACING_THE_WALL)
        assert by_photos.localize(copy, guess, attempts=1).status == result.DISAGREES
        elsewhere = photo_of(Renderer(repainted(room, np.zeros(len(room), bool))), FACING_THE_WALL)
        assert not by_photos.localize(elsewhere, guess, attempts=1).ok
        assert not by_photos.localize(photo_of(world, FACING_THE_WALL)[:, ::-1], guess, attempts=1).ok


def test_a_poster_on_a_bare_wall_is_not_taken_for_its_copy_on_a_busy_one(room, world, tmp_path):
    poster = (room.means[:, 0] > 3.99) & (np.abs(room.means[:, 1] - 2) < 0.9)
    bare = replace(room, sh=room.sh * poster[:, None, None])
    localizer = Localizer(replace(bare, views=filmed(bare, tmp_path)), CAMERA)
    own, copy = (localizer.prepare(photo_of(seen, FACING_THE_WALL)) for seen in (localizer.renderer, world))
    assert_near(localizer.align(own, FACING_THE_WALL), FACING_THE_WALL, metres=0.03, degrees=0.6)
    assert localizer.align(copy, FACING_THE_WALL).status == result.DISAGREES


def test_twin_rooms_are_ambiguous_until_a_guess_tells_them_apart(photographed, world):
    next_door = make_transform(translation=(4.3, 0, 0))
    twin = photographed.transformed(next_door)
    # The twin has fewer photos, so it is the less likely to be retrieved.
    localizer = Localizer(replace(joined(photographed, twin), views=photographed.views + twin.views[::2]), CAMERA)
    photo = photo_of(world, POSE)
    assert localizer.localize(photo).status == result.AMBIGUOUS
    guess = perturbed(next_door @ POSE, 15, 0.1, np.random.default_rng(0))
    assert_near(localizer.localize(photo, guess), next_door @ POSE, metres=0.03, degrees=0.6)


def test_tiles_never_give_the_pose_one_tile_along(room, tmp_path):
    cell = np.rint(room.means / 0.07).astype(int)
    tiled = replace(room, sh=np.random.default_rng(0).uniform(-1.5, 1.5, (8, 8, 8, 1, 3))[tuple(cell.T % 8)])
    localizer = Localizer(replace(tiled, views=filmed(tiled, tmp_path)), CAMERA)
    truth = pose_at((2.6, 2, 1.2), 0, slope=0)
    for guess in (make_transform(translation=(0, 0.56, 0)) @ truth, None):
        found = localizer.localize(photo_of(localizer.renderer, truth), guess, attempts=1)
        assert not found.ok or pose_error(found.T_map_camera, truth)[0] < 0.05


def test_the_covariance_holds_the_error_of_the_photos_poses(room, world, by_photos, tmp_path):
    exact = Localizer(replace(room, views=filmed(room, tmp_path, metres=0, degrees=0)), CAMERA)
    sigmas = []
    for localizer in (by_photos, exact):
        found = localizer.localize(photo_of(world, POSE), POSE)
        error = pose_difference(found.T_map_camera, POSE)
        assert error @ np.linalg.solve(found.covariance, error) < chi2.ppf(0.99, 6)
        sigmas.append(np.sqrt(np.trace(found.covariance[3:, 3:])))
    assert sigmas[1] < sigmas[0] / 3


def test_features_of_any_kind_take_their_depth_from_the_landmarks(by_photos, world):
    fit = learned_pose(by_photos.landmarks, CAMERA, Sift(), Sift().detect(photo_of(world, POSE)), 6)
    assert pose_error(fit.T_map_camera, POSE)[0] < 0.03
