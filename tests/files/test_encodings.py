import numpy as np
import pytest

from splatnav_ns import InputError
from splatnav_ns.files.encodings import decode_pixels
from splatnav_ns.files.images import to_8_bits

R, G, B = 250, 140, 30
Y, U, V = 153, 63, 184  # The same colour in BT.601.
CELLS = {
    "rgb": [[R, G, B]],
    "bgr": [[B, G, R]],
    "rgba": [[R, G, B, 255]],
    "bgra": [[B, G, R, 255]],
    "bayer_rggb": [[R, G], [G, B]],
    "bayer_bggr": [[B, G], [G, R]],
    "bayer_gbrg": [[G, B], [R, G]],
    "bayer_grbg": [[G, R], [B, G]],
    "mono": [[G]],
}


def decode(rows, encoding, height=8, big_endian=False):
    data = np.ascontiguousarray(rows).view(np.uint8)
    return to_8_bits(decode_pixels(data.ravel(), encoding, (12, height), data.shape[1], big_endian))


def rows_of(layout):
    return np.tile(CELLS[layout], (4, 6) if "bayer" in layout else (8, 12))


@pytest.mark.parametrize("layout", CELLS)
def test_every_layout_gives_the_colour_at_every_depth_and_byte_order(layout):
    expected = np.full((8, 12, 3), G if layout == "mono" else (R, G, B))
    padded = np.pad(rows_of(layout), ((0, 0), (0, 3)))
    np.testing.assert_array_equal(decode(padded.astype(np.uint8), f"{layout}8"), expected)
    for bits in (10, 12, 14, 16):
        for order in "<>":
            deep = np.rint(padded / 255 * (2**bits - 1)).astype(f"{order}u2")
            np.testing.assert_array_equal(decode(deep, f"{layout}16", big_endian=order == ">"), expected)


@pytest.mark.parametrize(
    ("encoding", "rows"),
    [
        ("8UC4", rows_of("bgra").astype(np.uint8)),
        ("16UC3", rows_of("bgr").astype("<u2") * 16),
        ("16SC3", rows_of("bgr").astype("<i2") * 4),
        ("32FC3", rows_of("bgr").astype("<f4") / 255),
        ("uyvy", np.tile(np.uint8([U, Y, V, Y]), (8, 6))),
        ("yuv422_yuy2", np.tile(np.uint8([Y, U, Y, V]), (8, 6))),
        ("nv12", np.uint8([[Y] * 12] * 8 + [[U, V] * 6] * 4)),
        ("nv21", np.uint8([[Y] * 12] * 8 + [[V, U] * 6] * 4)),
        ("nv24", np.uint8([[Y] * 12] * 8 + [[U, V] * 6] * 16)),
    ],
)
def test_opencvs_types_and_yuv(encoding, rows):
    for height in {8, len(rows)}:
        np.testing.assert_allclose(decode(rows, encoding, height), np.full((8, 12, 3), (R, G, B)), atol=2)


def test_an_unknown_encoding_is_named():
    with pytest.raises(InputError, match="'h264' is not known"):
        decode(np.zeros((8, 12), np.uint8), "h264")
