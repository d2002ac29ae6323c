"""Videos as phones write them: any codec and depth, HDR, turned by a tag, and at a changing frame rate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import fitted
from splatnav_ns.errors import InputError
from splatnav_ns.terminal import warn

VIDEO_SUFFIXES = (".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi", ".mts", ".m2ts", ".3gp")

_CONTAINERS = "mov,matroska,avi,mpegts,mpeg,flv,asf,h264,hevc"
"""Those that hold their own frames. A playlist could name any other file, or an address."""
_PQ, _HLG = 16, 18
"""The numbers that H.273 gives these transfer functions."""
_RGB709_RGB2020 = np.array([(1.6605, -0.5876, -0.0728), (-0.1246, 1.1329, -0.0083), (-0.0182, -0.1006, 1.1187)], "f4")
_SHORTEST_STEP = 1 / 45
"""Seconds. Frames that come faster add nothing."""


@dataclass(frozen=True)
class VideoFrame:
    """Decoded, and converted only when asked. Its pictures are upright, with square pixels."""

    time: float
    """Seconds from the start."""
    _frame: Any
    _pixel_aspect: float

    def grey(self, longest: int) -> Array:
        """Shape (H, W), uint8, with no side over `longest`."""
        return self._converted("gray", longest)

    def rgb(self, longest: int) -> Array:
        """Shape (H, W, 3), uint8, as an ordinary screen would show it."""
        if self._frame.color_trc not in (_PQ, _HLG):
            return self._converted("rgb24", longest)
        return _tone_mapped(self._converted("rgb48le", longest) / np.float32(65535), self._frame.color_trc)

    def _converted(self, pixels: str, longest: int) -> Array:
        frame = self._frame
        size = fitted(round(frame.width * self._pixel_aspect), frame.height, longest)
        image = frame.reformat(*size, pixels, interpolation="AREA", threads=1).to_ndarray()
        return np.ascontiguousarray(np.rot90(image, round(frame.rotation / 90)))


class Video:
    """Opening it checks that it has a frame that can be decoded."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as (file, stream):
            if (first := next(self._decoded(file, stream), None)) is None:
                raise InputError(f"{path} holds no frame that can be decoded. Copy it from the phone again.")
            self.pixels = first._frame.width * first._frame.height
            self.rate = float(stream.average_rate or 30)
            stated = stream.duration * stream.time_base if stream.duration else (file.duration or 0) / av.time_base
            self.seconds = float(stated) or sum(1 for _ in file.demux(stream)) / self.rate

    def frames(self) -> Iterator[VideoFrame]:
        """In order, at up to 45 a second. Only one is held at a time."""
        last = -np.inf
        with self._opened() as (file, stream):
            for frame in self._decoded(file, stream):
                if not 0 <= frame.time - last < _SHORTEST_STEP:
                    last = frame.time
                    yield frame
        if last < 0.9 * self.seconds - 1:
            warn(
                f"{self.path} breaks off at {last:.0f} of its {self.seconds:.0f} seconds. Copy it from the phone again."
            )

    def samples(self, count: int) -> Iterator[VideoFrame]:
        """Up to `count` frames from all over it, found quickly."""
        with self._opened() as (file, stream):
            for time in (np.arange(count) + 0.5) * self.seconds / count:
                try:
                    file.seek((stream.start_time or 0) + int(time / stream.time_base), stream=stream)
                except av.FFmpegError:
                    return
                if frame := next(self._decoded(file, stream), None):
                    yield frame

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        try:
            options = {"format_whitelist": _CONTAINERS}
            with av.open(f"file:{self.path.absolute()}", options=options, metadata_errors="ignore") as file:
                if (stream := file.streams.best("video")) is None:
                    raise InputError(f"{self.path} holds no picture. Give a video, or a folder of photos.")
                yield file, stream
        except (av.FFmpegError, OSError) as error:
            raise InputError(
                f"Cannot read {self.path} as a video ({error.strerror}). Give a whole copy of a video, a folder of "
                "photos, or a dataset with poses."
            ) from error

    @staticmethod
    def _decoded(file: Any, stream: Any) -> Iterator[VideoFrame]:
        """A damaged packet is passed over, and a damaged file ends early."""
        start, count = float((stream.start_time or 0) * stream.time_base), 0
        try:
            for packet in file.demux(stream):
                try:
                    frames = packet.decode()
                except av.InvalidDataError:
                    continue
                for frame in frames:
                    time = count / float(stream.average_rate or 30) if frame.time is None else frame.time - start
                    yield VideoFrame(time, frame, float(stream.sample_aspect_ratio or 1))
                    count += 1
        except (av.InvalidDataError, av.EOFError):
            return


def _tone_mapped(signal: Array, transfer: int) -> Array:
    """From BT.2100, as phones film by default. Read as plain video, it would be flat and pale."""
    if transfer == _HLG:
        light = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.559911) / 0.178833) + 0.284669) / 12) / 0.265
    else:
        root = signal ** (1 / 78.84375)
        light = (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593018) * (10_000 / 203)
    light = (light @ _RGB709_RGB2020.T).clip(0)  # Paper is now at 1, and lamps are above it.
    light = np.where(light < 0.6, light, 0.6 + 0.4 * np.tanh((light - 0.6) / 0.4))
    return np.rint(255 * light ** (1 / 2.2)).astype(np.uint8)
