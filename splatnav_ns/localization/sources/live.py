"""Frames as they are taken: always the newest, never a backlog."""

import atexit
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from splatnav_ns.errors import SplatNavError
from splatnav_ns.localization.sources.frame import Frame

Undecoded = Callable[[], Frame | None]
"""Gives the frame, or None if it is corrupt. Only a frame that is taken pays for its decoding."""


class LiveCamera(ABC):
    """A thread drains the source, so a slow consumer misses frames instead of falling behind.

    After `patience` seconds without a frame, iterating raises `SplatNavError`.
    """

    def __init__(self, name: str, patience: float) -> None:
        self._name, self._patience = name, patience
        self._newest: Undecoded | None = None
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._reader = threading.Thread(target=self._drain, name="camera", daemon=True)

    def __iter__(self) -> Iterator[Frame]:
        try:
            while (decode := self._take()) is not None:
                if (frame := decode()) is not None:
                    yield frame
        finally:
            self.close()

    def close(self) -> None:
        """End the iteration, from any thread, and release the camera."""
        self._closed.set()
        with self._changed:
            self._changed.notify_all()
        self._reader.join()
        atexit.unregister(self.close)

    @abstractmethod
    def _drain(self) -> None:
        """Offer each frame until closed, and then release the source."""

    def _start(self) -> None:
        self._reader.start()
        atexit.register(self.close)  # Python aborts if it exits while a thread is inside a native library.

    def _offer(self, frame: Undecoded) -> None:
        with self._changed:
            self._newest = frame
            self._changed.notify_all()

    def _take(self) -> Undecoded | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._newest is not None or self._closed.is_set(), self._patience):
                raise SplatNavError(f"The camera {self._name} sent nothing for {self._patience:g} s. Check its link.")
            frame, self._newest = self._newest, None
        return None if self._closed.is_set() else frame
