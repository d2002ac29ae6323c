"""The raw pixels of ROS's image encodings, at the depth that they have."""

import re

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError

# The channels of each, and the conversion to RGB.
_PACKED: dict[str, tuple[int, int | None]] = {
    "mono": (1, cv2.COLOR_GRAY2RGB),
    "rgb": (3, None),
    "bgr": (3, cv2.COLOR_BGR2RGB),
    "rgba": (4, cv2.COLOR_RGBA2RGB),
    "bgra": (4, cv2.COLOR_BGRA2RGB),
    # ROS names a Bayer pattern by its first row and OpenCV by its second.
    "bayer_rggb": (1, cv2.COLOR_BayerBG2RGB),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2RGB),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2RGB),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2RGB),
}
_YUV_422 = {
    **dict.fromkeys(("yuv422", "uyvy"), cv2.COLOR_YUV2RGB_UYVY),
    **dict.fromkeys(("yuv422_yuy2", "yuyv", "yuy2"), cv2.COLOR_YUV2RGB_YUY2),
}
_SEMI_PLANAR = ("nv12", "nv21", "nv24")
_OPENCV_CHANNELS = {"1": "mono", "3": "bgr", "4": "bgra"}
_OPENCV_DEPTHS = {"8u": "u1", "16u": "u2", "16s": "i2", "32s": "i4", "32f": "f4", "64f": "f8"}


def decode_pixels(data: Array, encoding: str, size: tuple[int, int], step: int, big_endian: bool = False) -> Array:
    """RGB samples (H, W, 3) as `read_samples` gives them, from bytes in rows of `step` for a width and height."""
    encoding, (width, height) = encoding.strip().lower(), size
    if encoding in _SEMI_PLANAR:
        return _from_planes(data, encoding, width, height, step)
    (channels, conversion), kind = _layout(encoding)
    dtype = np.dtype((">" if big_endian else "<") + kind)
    rows = np.ascontiguousarray(data.reshape(height, step)[:, : width * channels * dtype.itemsize])
    samples = rows.view(dtype).reshape(height, width, channels)
    if dtype.kind == "i":
        samples = samples.clip(0, np.iinfo(dtype).max if dtype.itemsize == 2 else 65535)
    samples = samples.astype(np.float32 if dtype.kind == "f" else np.uint8 if dtype.itemsize == 1 else np.uint16)
    return samples if conversion is None else cv2.cvtColor(samples, conversion)


def demosaicked(samples: Array, encoding: str) -> Array:
    """The colours of `samples` (H, W, 3), if they are grey and `encoding` says that they are a Bayer mosaic."""
    pattern = encoding.strip().lower().rstrip("0123456789")
    if not (pattern.startswith("bayer") and pattern in _PACKED and (samples == samples[..., :1]).all()):
        return samples
    return cv2.cvtColor(np.ascontiguousarray(samples[..., 0]), _PACKED[pattern][1])


def _layout(encoding: str) -> tuple[tuple[int, int | None], str]:
    if encoding in _YUV_422:
        return (2, _YUV_422[encoding]), "u1"
    if (named := re.fullmatch(r"(\D+)(8|10|12|14|16)", encoding)) and named[1] in _PACKED:
        return _PACKED[named[1]], "u1" if named[2] == "8" else "u2"
    depth, _, channels = encoding.partition("c")
    if depth in _OPENCV_DEPTHS and (channels or "1") in _OPENCV_CHANNELS:
        return _PACKED[_OPENCV_CHANNELS[channels or "1"]], _OPENCV_DEPTHS[depth]
    raise InputError(
        f"the encoding {encoding[:40]!r} is not known. Record one of {', '.join(_PACKED)} in 8 to 16 bits, one of "
        f"{', '.join([*_YUV_422, *_SEMI_PLANAR])}, or one of OpenCV's types such as 16UC1."
    )


def _from_planes(data: Array, encoding: str, width: int, height: int, step: int) -> Array:
    """A plane of brightness, then one of interleaved colour: at half the resolution, or for NV24 at the full one."""
    rows = 3 * height if encoding == "nv24" else height + height // 2
    if data.size < rows * width and data.size == height * step:
        rows, height = height, height // 3 if encoding == "nv24" else 2 * height // 3  # The height counts both planes.
    # Drivers disagree on whether the step counts the colour too, so the size of the data decides.
    planes = data.reshape(rows, -1)
    if encoding != "nv24":
        conversion = cv2.COLOR_YUV2RGB_NV12 if encoding == "nv12" else cv2.COLOR_YUV2RGB_NV21
        return cv2.cvtColor(np.ascontiguousarray(planes[:, :width]), conversion)
    colour = planes[height:].reshape(height, -1, 2)[:, :width]
    # OpenCV's conversion for full planes assumes another range of levels. Doubled pixels suit the one for 4:2:2.
    doubled = np.dstack([planes[:height, :width], colour[..., 0], planes[:height, :width], colour[..., 1]])
    return np.ascontiguousarray(cv2.cvtColor(doubled.reshape(height, -1, 2), cv2.COLOR_YUV2RGB_YUY2)[:, ::2])
