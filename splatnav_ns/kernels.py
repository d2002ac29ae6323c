"""How hot loops are compiled and spread over the cores.

Kernels release the GIL and run on a plain thread pool. Numba's own `parallel=True` is avoided: its default backend
aborts when two threads enter it at once, which planning and localization do throughout a flight.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from splatnav_ns.kernel_cache import SourceKeyedCache
from splatnav_ns.terminal import say

THREADS: int = numba.config.NUMBA_NUM_THREADS
"""The usable cores, unless NUMBA_NUM_THREADS says otherwise."""
# No kernel is called from C, and an entry for that would take an eighth of the compiler's time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile with Numba: cached on disk, without the GIL, dividing as NumPy does. `options` go to `njit`."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**(_OPTIONS | options))(function)
        _ignore_literals(dispatcher)
        with suppress(RuntimeError):  # Neither the install nor the user's cache folder can be written.
            dispatcher._cache = SourceKeyedCache(function)
        return dispatcher

    return compile_lazily if function is None else compile_lazily(function)


def _ignore_literals(dispatcher: Any) -> None:
    """Numba would compile a kernel anew for each constant that another passes to it. LLVM folds them anyway."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template_for(tuple(map(numba.types.unliteral, args)), kws)


def run_in_threads(work: Callable[..., Any], *args: Any) -> list[Any]:
    """Call `work(worker, workers, *args)` once per core, the calling thread included, and return the results.

    The calls may run one after another, so they must not wait for each other.
    """
    futures: list[Future[Any]] = []
    try:
        futures.extend(_offer(work, worker, THREADS, *args) for worker in range(1, THREADS))
        results = [work(0, THREADS, *args)]
        for worker, future in enumerate(futures, start=1):
            # A share that has not started is done here, so that a plan never queues behind somebody else's render.
            results.append(work(worker, THREADS, *args) if future.cancel() else future.result())
    except BaseException:
        # The caller may reuse the arrays at once, and kernels check no bounds: none may outlive this call.
        wait([future for future in futures if not future.cancel()])
        raise
    return results


def _offer(work: Callable[..., Any], *args: Any) -> Future[Any]:
    try:
        return _pool.submit(work, *args)
    except RuntimeError:  # Python is exiting and has closed the pool, while a background thread still works.
        return Future()


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(max(THREADS - 1, 1), thread_name_prefix="splatnav-kernel")


class _CompileNotice(event.Listener):
    """Says once why the first run is slow. Numba raises the event only when its cache has no entry."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("splatnav_ns."):
            self.said = True
            say("Compiling the CPU kernels. This happens once; later runs start at once.")

    def on_end(self, compilation: Any) -> None:
        pass


_pool: ThreadPoolExecutor
_start_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_pool)
event.register("numba:compile", _CompileNotice())
