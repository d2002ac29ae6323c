"""Turning depth into live obstacles, on a worker, and noticing when it stops."""

import math
from concurrent.futures import Future
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.locator import Stillness
from splatnav_ns.flight.worker import Worker
from splatnav_ns.geometry.headings import yaw_of
from splatnav_ns.sensing import DepthFeed, DepthImage, LiveObstacles
from splatnav_ns.sensing.differences import Differences
from splatnav_ns.sensing.feed import Arrival
from splatnav_ns.sensing.gaze import Gaze
from splatnav_ns.sensing.scan import Scan

NO_DEPTH = "no depth is coming"
FROZEN = "the depth is frozen"
BLANK = "the depth sensor gets no returns"
UNPAIRED = "the depth's stamps do not match the vehicle's clock"

_LATE, _DEAD = 0.4, 1.0  # s
_SAMPLED_VALUES = 1000


class DepthIntake:
    """Gives the worker the newest measurement whenever it is free.

    One without a time is taken to have been exposed `latency` seconds before it arrived.
    """

    def __init__(
        self,
        estimator: Estimator,
        feed: DepthFeed,
        live: LiveObstacles,
        differences: Differences,
        worker: Worker,
        clock: VehicleClock,
        latency: float,
    ) -> None:
        self.live, self.differences, self.gaze = live, differences, Gaze()
        self.frames = 0
        """How many have been used."""
        self.received = -math.inf
        """When the latest one that reached the obstacles had arrived, on `time.monotonic`."""
        self._estimator, self._feed, self._worker, self._clock, self._latency = estimator, feed, worker, clock, latency
        self._job: Future[Scan] | None = None
        self._comparison: Future[None] | None = None
        self._waiting: tuple[Arrival, float] | None = None
        self._taken: Arrival | None = None
        self._stillness = Stillness()
        self._cause, self._now, self._good_at = NO_DEPTH, 0.0, -math.inf

    @property
    def late(self) -> bool:
        return self._now - self._good_at > _LATE

    @property
    def trouble(self) -> str | None:
        """Why there has been no usable depth for too long to fly on, if there has been none."""
        if self._now - self._good_at <= _DEAD:
            return None
        return self._cause if self._feed.error is None else f"{NO_DEPTH} ({self._feed.error.rstrip('.')})"

    def update(self, now: float, *, standing: bool) -> None:
        self._now, track = now, self._estimator.track
        if self._job is not None and self._job.done():
            scan, self._job = self._job.result(), None
            self._judge(BLANK if scan.blank else None)
            if not scan.blank and (self._comparison is None or self._comparison.done()):
                self._comparison = self._worker.submit(now, partial(self.differences.compare, scan))
        # One that waits for its odometry keeps its turn, or a fast sensor would always be ahead of that.
        if self._waiting is None and self._job is None and (arrival := self._feed.newest) not in (None, self._taken):
            assert arrival is not None
            stamp = arrival.measurement.time
            self._taken = arrival
            self._waiting = arrival, self._clock.at(arrival.received) - self._latency if stamp is None else stamp
        if self._waiting is not None and not 0 < self._waiting[1] - track.latest.time < _LATE:
            (arrival, time), self._waiting = self._waiting, None
            self._begin(arrival, time, standing)

    def _begin(self, arrival: Arrival, time: float, standing: bool) -> None:
        estimator, measurement = self._estimator, arrival.measurement
        values = (measurement.depth if isinstance(measurement, DepthImage) else measurement.points).ravel()
        sample = np.nan_to_num(values[:: len(values) // _SAMPLED_VALUES + 1])
        if (moment := estimator.track.at(time)) is None or self._now - time > _DEAD:
            self._judge(UNPAIRED)
        elif sample.any() and self._stillness.is_frozen(sample, moment, standing):
            self._judge(FROZEN)
        elif estimator.T_map_odom is None or estimator.lost:  # From a wrong pose, every wall would be raised.
            self._judge(None)
        else:
            job = partial(self._take_in, arrival, estimator.T_map_odom @ moment.T_odom_body, time)
            self._job = self._worker.submit(self._now, job)

    def _take_in(self, arrival: Arrival, T_map_body: Array, time: float) -> Scan:
        scan = self.live.scanner.scan(arrival.measurement, T_map_body, time)
        if not scan.blank:
            self.gaze, self.frames = Gaze.of(scan, yaw_of(T_map_body)), self.frames + 1
        self.received = arrival.received
        self.live.add_scan(scan, T_map_body[:3, 3])
        return scan

    def _judge(self, fault: str | None) -> None:
        self._cause, self._good_at = fault or NO_DEPTH, self._good_at if fault else self._now
