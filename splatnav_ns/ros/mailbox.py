"""Work that a callback hands on, so that it never waits."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")

_EXIT_SECONDS = 3.0


class Mailbox(Generic[Item]):
    """Calls `handle` on a thread of its own. What comes meanwhile replaces what is waiting."""

    def __init__(self, name: str, handle: Callable[[Item], object]) -> None:
        self._handle = handle
        self._waiting: list[Item] = []
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def put(self, item: Item) -> None:
        with self._changed:
            self._waiting = [item]
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(_EXIT_SECONDS)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                item = self._waiting.pop()
            self._handle(item)
