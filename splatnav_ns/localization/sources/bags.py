"""Frames from ROS 1 and ROS 2 bags, read without ROS."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.files.images import read_image
from splatnav_ns.localization.sources.frame import Frame, OnSkip

_RAW, _COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"

# Encoding: channels, and the conversion to RGB. ROS names a Bayer pattern by its first row and OpenCV by its second.
_ENCODINGS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("rgb8", "rgb16"), (3, None)),
    **dict.fromkeys(("bgr8", "bgr16", "8uc3"), (3, cv2.COLOR_BGR2RGB)),
    **dict.fromkeys(("mono8", "mono16", "8uc1"), (1, cv2.COLOR_GRAY2RGB)),
    **dict.fromkeys(("yuv422", "uyvy"), (2, cv2.COLOR_YUV2RGB_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (2, cv2.COLOR_YUV2RGB_YUY2)),
    "rgba8": (4, cv2.COLOR_RGBA2RGB),
    "bgra8": (4, cv2.COLOR_BGRA2RGB),
    "bayer_rggb8": (1, cv2.COLOR_BayerBG2RGB),
    "bayer_bggr8": (1, cv2.COLOR_BayerRG2RGB),
    "bayer_gbrg8": (1, cv2.COLOR_BayerGR2RGB),
    "bayer_grbg8": (1, cv2.COLOR_BayerGB2RGB),
}


class Bag:
    """The images on one topic, stamped by their headers. `topic` may be left out if only one has images."""

    def __init__(self, path: Path, topic: str | None, on_skip: OnSkip) -> None:
        self._path, self._on_skip = path, on_skip
        with self._open() as reader:
            counts = {
                name: info.msgcount for name, info in reader.topics.items() if info.msgtype in (_RAW, _COMPRESSED)
            }
        if not counts:
            raise InputError(f"{path} has no Image or CompressedImage topic. Record the camera's images too.")
        chosen = [name for name in counts if topic is None or name.lstrip("/") == topic.lstrip("/")]
        if len(chosen) != 1:
            raise InputError(f"{path} has the image topics {', '.join(counts)}. Choose one with --topic.")
        self._topic, self._count = chosen[0], counts[chosen[0]]

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Frame]:
        with self._open() as reader:
            for connection, recorded, data in reader.messages(reader.topics[self._topic].connections):
                stamp = recorded / 1e9
                try:
                    message: Any = reader.deserialize(data, connection.msgtype)
                    stamp = (message.header.stamp.sec + message.header.stamp.nanosec / 1e9) or stamp
                    image = _decode(message)
                except Exception as error:  # The decoders of damaged bytes share no type of error.
                    self._on_skip(stamp, f"It is unreadable in {self._path}: {error}")
                else:
                    yield Frame(image, stamp)

    @contextmanager
    def _open(self) -> Iterator[AnyReader]:
        try:
            # Older ROS 2 bags do not carry the definitions of their messages.
            with AnyReader([self._path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
                yield reader
        except SplatNavError:
            raise
        except Exception as error:  # Each kind of storage fails in its own way.
            raise InputError(f"Cannot read the bag {self._path}: {error} Reindex it or record it again.") from error


def _decode(message: Any) -> Array:
    if hasattr(message, "format"):
        return read_image(io.BytesIO(message.data.tobytes()), name="in the message", upright=False)
    encoding = message.encoding.lower()
    if encoding not in _ENCODINGS:
        raise InputError(f"the encoding {encoding!r} is not one of {', '.join(_ENCODINGS)}.")
    channels, conversion = _ENCODINGS[encoding]
    width = 2 if encoding.endswith("16") else 1
    rows = message.data.reshape(message.height, message.step)[:, : message.width * channels * width]
    high_byte = 0 if message.is_bigendian else -1
    pixels = np.array(rows.reshape(message.height, message.width, channels, width)[..., high_byte])
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)
