import struct
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.localization.sources import open_depth_frames
from splatnav_ns.localization.sources.messages import colour_decoder, decode_depth
from tests.localization.recordings import Recording

METRES = np.array([[0.5, 1.25, np.nan], [4.0, np.nan, 2.0]])
MILLIMETRES = np.nan_to_num(1000 * METRES).astype(np.uint16)


def raw(pixels, encoding, padding=0, **changes):
    rows = np.pad(pixels.view(np.uint8).reshape(len(pixels), -1), ((0, 0), (0, padding)))
    fields = {"height": len(rows), "width": pixels.shape[1], "step": rows.shape[1], "data": rows.tobytes()}
    return SimpleNamespace(**fields | changes, encoding=encoding, is_bigendian=pixels.dtype.byteorder == ">")


def png(pixels, form, prefix=b""):
    return SimpleNamespace(format=form, data=prefix + cv2.imencode(".png", pixels)[1].tobytes())


@pytest.mark.parametrize(
    "message",
    [
        raw(MILLIMETRES, "16UC1", padding=3),
        raw(MILLIMETRES.astype(">u2"), "mono16"),
        raw(np.array([[0.5, 1.25, 0.0], [4.0, -np.inf, 2.0]], np.float32), "32FC1"),
        png(MILLIMETRES, "16UC1; png compressed"),
        png(MILLIMETRES, "16UC1; compressedDepth png", bytes(12)),
        png(
            np.nan_to_num(10100 / METRES - 1009).astype(np.uint16),
            "32FC1; compressedDepth",
            struct.pack("<iff", 0, 10100, -1009),
        ),
    ],
)
def test_depth_comes_in_metres(message):
    np.testing.assert_allclose(decode_depth(message), METRES, rtol=1e-6)


@pytest.mark.parametrize(
    ("decode", "message", "words"),
    [
        (decode_depth, raw(np.ones((2, 3), np.uint8), "mono8"), "not depth"),
        (decode_depth, png(np.ones((2, 3), np.uint8), "png"), "a picture"),
        (decode_depth, png(MILLIMETRES, "16UC1; compressedDepth rvl"), "RVL"),
        (decode_depth, raw(MILLIMETRES, "16UC1", height=5), "are not 3 x 5"),
        (colour_decoder(), raw(MILLIMETRES, "rgb8"), "are not 3 x 2"),
        (colour_decoder(), raw(MILLIMETRES, "h264"), "not known"),
        (colour_decoder(), raw(MILLIMETRES, "rgb8", data=b""), "empty"),
        (colour_decoder(), SimpleNamespace(format="jpeg", data=b"no"), "Cannot read"),
    ],
)
def test_a_bad_message_is_refused(decode, message, words):
    with pytest.raises(InputError, match=words):
        decode(message)


def test_depth_from_a_bag(tmp_path):
    recording = Recording("MCAP")
    message = recording.message("Image", 7, 2, 3, "16UC1", 0, 6, MILLIMETRES.view(np.uint8).ravel())
    (frame,) = open_depth_frames(recording.write(tmp_path, {"/depth": [message]}))
    assert frame.stamp == 7.5
    np.testing.assert_allclose(frame.image, METRES, rtol=1e-6)
