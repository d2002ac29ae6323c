import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core.caching import NullCache

from splatnav_ns import kernels
from splatnav_ns.kernels import THREADS, run_in_threads


def test_each_share_is_done_once_and_in_order():
    assert run_in_threads(lambda worker, workers, base: base + worker, 10) == list(range(10, 10 + THREADS))


@pytest.mark.skipif(THREADS < 2, reason="needs two cores")
def test_no_share_outlives_an_interrupted_call():
    started, running = threading.Event(), set()

    def work(worker, workers):
        if worker == 0:
            assert started.wait(60)
            raise KeyboardInterrupt
        running.add(worker)
        started.set()
        time.sleep(0.2)
        running.remove(worker)

    with pytest.raises(KeyboardInterrupt):
        run_in_threads(work)
    assert not running


def test_a_thread_that_outlives_the_pool_does_all_the_shares_itself(monkeypatch):
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    monkeypatch.setattr(kernels, "_pool", closed)
    monkeypatch.setattr(kernels, "THREADS", 3)
    assert run_in_threads(lambda worker, workers: (worker, workers)) == [(0, 3), (1, 3), (2, 3)]


def test_a_kernel_is_compiled_once_whatever_constants_another_passes_to_it():
    @kernels.kernel
    def times(x, factor):
        return x * factor

    @kernels.kernel
    def twice_and_thrice(x):
        return times(x, 2), times(x, 3)

    times._cache = twice_and_thrice._cache = NullCache()
    assert twice_and_thrice(1.5) == (3.0, 4.5)
    assert len(times.signatures) == 1
