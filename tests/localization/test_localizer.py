import subprocess
import sys
from dataclasses import replace
from itertools import product

import cv2
import numpy as np
import pytest
from scipy.stats import chi2

from benchmarks.localization import views
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import make_transform, transform_pose
from splatnav_ns.localization import Localizer, result
from splatnav_ns.localization.filtering.ukf import pose_difference
from splatnav_ns.rendering import Renderer
from tests.conftest import ROOT
from tests.localization.rooms import CAMERA, POSE, assert_near, joined, photo_of, pose_at, repainted
from tests.scenes import box_room


@pytest.fixture(scope="module")
def photo(world):
    return photo_of(world, POSE)


@pytest.mark.parametrize(("degrees", "metres"), [(20, 0.1), (30, 0.5)])
def test_localizes_from_the_papers_guesses(localizer, photo, degrees, metres):
    found = localizer.localize(photo, views.perturbed(POSE, degrees, metres, np.random.default_rng(0)))
    assert_near(found, POSE, metres=0.005, degrees=0.1)
    assert found.inliers == len(found.inlier_points) > 100
    assert found.rendering.image.shape == photo.shape


def test_recovers_from_a_guess_behind_the_wall(localizer, world):
    truth, guess = pose_at((0.35, 2, 1.2), 20), pose_at((-0.1, 2, 1.2), 20)
    photo = photo_of(world, truth)
    assert not localizer.localize(photo, guess, attempts=1).ok
    assert_near(localizer.localize(photo, guess), truth)


def test_finds_the_heading_near_a_position(localizer, world):
    truth = pose_at((1.6, 1.7, 1.2), 200)
    assert_near(localizer.localize_near(photo_of(world, truth), (1.8, 1.5, 1.1)), truth)


def test_localizes_with_no_guess(localizer, photo):
    assert_near(localizer.localize(photo), POSE)


def test_localizes_a_real_scan_from_a_finer_one(flat, flat_fine, data_dir):
    positions = np.loadtxt(data_dir / "scenes" / "flat_queries.csv", delimiter=",", skiprows=1).reshape(-1, 3)
    localizer, rng = Localizer(flat, views.CAMERA), np.random.default_rng(0)
    for view in views.sample_views(Renderer(flat_fine), positions, 4, seed=7):
        found = localizer.localize(view.image, views.perturbed(view.T_map_camera, 30, 0.5, rng))
        assert_near(found, view.T_map_camera)
        error = pose_difference(found.T_map_camera, view.T_map_camera)
        assert 0.2 < error @ np.linalg.solve(found.covariance, error) < chi2.ppf(0.9999, 6)


@pytest.mark.parametrize("scale", [0.2, 50.0])
def test_the_maps_units_do_not_matter(room, photo, scale):
    T_new_map = make_transform(scale * np.eye(3), (100, -40, 7))
    guess = transform_pose(T_new_map, pose_at((1.8, 1.5, 1.3), 50))
    found = Localizer(room.transformed(T_new_map), CAMERA).localize(photo, guess)
    assert_near(found, transform_pose(T_new_map, POSE), metres=0.01 * scale)


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: cv2.cvtColor(image, cv2.COLOR_RGB2GRAY),
        lambda image: cv2.cvtColor(image, cv2.COLOR_RGB2RGBA),
        lambda image: image.astype(np.uint16) * 257,
        lambda image: image / 255,
        lambda image: cv2.resize(image, (800, 600), interpolation=cv2.INTER_CUBIC),
    ],
    ids=["grey", "rgba", "16-bit", "float", "larger"],
)
def test_takes_any_kind_of_image(localizer, photo, convert):
    assert_near(localizer.localize(convert(photo), POSE), POSE)


@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (lambda image: image // 16, result.TOO_DARK),
        (lambda image: np.random.default_rng(0).normal(150, 4, image.shape).astype(np.uint8), result.FEATURELESS),
        (lambda image: cv2.GaussianBlur(image, (0, 0), 15), result.FEATURELESS),
    ],
    ids=["dark", "blank", "blurred"],
)
def test_a_hopeless_frame_gets_its_reason_and_no_pose(localizer, photo, spoil, status):
    for guess in (POSE, None):
        found = localizer.localize(spoil(photo), guess, attempts=2)
        assert (found.status, found.ok, found.T_map_camera) == (status, False, None)


def test_another_room_and_a_mirrors_image_are_not_found(room, localizer, photo):
    elsewhere = photo_of(Renderer(repainted(room, np.zeros(len(room), bool))), POSE)
    for image, guess in product((elsewhere, photo[:, ::-1]), (POSE, None)):
        assert localizer.localize(image, guess, attempts=2).status in (result.NO_MATCH, result.DISAGREES)


