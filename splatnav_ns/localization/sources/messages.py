"""The pixels and stamps of ROS's image messages, whether rclpy or a bag's reader made them."""

import io
import struct
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.encodings import decode_pixels, demosaicked
from splatnav_ns.files.images import WhiteLevel, read_samples

Decoder = Callable[[Any], Array]
"""From an Image or a CompressedImage to an array. It raises `InputError`."""

_DEPTH_TYPES = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4", "64fc1": "f8"}
_MILLIMETRE = 1e-3
_QUANTIZATION = struct.Struct("<iff")
"""What compressedDepth puts before its PNG: a format, and the a and b of depth = a / (sample - b)."""


def seconds_of(stamp: Any) -> float:
    """Of a header's stamp. Zero means that the sender set none."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def colour_decoder() -> Decoder:
    """For the frames of one camera, in turn. Gives RGB uint8, shape (H, W, 3)."""
    white = WhiteLevel()
    return lambda message: white.to_8_bits(_colour_samples(message))


def decode_depth(message: Any) -> Array:
    """Metres, float32, shape (H, W): NaN for no measurement, and infinity for nothing in range (REP 117 and 118)."""
    stored = _compressed_depth(message) if hasattr(message, "format") else _raw_depth(message)
    with np.errstate(over="ignore"):
        depth = stored.astype(np.float32) * np.float32(_MILLIMETRE if stored.dtype.kind == "u" else 1.0)
    depth[~(depth > 0)] = np.nan
    return depth


def _colour_samples(message: Any) -> Array:
    if hasattr(message, "format"):
        samples = read_samples(io.BytesIO(bytes(message.data)), name="in the message", upright=False)
        return demosaicked(samples, message.format.partition(";")[0])  # As in "bayer_rggb8; png compressed".

    data, size = _bytes_of(message), (message.width, message.height)
    try:
        return decode_pixels(data, message.encoding, size, message.step, bool(message.is_bigendian))
    except (ValueError, cv2.error) as error:
        raise _misshapen(message) from error


def _raw_depth(message: Any) -> Array:
    if (kind := _DEPTH_TYPES.get(message.encoding.strip().lower())) is None:
        raise InputError(f"the encoding {message.encoding[:40]!r} is not depth. Send 16UC1 in mm, or 32FC1 in metres.")
    dtype, data = np.dtype((">" if message.is_bigendian else "<") + kind), _bytes_of(message)
    if data.size != message.height * message.step or message.step < message.width * dtype.itemsize:
        raise _misshapen(message)
    return np.ascontiguousarray(data.reshape(-1, message.step)[:, : message.width * dtype.itemsize]).view(dtype)


def _compressed_depth(message: Any) -> Array:
    data, form = bytes(message.data), message.format.lower()
    if "rvl" in form:
        raise InputError("its depth is compressed as RVL. Set the publisher's format to png, or send it raw.")
    skipped = _QUANTIZATION.size if "compresseddepth" in form else 0
    samples = read_samples(io.BytesIO(data[skipped:]), name="in the message", upright=False)[..., 0]
    if samples.dtype == np.uint8:
        raise InputError("it is a picture, not measured depth. Send 16UC1 in mm, or 32FC1 in metres.")
    if not (skipped and form.startswith("32f")):
        return samples
    _, a, b = _QUANTIZATION.unpack_from(data)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(samples > 0, a / (samples - np.float32(b)), np.nan)


def _bytes_of(message: Any) -> Array:
    data = np.frombuffer(message.data, np.uint8)
    if not (data.size and message.width and message.height):
        raise InputError("it is empty. Check the camera's driver.")
    return data


def _misshapen(message: Any) -> InputError:
    return InputError(
        f"its {len(message.data)} bytes are not {message.width} x {message.height} pixels of {message.encoding[:40]} "
        f"in rows of {message.step}. Check the camera's driver."
    )
