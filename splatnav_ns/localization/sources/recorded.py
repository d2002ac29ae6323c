"""Frames from image files and video files."""

import os
from collections.abc import Iterator
from pathlib import Path

import cv2

from splatnav_ns.errors import InputError
from splatnav_ns.files.images import read_image
from splatnav_ns.limits import MAX_IMAGE_PIXELS, require_within
from splatnav_ns.localization.sources.frame import Frame, OnSkip

_MAX_FAILED_READS = 300
"""OpenCV reports a corrupt frame and the end of the file alike, so the end is a long run of failures."""


def open_capture(source: str | int, backend: int, parameters: tuple[int, ...] = ()) -> cv2.VideoCapture:
    """A `cv2.VideoCapture` that leaves the reporting of errors to us."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    logging = getattr(cv2.utils, "logging", cv2)  # OpenCV 5 moved these two.
    level = logging.getLogLevel()
    logging.setLogLevel(0)
    try:
        return cv2.VideoCapture(source, backend, parameters)
    finally:
        logging.setLogLevel(level)


class ImageFiles:
    """Images stamped with their place in the list. A corrupt one keeps its place."""

    def __init__(self, paths: list[Path], size: tuple[int, int] | None, on_skip: OnSkip) -> None:
        self._paths, self._size, self._on_skip = paths, size, on_skip

    def __len__(self) -> int:
        return len(self._paths)

    def __iter__(self) -> Iterator[Frame]:
        for index, path in enumerate(self._paths):
            try:
                image = read_image(path)
                if self._size and (image.shape[1] - image.shape[0]) * (self._size[0] - self._size[1]) < 0:
                    image = read_image(path, upright=False)  # The camera was turned; its sensor is what is calibrated.
            except InputError as error:
                self._on_skip(index, str(error))
            else:
                yield Frame(image, index, name=path.name)


class VideoFile:
    """Every frame of a video, stamped with its time in seconds."""

    def __init__(self, path: Path, on_skip: OnSkip) -> None:
        self._path, self._on_skip = path, on_skip
        self._open().release()

    def __iter__(self) -> Iterator[Frame]:
        capture = self._open()
        rate = capture.get(cv2.CAP_PROP_FPS)
        period = 1 / rate if rate > 0 else 1.0
        stamp, failures = -period, 0
        try:
            while failures < _MAX_FAILED_READS:
                decoded, image = capture.read()
                if not decoded:
                    failures += 1
                    continue
                for missed in range(failures):
                    self._on_skip(round(stamp + (missed + 1) * period, 6), f"It is corrupt in {self._path}.")
                stated = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                stamp = stated if stated > stamp else stamp + (failures + 1) * period  # Raw streams state no times.
                failures = 0
                yield Frame(cv2.cvtColor(image, cv2.COLOR_BGR2RGB), round(stamp, 6))
        finally:
            capture.release()

    def _open(self) -> cv2.VideoCapture:
        # An absolute path cannot be mistaken for one of FFmpeg's protocols.
        capture = open_capture(str(self._path.resolve()), cv2.CAP_FFMPEG)
        if not capture.isOpened():
            raise InputError(f"Cannot read {self._path} as a video. Give a whole video, a bag or a folder of images.")
        pixels = capture.get(cv2.CAP_PROP_FRAME_WIDTH) * capture.get(cv2.CAP_PROP_FRAME_HEIGHT)
        require_within(pixels, MAX_IMAGE_PIXELS, f"A frame of {self._path} has {{}} pixels", "Scale it down.")
        return capture
