import json
from dataclasses import astuple, replace

import cv2
import numpy as np
import pytest
from PIL import Image

from splatnav_ns import InputError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens
from splatnav_ns.maps import TrainingView
from splatnav_ns.maps.run_extras import load_run_views, save_run_views

SENSOR = PinholeCamera(128, 96, 80.0, 80.0, 66.0, 47.0)
KEPT = np.indices((48, 64))[1] >= 16


def view_of(folder, pixels=None, lens=None, **rest):
    Image.fromarray(np.zeros((96, 128), np.uint8) if pixels is None else pixels).save(folder / "photo.png")
    return TrainingView.through(lens or Lens(SENSOR), np.eye(4), folder / "photo.png", **rest)


@pytest.mark.parametrize("factor", [1, 0.5])
@pytest.mark.parametrize("k1", [-0.15, 0.3])
def test_photo_depth_and_mask_come_from_where_opencv_projects_each_pixel(tmp_path, k1, factor):
    rows, columns = np.indices((96, 128))
    np.save(tmp_path / "depth.npy", np.kron(columns + 0.5, np.ones((2, 2))))
    Image.fromarray(rows >= 24).save(tmp_path / "mask.png")
    layers = {"depth": tmp_path / "depth.npy", "depth_unit": 0.1, "mask": tmp_path / "mask.png"}
    photo = np.uint8(np.dstack([2 * columns + 1, 2 * rows + 1, rows]))
    view = view_of(tmp_path, photo, Lens(SENSOR, "brown", (k1, 0.02, 0, 0, 0.01, 0)), **layers).scaled(factor)

    pixels = np.dstack(np.indices((view.camera.height, view.camera.width))[::-1]) + 0.5
    rays = view.camera.unproject(pixels, np.ones(pixels.shape[:2])).reshape(-1, 3)
    source = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), SENSOR.K, (k1, 0.02, 0.01, 0))[0].reshape(pixels.shape)
    recorded = ((source >= 0) & (source <= (128, 96))).all(axis=2)
    assert recorded.all() == (k1 < 0)
    np.testing.assert_allclose(view.read_photo()[recorded, :2] / 2, source[recorded], atol=1.01 / factor / 2 + 0.01)
    np.testing.assert_allclose(view.read_depth(), np.where(recorded, source[..., 0] / 10, np.nan), atol=0.051)
    mask = view.read_mask()
    assert not mask[~recorded | (source[..., 1] < 24)].any() and mask[recorded & (source[..., 1] > 25)].all()


@pytest.mark.parametrize(
    ("mask", "name"),
    [
        *[(Image.fromarray(KEPT).convert(mode), "mask.png") for mode in ("1", "L", "P", "RGB", "RGBA", "LA")],
        (Image.fromarray(np.uint8(KEPT)), "ones.png"),
        (Image.fromarray(np.uint16(KEPT)), "deep.png"),
        (Image.fromarray(np.uint8(255 * KEPT[:7])), "other shape.jpg"),
        *[(Image.fromarray(np.uint8(np.dstack([KEPT * 0 + level, 255 * KEPT]))), "alpha.png") for level in (0, 255)],
    ],
)
def test_masks_of_any_mode_and_size(tmp_path, mask, name):
    mask.save(tmp_path / name)
    kept = view_of(tmp_path, mask=tmp_path / name).read_mask()
    assert kept.shape == (96, 128) and not kept[:, :32].any() and kept[:, 33:].all()


def test_zero_and_non_finite_depth_is_none_and_a_picture_is_no_depth(tmp_path):
    np.save(tmp_path / "depth.npy", [[[0], [np.inf]], [[np.nan], [1500]]])
    Image.fromarray(np.uint16([[0, 0], [0, 1500]])).save(tmp_path / "depth.png")
    for name in ("depth.npy", "depth.png"):
        depth = view_of(tmp_path, depth=tmp_path / name).read_depth()
        assert depth.dtype == np.float32 and np.isfinite(depth).mean() == 0.25 and depth[48, 64] == pytest.approx(1.5)
    with pytest.raises(InputError, match="not measured depth"):
        view_of(tmp_path, depth=tmp_path / "photo.png").read_depth()


@pytest.mark.parametrize(("orientation", "quarters"), [(6, 1), (8, -1), (3, 0), (6, 0)])
def test_an_exif_turn_is_applied_only_to_fit_the_camera_and_the_mask_follows(tmp_path, orientation, quarters):
    view, exif = view_of(tmp_path, mask=tmp_path / "mask.png").scaled(0.5), Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(np.rot90(KEPT, quarters)).save(view.photo, exif=exif)
    Image.fromarray(np.rot90(KEPT, quarters)).save(view.mask)
    np.testing.assert_array_equal(view.read_photo()[..., 0] > 0, KEPT)
    np.testing.assert_array_equal(view.read_mask(), KEPT)


def test_views_are_stored_whole_and_version_1_still_opens(tmp_path):
    lens = Lens(SENSOR, "fisheye", (0.1, 0, 0, 0), 0.4)
    view = view_of(tmp_path, lens=lens, mask=tmp_path / "m", depth=tmp_path / "d", depth_unit=2.0, bits=12)
    save_run_views(tmp_path, [view])
    assert vars(replace(load_run_views(tmp_path)[0], T_map_camera=None)) == vars(replace(view, T_map_camera=None))

    old = {"camera": astuple(SENSOR), "T_model_camera": np.eye(4).tolist(), "photo": str(view.photo)}
    views = [{**old, "distortion": [0.3, 0, 0, 0, 0, 0], "fisheye": False}]
    (tmp_path / "splatnav/views.json").write_text(json.dumps({"version": 1, "views": views}))
    (loaded,) = load_run_views(tmp_path)
    assert loaded.camera == SENSOR and loaded.read_photo().shape == (96, 128, 3) and not loaded.read_mask()[0, 0]
