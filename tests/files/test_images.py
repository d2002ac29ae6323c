import numpy as np
import pytest
from PIL import Image

from splatnav_ns import InputError
from splatnav_ns.files.images import list_images, read_image

GREY = np.arange(24, dtype=np.uint8).reshape(4, 6) * 10


@pytest.mark.parametrize("pixels", [GREY, GREY.astype(np.uint16) * 257, np.dstack([GREY] * 3), np.dstack([GREY] * 4)])
def test_every_depth_gives_the_same_rgb(tmp_path, pixels):
    Image.fromarray(pixels).save(tmp_path / "été 1.PNG")
    np.testing.assert_array_equal(read_image(tmp_path / "été 1.PNG"), np.dstack([GREY] * 3))


def test_exif_turn(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(tmp_path / "turned.png", exif=exif)
    np.testing.assert_array_equal(read_image(tmp_path / "turned.png")[..., 0], GREY)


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
