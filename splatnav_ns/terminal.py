"""Messages and progress on standard error, which leaves standard output to results."""

import re
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from rich.console import Console

Item = TypeVar("Item")

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_SECONDS_BETWEEN_LOG_LINES = 10.0


def printable(text: str) -> str:
    """`text` without the control characters by which a file name or a query could drive the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def say(message: str) -> None:
    """Print `message` as plain text."""
    console.print(printable(message))


def warn(message: str) -> None:
    """Print `message` as a warning."""
    console.print(printable(f"Warning: {message}"), style="yellow")


def progress(items: Iterable[Item], description: str, *, total: int | None = None) -> Iterator[Item]:
    """Yield `items`, with a bar on a terminal and an occasional line in a log."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    if console.is_terminal:
        from rich.markup import escape
        from rich.progress import track

        yield from track(items, escape(printable(description)), total=total, console=console, transient=True)
        return
    reported = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - reported > _SECONDS_BETWEEN_LOG_LINES:
            say(f"{description}: {done} of {total}" if total else f"{description}: {done}")
            reported = time.monotonic()
        yield item
