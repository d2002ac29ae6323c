"""Frames from a camera device or a network stream."""

import re
import time
from dataclasses import replace
from functools import partial

import cv2

from splatnav_ns.errors import InputError
from splatnav_ns.localization.sources.frame import Frame
from splatnav_ns.localization.sources.live import LiveCamera
from splatnav_ns.localization.sources.recorded import open_capture
from splatnav_ns.terminal import say, warn

_TIMEOUTS = (cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, 8000, cv2.CAP_PROP_READ_TIMEOUT_MSEC, 3000)
# FFmpeg would decode with a thread for each core, and each thread holds back a frame.
_NO_FRAME_THREADS = (cv2.CAP_PROP_N_THREADS, 1)
_SECONDS_BETWEEN_ATTEMPTS = 0.25


class CaptureCamera(LiveCamera):
    """A thread drains the source, and reopens it if it drops out."""

    def __init__(self, source: str | int, *, patience: float, size: tuple[int, int] | None = None) -> None:
        super().__init__(re.sub(r"(?<=://).*@|\?.*", "", str(source)), patience)  # Passwords stay out of messages.
        self._source, self._size = source, size
        self._is_stream = "://" in str(source)
        self._capture = self._open()
        if not self._capture.isOpened():
            remedy = (
                "the address and that it is streaming" if self._is_stream else "that it is plugged in and not in use"
            )
            raise InputError(f"Cannot open the camera {self._name}. Check {remedy}.")
        self._start()

    def _open(self) -> cv2.VideoCapture:
        if self._is_stream:
            return open_capture(self._source, cv2.CAP_FFMPEG, _TIMEOUTS + _NO_FRAME_THREADS)
        capture = open_capture(self._source, cv2.CAP_ANY)
        if self._size is not None:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._size[1])
        return capture

    def _drain(self) -> None:
        connected = True
        while not self._closed.is_set():
            decoded, image = self._capture.read()
            if decoded:
                self._offer(partial(_in_rgb, Frame(image, time.time())))
                if not connected:
                    say(f"The camera {self._name} is back.")
            else:
                if connected:
                    warn(f"Lost the camera {self._name}. Reconnecting.")
                self._capture.release()
                if not self._closed.wait(_SECONDS_BETWEEN_ATTEMPTS):
                    self._capture = self._open()
            connected = decoded
        self._capture.release()


def _in_rgb(frame: Frame) -> Frame:
    return replace(frame, image=cv2.cvtColor(frame.image, cv2.COLOR_BGR2RGB))
