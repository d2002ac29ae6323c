"""Settings of the Python process that matter while a vehicle is in the air."""

import gc
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

_SWITCH_SECONDS = 0.001
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP") if hasattr(signal, name)]


@contextmanager
def responsive_threads() -> Iterator[None]:
    """Make busy threads yield to the setpoints sooner, and spare those the garbage collector's long pauses."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.collect()  # Or the remains of an earlier flight, its renderer among them, would be frozen too.
    gc.freeze()
    try:
        with threadpool_limits(1, user_api="blas"):  # Its idle threads spin, and our matrices are small.
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)


@contextmanager
def calling_on_signals(action: Callable[[], None]) -> Iterator[None]:
    """Make Ctrl-C, Ctrl-Z, SIGTERM and a closed terminal call `action` and nothing else. Main thread only."""
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    previous = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
