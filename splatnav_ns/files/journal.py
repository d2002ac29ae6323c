"""A file that grows as things happen, so that whatever ends the program leaves it readable."""

import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from splatnav_ns.errors import InputError

Entry = TypeVar("Entry")

_FLUSH_SECONDS, _SYNC_SECONDS = 0.1, 1.0
_MOST_WAITING = 100_000


class Journal(Generic[Entry]):
    """Encodes and writes on its own thread, so that a slow or full disk cannot delay the caller.

    If it is `durable`, all but its last second also outlasts a loss of power.
    """

    def __init__(
        self, path: Path, encode: Callable[[Entry], bytes], header: bytes = b"", *, durable: bool = False
    ) -> None:
        try:
            self._file = path.open("wb", buffering=0)
            self._file.write(header)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
        self.error: OSError | None = None
        """Why entries are missing, if any are."""
        self._encode = encode
        self._waiting: deque[Entry] = deque(maxlen=_MOST_WAITING)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name=path.name, daemon=True)
        self._thread.start()
        if durable:
            threading.Thread(target=self._sync, name=f"{path.name} sync", daemon=True).start()

    def add(self, entry: Entry) -> None:
        self._waiting.append(entry)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._file.close()

    def _work(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_FLUSH_SECONDS)
            records = [self._encode(self._waiting.popleft()) for _ in range(len(self._waiting))]
            try:
                self._file.write(b"".join(records))
            except OSError as error:
                self.error = error

    def _sync(self) -> None:
        """It has its own thread because it can take seconds."""
        while not self._closing.wait(_SYNC_SECONDS):
            with suppress(OSError, ValueError):
                os.fsync(self._file.fileno())
