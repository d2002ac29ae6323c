"""Keeping step with a simulator that offers it, so that a starved machine slows the world instead of crashing in it.

The simulator offers with a NAMED_VALUE_INT of this name. We answer in kind, with the time up to which it may run in
`time_boot_ms` and a value of 1, or 0 when we leave. A real vehicle makes no offer, and is sent none of this.
"""

import math
import time
from collections.abc import Iterable

from splatnav_ns.flight.worker import Worker

LOCKSTEP_NAME = "LOCKSTEP"

PATIENCE = 20.0
"""Real seconds after which a job counts as hung, and no longer holds the clock."""

_LOOKAHEAD = 0.02
_JOB_SECONDS = 0.12
"""The simulated time that a localization or a plan may take."""


def horizon(now: float, workers: Iterable[Worker] = ()) -> float:
    """The time up to which the simulator may run, once we have dealt with `now`."""
    jobs = [worker.began for worker in workers if worker.running and time.monotonic() - worker.began_wall < PATIENCE]
    return min(now + _LOOKAHEAD, min(jobs, default=math.inf) + _JOB_SECONDS)
