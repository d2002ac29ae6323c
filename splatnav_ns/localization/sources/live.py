"""Frames from a camera device or a network stream: always the newest, never a backlog."""

import atexit
import re
import threading
import time
from collections.abc import Iterator

import cv2

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.localization.sources.frame import Frame
from splatnav_ns.localization.sources.recorded import open_capture
from splatnav_ns.terminal import say, warn

_TIMEOUTS = (cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, 8000, cv2.CAP_PROP_READ_TIMEOUT_MSEC, 3000)
# FFmpeg would decode with a thread for each core, and each thread holds back a frame.
_NO_FRAME_THREADS = (cv2.CAP_PROP_N_THREADS, 1)
_SECONDS_BETWEEN_ATTEMPTS = 0.25


class LiveCamera:
    """A thread drains the source, so a slow consumer misses frames instead of falling behind.

    A source that drops out is reopened. After `patience` seconds without a frame, iterating raises `SplatNavError`.
    """

    def __init__(self, source: str | int, *, patience: float, size: tuple[int, int] | None = None) -> None:
        self._source, self._patience, self._size = source, patience, size
        self._is_stream = "://" in str(source)
        self._name = re.sub(r"(?<=://).*@|\?.*", "", str(source))  # Passwords and tokens stay out of messages.
        self._newest: Frame | None = None
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._capture = self._open()
        if not self._capture.isOpened():
            remedy = (
                "the address and that it is streaming" if self._is_stream else "that it is plugged in and not in use"
            )
            raise InputError(f"Cannot open the camera {self._name}. Check {remedy}.")
        self._reader = threading.Thread(target=self._drain, name="camera", daemon=True)
        self._reader.start()
        atexit.register(self.close)  # Python aborts if it exits while a thread is inside OpenCV.

    def __iter__(self) -> Iterator[Frame]:
        try:
            while (frame := self._take()) is not None:
                yield Frame(cv2.cvtColor(frame.image, cv2.COLOR_BGR2RGB), frame.stamp, frame.received)
        finally:
            self.close()

    def close(self) -> None:
        """End the iteration, from any thread, and release the camera."""
        self._closed.set()
        with self._changed:
            self._changed.notify_all()
        self._reader.join()
        atexit.unregister(self.close)

    def _take(self) -> Frame | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._newest is not None or self._closed.is_set(), self._patience):
                raise SplatNavError(f"The camera {self._name} sent nothing for {self._patience:g} s. Check its link.")
            frame, self._newest = self._newest, None
        return None if self._closed.is_set() else frame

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
                with self._changed:
                    self._newest = Frame(image, time.time())
                    self._changed.notify_all()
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
