"""The process's settings during a flight."""

import gc
import weakref

from splatnav_ns.flight.runtime.responsiveness import responsive_threads


class Remains:
    """Like a finished flight, it refers to itself."""

    def __init__(self):
        self.itself = self


def test_the_remains_of_one_flight_are_not_kept_through_the_next():
    with responsive_threads():
        earlier = Remains()
        gc.collect()  # It has grown old, as in a flight of any length.
    reference = weakref.ref(earlier)
    del earlier
    with responsive_threads():
        gc.collect()
        assert reference() is None