def test_sensor_noise_on_plain_walls_does_not_count_against_a_pose(room):
    plain = np.abs(room.means[:, 1] - 2) > 0.6
    localizer = Localizer(replace(room, sh=room.sh * ~plain[:, None, None]), CAMERA)
    pose = pose_at((1.5, 2, 1.2), 0)
    noisy = localizer.renderer.render(CAMERA, pose).image + np.random.default_rng(0).normal(0, 8, (240, 320, 1))
    assert_near(localizer.localize(noisy.clip(0, 255).astype(np.uint8), pose), pose)


def test_the_same_poster_in_another_room_is_not_enough(room, localizer):
    poster = (room.means[:, 0] > 3.99) & (np.abs(room.means[:, 1] - 2) < 0.9)
    pose = pose_at((1.5, 2, 1.2), 0)
    elsewhere = photo_of(Renderer(repainted(room, poster)), pose)
    for guess in (pose, None):
        assert localizer.localize(elsewhere, guess, attempts=1).status == result.DISAGREES


def test_twin_rooms_are_ambiguous_until_a_guess_or_a_difference_tells_them_apart(room, photo):
    next_door = make_transform(translation=(4.3, 0, 0))
    twins = Localizer(joined(room, room.transformed(next_door)), CAMERA)
    assert twins.localize(photo).status == result.AMBIGUOUS
    assert_near(twins.localize(photo, next_door @ POSE), next_door @ POSE)

    other_floor = repainted(room, room.means[:, 2] > 0.3)
    assert_near(Localizer(joined(other_floor, room.transformed(next_door)), CAMERA).localize(photo), next_door @ POSE)


@pytest.mark.parametrize("pattern", ["tiles", "chequers"])
def test_a_repeating_pattern_never_gives_the_pose_one_tile_along(pattern):
    hall = box_room((6.0, 6.0, 2.4))
    cell = np.rint(hall.means / 0.05).astype(int)
    if pattern == "tiles":
        colours = np.random.default_rng(0).uniform(-1.5, 1.5, (12, 12, 12, 3))[tuple(cell.T % 12)]
    else:
        colours = np.outer((cell // 3).sum(axis=1) % 2 - 0.5, (2.4, 2.4, 2.4))
    localizer = Localizer(replace(hall, sh=colours[:, None]), CAMERA)
    wall, corner = pose_at((4, 3, 1.2), 5), pose_at((4, 4, 1.2), 40)
    photo = photo_of(localizer.renderer, wall)
    assert localizer.localize(photo, make_transform(translation=(0, 0.6, 0)) @ wall).status == result.AMBIGUOUS
    assert_near(localizer.localize(photo_of(localizer.renderer, corner), corner), corner)


def test_registers_a_frame_with_depth(flat, flat_fine, monkeypatch):
    monkeypatch.setattr("splatnav_ns.localization.localizer._CLOUD_VIEWS", 40)
    living_room = flat.select((np.abs(flat.means - (2, -3, 0.8)) < (7, 5, 2)).all(axis=1))
    truth = pose_at((0.6, -2.7, 0.8), -10)
    seen = Renderer(flat_fine).render(CAMERA, truth)
    depth = np.where(seen.alpha > 0.8, seen.depth, np.nan)
    localizer = Localizer(living_room, CAMERA)
    assert_near(localizer.localize_with_depth(seen.image, depth), truth, metres=0.05, degrees=1)
    assert not localizer.localize_with_depth(seen.image, np.zeros_like(depth)).ok


@pytest.mark.parametrize(
    ("image", "guess", "message"),
    [
        (np.zeros((240, 240, 3), np.uint8), POSE, "aspect ratio"),
        (np.zeros((3, 240, 320), np.uint8), POSE, "shape"),
        (np.full((240, 320, 3), 200.0), POSE, "from 0 to 1"),
        (np.zeros((240, 320, 3), np.uint8), POSE * np.nan, "finite"),
        (np.zeros((240, 320, 3), np.uint8), POSE * 2, "no scale"),
    ],
)
def test_bad_input_is_refused(localizer, image, guess, message):
    with pytest.raises(InputError, match=message):
        localizer.localize(image, guess)


def test_sift_needs_neither_torch_nor_open3d():
    script = (
        "import sys; from tests.localization.rooms import *; from tests.scenes import box_room;"
        "from splatnav_ns.localization import Localizer;"
        "localizer = Localizer(box_room(spacing=0.07), CAMERA, device='cpu');"
        "assert localizer.localize(photo_of(localizer.renderer, POSE), POSE).ok;"
        "assert not {'torch', 'open3d', 'nerfstudio'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT, timeout=600)
