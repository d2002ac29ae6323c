"""Where frames come from: image folders, videos, ROS bags and topics, camera devices and network streams."""

import re
from collections.abc import Iterable
from pathlib import Path

from splatnav_ns.errors import InputError
from splatnav_ns.files.bags import is_bag
from splatnav_ns.files.images import IMAGE_SUFFIXES, list_images
from splatnav_ns.localization.sources.bags import Bag
from splatnav_ns.localization.sources.capture import CaptureCamera
from splatnav_ns.localization.sources.frame import Frame, OnSkip, warn_of_skip
from splatnav_ns.localization.sources.live import LiveCamera
from splatnav_ns.localization.sources.recorded import ImageFiles, VideoFile
from splatnav_ns.localization.sources.topics import TopicCamera, topic_named

__all__ = ["Frame", "ImageFiles", "LiveCamera", "open_depth_frames", "open_frames"]

_SCHEMES = ("rtsp", "rtsps", "http", "https", "udp", "tcp", "rtmp", "srt")


def open_frames(
    source: str | Path | int,
    *,
    topic: str | None = None,
    size: tuple[int, int] | None = None,
    patience: float = 30.0,
    on_skip: OnSkip = warn_of_skip,
) -> Iterable[Frame]:
    """The frames of a recording in order or, from a `LiveCamera`, the newest one each time.

    Args:
        source: An image, a folder of them, a video, a bag, a camera's number or device, a URL, or `ros:TOPIC`.
        topic: The image topic of a bag that has several.
        size: The calibrated width and height. A device is asked for them, and frames are turned only to fit them.
        patience: Seconds for which a live source is reconnected before giving up.
        on_skip: Told of each corrupt frame, which is left out. By default it prints a warning.
    """
    text, path = str(source), Path(str(source))
    if (name := topic_named(text)) is not None:
        return TopicCamera(name, patience=patience, on_skip=on_skip)
    if url := re.match(r"(\w+)://", text):
        if url[1].lower() not in _SCHEMES:
            raise InputError(f"Cannot stream from {url[0]} addresses. Give a path, or one of {', '.join(_SCHEMES)}.")
        return CaptureCamera(url[0].lower() + text[url.end() :], patience=patience)
    if isinstance(source, int) or (re.fullmatch(r"[0-9]{1,3}", text) and not path.exists()):
        return CaptureCamera(int(text), patience=patience, size=size)
    if path.is_char_device():
        return CaptureCamera(text, patience=patience, size=size)
    if not path.exists():
        raise InputError(f"There are no frames at {path}. Give a folder of images, a video, a bag, a camera or a URL.")
    if is_bag(path):
        return Bag(path, topic, on_skip)
    if path.is_dir():
        if not (images := list_images(path)):
            raise InputError(f"The folder {path} has no images. Give the one that holds the .png or .jpg files.")
        return ImageFiles(images, size, on_skip)
    return (
        ImageFiles([path], size, on_skip) if path.suffix.lower() in IMAGE_SUFFIXES else VideoFile(path, size, on_skip)
    )


def open_depth_frames(
    source: str | Path, *, topic: str | None = None, patience: float = 30.0, on_skip: OnSkip = warn_of_skip
) -> Iterable[Frame]:
    """As `open_frames`, for the depth images of a bag or of `ros:TOPIC`. They come in metres."""
    if (name := topic_named(source)) is not None:
        return TopicCamera(name, patience=patience, on_skip=on_skip, depth=True)
    if not (Path(source).exists() and is_bag(Path(source))):
        raise InputError(f"There is no bag at {source}. Give one, or a topic as in ros:/camera/depth/image_raw.")
    return Bag(Path(source), topic, on_skip, depth=True)
