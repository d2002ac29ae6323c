import cv2
import numpy as np
import pytest
from PIL import Image, ImageOps

from splatnav_ns import InputError
from splatnav_ns.files.images import list_images, read_image

GREY = np.arange(24, dtype=np.uint8).reshape(4, 6) * 10


@pytest.mark.parametrize("pixels", [GREY, GREY.astype(np.uint16) * 257, np.dstack([GREY] * 3), np.dstack([GREY] * 4)])
def test_every_depth_gives_the_same_rgb(tmp_path, pixels):
    Image.fromarray(pixels).save(tmp_path / "été 1.PNG")
    np.testing.assert_array_equal(read_image(tmp_path / "été 1.PNG"), np.dstack([GREY] * 3))


@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
@pytest.mark.parametrize("name", ["grey.png", "grey.tif", "grey.pgm", "colour.png", "colour.tif", "colour.ppm"])
def test_a_camera_that_fills_only_some_of_16_bits_keeps_its_levels(tmp_path, name, bits):
    rgb = np.dstack([GREY] * 3 if "grey" in name else [GREY, GREY // 2, GREY // 3])
    deep = np.rint(rgb / 255 * (2**bits - 1)).astype(np.uint16)
    cv2.imwrite(str(tmp_path / name), deep[..., 0] if "grey" in name else deep[..., ::-1])
    np.testing.assert_array_equal(read_image(tmp_path / name), rgb)


@pytest.mark.parametrize("white", [1, 4095])
def test_floats_are_shares_of_white_or_counts(tmp_path, white):
    Image.fromarray(np.float32(GREY / 255 * white)).save(tmp_path / "float.tif")
    np.testing.assert_array_equal(read_image(tmp_path / "float.tif")[..., 0], GREY)


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_turns_agree_with_pillows(tmp_path, orientation, suffix):
    exif, path = Image.Exif(), tmp_path / f"turned.{suffix}"
    exif[0x0112] = orientation
    for each in (tmp_path / "reference.png", path):
        Image.fromarray(np.dstack([GREY] * 3)).save(each, exif=exif)
    with Image.open(tmp_path / "reference.png") as image:
        np.testing.assert_array_equal(read_image(path), ImageOps.exif_transpose(image))
    assert suffix == "tif" or (read_image(path, upright=False)[..., 0] == GREY).all()


def test_truncated_and_huge_images_are_refused(tmp_path):
    for content, message in [
        (b"P5 6 4 255\nab", "whole copy"),
        (b"P5 12000 12000 255\nab", "limit"),
        (b"P5 90000 90000 255\n", "limit"),
    ]:
        (tmp_path / "image.pgm").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_image(tmp_path / "image.pgm")


def test_natural_order(tmp_path):
    for name in ("f10.JPG", "f2.png", "F1.jpeg", "._f2.png", "notes.txt"):
        (tmp_path / name).touch()
    assert [path.name for path in list_images(tmp_path)] == ["F1.jpeg", "f2.png", "f10.JPG"]
