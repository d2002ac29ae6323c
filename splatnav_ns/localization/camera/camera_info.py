"""A CameraInfo message, or the one in a bag, as the keys that `rostopic echo` would print."""

from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.files.bags import open_bag
from splatnav_ns.files.keys import Keys, as_numbers
from splatnav_ns.terminal import warn

_TYPE = "sensor_msgs/msg/CameraInfo"
_FIELDS = ("width", "height", "distortion_model", "d", "k", "p", "binning_x", "binning_y")
_SAMPLES = 8
"""Moments at which the calibration is compared. Reading every message would unpack the whole bag."""
_SELF_CALIBRATION = 2e-3
"""The share by which a driver may refine its values as it runs."""


def read_camera_info(path: Path, image_topic: str | None) -> Keys:
    """The calibration that belongs to `image_topic`, which may be left out if the bag has only one."""
    with open_bag(path) as reader:
        topics = [name for name, info in reader.topics.items() if info.msgtype == _TYPE and info.msgcount]
        topic = _choose(path, topics, image_topic)
        samples = []
        for part in range(_SAMPLES):
            start = reader.start_time + reader.duration * part // _SAMPLES
            for connection, _, data in reader.messages(reader.topics[topic].connections, start=start):
                samples.append(info_keys(reader.deserialize(data, connection.msgtype)))
                break
        first, *later = [keys for keys in samples if any(keys["k"])] or samples
    if not all(infos_agree(first, keys) for keys in later):
        raise InputError(f"The calibration on {topic} changes within {path}. Cut the bag where the camera changes.")
    return first


def _choose(path: Path, topics: list[str], image_topic: str | None) -> str:
    if not topics:
        raise InputError(f"{path} has no CameraInfo topic. Give the camera's calibration file as --camera.")
    # A camera's topics share a namespace: /left/camera_info goes with /left/image_raw/compressed.
    images = f"/{(image_topic or '').strip('/')}/"
    namespaces = {topic: f"/{topic.strip('/')}".rpartition("/")[0] + "/" for topic in topics}
    own = sorted((topic for topic in topics if images.startswith(namespaces[topic])), key=lambda t: -len(namespaces[t]))
    if image_topic and own:
        return next((topic for topic in own if f"/{topic.strip('/')}/" == images), own[0])
    if len(topics) > 1:
        raise InputError(f"{path} has the CameraInfo topics {', '.join(topics)}. Choose the camera with --topic.")
    if image_topic:
        warn(f"{topics[0]} is the only CameraInfo in {path}, so it is used. Check that it describes {image_topic}.")
    return topics[0]


def info_keys(message: Any) -> Keys:
    """Of a message from rclpy or from a bag. ROS 1 writes the matrices' names in capitals."""
    fields = {name: getattr(message, name if hasattr(message, name) else name.upper()) for name in _FIELDS}
    roi = {name: getattr(message.roi, name) for name in ("x_offset", "y_offset", "width", "height", "do_rectify")}
    return {**{name: np.asarray(value).tolist() for name, value in fields.items()}, "roi": roi}


def infos_agree(first: Keys, other: Keys) -> bool:
    """Whether two of `info_keys` describe the same camera."""
    matrices = ((as_numbers(first[name]), as_numbers(other[name])) for name in "dkp")
    close = all(a.shape == b.shape and np.allclose(a, b, _SELF_CALIBRATION, _SELF_CALIBRATION) for a, b in matrices)
    return close and all(first[name] == other[name] for name in first.keys() - set("dkp"))
