"""Frames from image files and video files."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import cv2

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import WhiteLevel, lies_across, read_samples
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


def read_frame(
    file: Path | IO[bytes], size: tuple[int, int] | None, *, name: str | None = None, white: WhiteLevel | None = None
) -> Array:
    """An image as RGB uint8 for a calibration of this `size`, which describes the sensor however it was held.

    So an EXIF turn is applied only if the stored pixels lie across that size, or if there is no calibration.
    """
    samples = read_samples(file, name=name, upright=size is None)
    if size and lies_across(samples.shape, size):
        samples = read_samples(file, name=name)
    return (white or WhiteLevel()).to_8_bits(samples)


class ImageFiles:
    """Images stamped with their place in the list. A corrupt one keeps its place."""

    def __init__(self, paths: list[Path], size: tuple[int, int] | None, on_skip: OnSkip) -> None:
        self._paths, self._size, self._on_skip = paths, size, on_skip

    def __len__(self) -> int:
        return len(self._paths)

    def __iter__(self) -> Iterator[Frame]:
        white = WhiteLevel()
        for index, path in enumerate(self._paths):
            try:
                image = read_frame(path, self._size, white=white)
            except InputError as error:
                self._on_skip(index, str(error))
            else:
                yield Frame(image, index, name=path.name)


class VideoFile:
    """Every frame of a video, stamped with its time in seconds. A recorded turn is treated as in `read_frame`."""

    def __init__(self, path: Path, size: tuple[int, int] | None, on_skip: OnSkip) -> None:
        self._path, self._size, self._on_skip = path, size, on_skip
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
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
        height, width = (int(capture.get(side)) for side in (cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FRAME_WIDTH))
        require_within(width * height, MAX_IMAGE_PIXELS, f"A frame of {self._path} has {{}} pixels", "Scale it down.")
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, int(self._size is None or lies_across((height, width), self._size)))
        return capture
