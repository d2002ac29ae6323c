"""A value that panels share without knowing each other."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")

# One lock for all: watchers set other values, and separate locks could be taken in opposite orders.
_changing = threading.RLock()


class Observable(Generic[Value]):
    """Watchers hear of each change in order, on the thread that made it. They must be quick."""

    def __init__(self, value: Value) -> None:
        self.value = value
        self._watchers: list[Callable[[], None]] = []

    def set(self, value: Value) -> None:
        """Change the value and tell the watchers."""
        self.update(lambda _: value)

    def update(self, change: Callable[[Value], Value]) -> None:
        """Replace the value by `change(value)`, with no other change in between."""
        with _changing:
            self.value = change(self.value)
            for watcher in self._watchers:
                watcher()


def watch(watcher: Callable[[], None], *values: Observable) -> None:
    """Call `watcher` now, and after each change of any of `values`."""
    with _changing:
        for value in values:
            value._watchers.append(watcher)
        watcher()
