"""Slow work, off the threads of the page and of training, that gives way to a newer request."""

import threading
import traceback
from collections.abc import Callable
from typing import Protocol

from splatnav_ns.errors import SplatNavError


class Reporter(Protocol):
    """The part of `StatusLine` that a worker uses."""

    def fail(self, message: str) -> None: ...

    def working(self, activity: str | None, share: float | None = None) -> None: ...

    def idle(self) -> None: ...


class _SupersededError(Exception):
    """Unwinds a job whose result nobody wants any more."""


class Job:
    """What running work knows of its request."""

    def __init__(self, status: Reporter) -> None:
        self._status = status
        self.superseded = threading.Event()

    def report(self, activity: str | None, share: float | None = None) -> None:
        """Show progress, or end the job here if a newer request waits."""
        self.pause(0.0)
        self._status.working(activity, share)

    def pause(self, seconds: float) -> None:
        """Wait, or end the job here as soon as a newer request waits."""
        if self.superseded.wait(seconds):
            raise _SupersededError


class JobRunner:
    """Runs one job at a time. Of the requests that come meanwhile it keeps the newest. Failures go to `status`."""

    def __init__(self, status: Reporter) -> None:
        self._status = status
        self._lock = threading.Lock()
        self._waiting: Callable[[Job], None] | None = None
        self._running: Job | None = None
        self._thread: threading.Thread | None = None
        self._closed = False

    def submit(self, work: Callable[[Job], None]) -> None:
        """Run `work` next, and ask the running job to give way."""
        with self._lock:
            if self._closed:
                return
            self._waiting = work
            if self._running is not None:
                self._running.superseded.set()
            if self._thread is None:
                self._thread = threading.Thread(target=self._work, name="splatnav-viewer", daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        """Drop the waiting request, and ask the running job to end."""
        self.submit(lambda job: None)

    def close(self, timeout: float) -> None:
        """Cancel, refuse further requests, and wait up to `timeout` seconds for the running job."""
        self.cancel()
        with self._lock:
            self._closed, thread = True, self._thread
        if thread is not None:
            thread.join(timeout)

    def _work(self) -> None:
        while True:
            with self._lock:
                work, self._waiting = self._waiting, None
                if work is None:
                    self._running = self._thread = None
                    self._status.idle()
                    return
                job = self._running = Job(self._status)
            try:
                work(job)
            except _SupersededError:
                pass
            except SplatNavError as error:
                self._status.fail(str(error))
            except MemoryError:
                self._status.fail("Out of memory. Use a smaller map or tighter bounds.")
            except Exception as error:  # A bug must not take the panel, let alone a training run, with it.
                traceback.print_exc()
                self._status.fail(f"Unexpected {type(error).__name__}: {error}. The terminal has the details.")
