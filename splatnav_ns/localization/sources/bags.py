"""Frames from ROS 1 and ROS 2 bags."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from splatnav_ns.errors import InputError
from splatnav_ns.files.bags import open_bag
from splatnav_ns.localization.sources.frame import Frame, OnSkip
from splatnav_ns.localization.sources.messages import colour_decoder, decode_depth, seconds_of

_RAW, _COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"


class Bag:
    """The images on one topic, stamped by their headers. `topic` may be left out if only one has images."""

    def __init__(self, path: Path, topic: str | None, on_skip: OnSkip, *, depth: bool = False) -> None:
        self._path, self._on_skip, self._depth = path, on_skip, depth
        with open_bag(path) as reader:
            counts = {
                name: info.msgcount for name, info in reader.topics.items() if info.msgtype in (_RAW, _COMPRESSED)
            }
        if not counts:
            raise InputError(f"{path} has no Image or CompressedImage topic. Record the camera's images too.")
        chosen = [name for name in counts if topic is None or name.lstrip("/") == topic.lstrip("/")]
        if len(chosen) != 1:
            raise InputError(f"{path} has the image topics {', '.join(counts)}. Choose one with --topic.")
        self.topic: str = chosen[0]
        self._count = counts[self.topic]

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Frame]:
        decode = decode_depth if self._depth else colour_decoder()
        with open_bag(self._path) as reader:
            for connection, recorded, data in reader.messages(reader.topics[self.topic].connections):
                stamp = recorded / 1e9
                try:
                    message: Any = reader.deserialize(data, connection.msgtype)
                    stamp = seconds_of(message.header.stamp) or stamp
                    image = decode(message)
                except Exception as error:  # The decoders of damaged bytes share no type of error.
                    self._on_skip(stamp, f"It is unreadable in {self._path}: {error}")
                else:
                    yield Frame(image, stamp)
