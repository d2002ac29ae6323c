"""Slow work, kept off the thread that sends setpoints."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

_EXIT_SECONDS = 3.0


class Worker:
    """Runs one job at a time. Its thread is a daemon, so a job that hangs cannot keep the program alive."""

    def __init__(self, name: str, on_done: Callable[[], None]) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._latest: Future[Any] | None = None
        self._on_done = on_done
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()
        self.began = self.began_wall = 0.0
        """When the latest job was submitted, on the vehicle's clock and on `time.monotonic`."""

    @property
    def running(self) -> bool:
        return self._latest is not None and not self._latest.done()

    def submit(self, now: float, job: Callable[[], Any]) -> "Future[Any]":
        """Start `job`, after any that is running."""
        self.began, self.began_wall, self._latest = now, time.monotonic(), Future()
        self._jobs.put((job, self._latest))
        return self._latest

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(_EXIT_SECONDS)

    def _work(self) -> None:
        while (entry := self._jobs.get()) is not None:
            job, future = entry
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
            self._on_done()
