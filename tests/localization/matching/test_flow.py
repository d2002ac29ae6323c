import cv2
import numpy as np

from splatnav_ns.localization.matching import flow


def waves(shift=(0.0, 0.0)):
    """A texture that is known between the pixels too."""
    rng = np.random.default_rng(0)
    x, y = np.meshgrid(np.arange(200) + 0.5 - shift[0], np.arange(160) + 0.5 - shift[1])
    return sum(np.sin(a * x + b * y + c) for a, b, c in rng.normal(0, (0.25, 0.25, 3), (40, 3))) * 9 + 128


def test_follows_a_subpixel_shift_through_a_change_of_exposure():
    source = flow.flatten(waves().clip(0, 255).astype(np.uint8))
    target = flow.flatten((0.5 * waves((3.3, -1.6)) + 10).clip(0, 255).astype(np.uint8))
    corners = flow.find_corners(source, np.ones(source.shape, bool), 100)
    ends, found = flow.follow(source, target, corners)
    assert found.mean() > 0.8
    np.testing.assert_allclose(np.median((ends - corners)[found], axis=0), (3.3, -1.6), atol=0.03)


def test_corners_keep_to_the_mask_and_a_blank_image_has_none():
    mask = np.zeros((160, 200), bool)
    mask[:, 100:] = True
    assert flow.find_corners(waves().clip(0, 255).astype(np.uint8), mask, 50)[:, 0].min() > 100
    assert flow.find_corners(np.zeros((160, 200), np.uint8), mask, 50).shape == (0, 2)


def test_warping_keeps_the_pixel_convention():
    image = waves().clip(0, 255).astype(np.uint8)
    half_turn = np.array([[-1.0, 0, 200], [0, -1, 160], [0, 0, 1]])
    np.testing.assert_array_equal(flow.warp(image, half_turn), cv2.rotate(image, cv2.ROTATE_180))
