"""How well the vehicle keeps to its path."""

from collections import deque

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.guidance.commander import Commander
from splatnav_ns.geometry.polylines import nearest_on

WORRY = 0.6
"""The share of the tolerance, or of the blind flight allowed, at which to slow down."""

_TRAIL_SECONDS = 1.0
_FREE_LAG, _LAG_SPAN = 0.12, 0.2  # m. Beyond the first the pace falls, to zero over the second.
_PACE_SECONDS = 0.25  # Smooths the pace, since every change of it is an acceleration.
_CALM_SPEED = 0.1
# A noisy estimate is never as calm as that. Over these seconds the demands ease, to the whole tolerance and this speed.
_EASING_SECONDS, _EASED_SPEED = 3.0, 0.3


class Tracking:
    """Trailing the setpoint is not straying: the path behind it is certified too. It slows the setpoint instead."""

    def __init__(self, commander: Commander, estimator: Estimator, tolerance: float) -> None:
        self.tolerance = tolerance
        """The error (m) at which the vehicle stops."""
        self.error = 0.0
        """Metres from where the vehicle is believed to be to the last second of the setpoint's path."""
        self.pace = 1.0
        """The pace that lets the vehicle keep up."""
        self._commander, self._estimator = commander, estimator
        self._trail: deque[tuple[float, Array]] = deque()

    @property
    def position(self) -> Array:
        """Where the vehicle is believed to be. It must have been localized."""
        T_map_body = self._estimator.T_map_body
        assert T_map_body is not None
        return T_map_body[:3, 3]

    @property
    def speed(self) -> float:
        return float(np.linalg.norm(self._commander.track.latest.velocity))

    @property
    def silence(self) -> float:
        """Seconds since the latest odometry."""
        return self._commander.now - self._commander.track.latest.time

    def is_calm(self, waited: float) -> bool:
        """Whether the vehicle is still and at its setpoint, having been given `waited` seconds for that."""
        eased = min(waited / _EASING_SECONDS, 1.0) ** 2
        near = self.error < (WORRY + eased * (1 - WORRY)) * self.tolerance
        return near and self.speed < _CALM_SPEED + eased * (_EASED_SPEED - _CALM_SPEED)

    def update(self) -> None:
        commander, trail = self._commander, self._trail
        if commander.shadowing or self._estimator.T_map_odom is None:
            trail.clear()
            self.error, self.pace = 0.0, 1.0
            return
        setpoint = commander.route.state
        trail.append((commander.now, setpoint.position))
        while len(trail) > 2 and trail[1][0] <= commander.now - _TRAIL_SECONDS:
            trail.popleft()
        nearest = nearest_on(np.array([point for _, point in trail]), position := self.position)
        self.error = float(np.linalg.norm(position - nearest))
        lag = np.linalg.norm(setpoint.position - nearest) - self.silence * np.linalg.norm(setpoint.velocity)
        wanted = min(max(1 - (float(lag) - _FREE_LAG) / _LAG_SPAN, 0.0), 1.0)
        self.pace += (wanted - self.pace) * min(commander.dt / _PACE_SECONDS, 1.0)
        if abs(wanted - self.pace) < 0.01:
            self.pace = wanted
