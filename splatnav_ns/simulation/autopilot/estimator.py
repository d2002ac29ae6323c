"""The autopilot's own idea of where it is: odometry with an unknown origin and heading, noise and drift."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.headings import wrap, yaw_rotation
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.motion import STEP, Motion
from splatnav_ns.simulation.settings import SimulationSettings

_POSITION_NOISE = 0.002  # m
_VELOCITY_NOISE = 0.01  # m/s
_WANDER = 0.02  # m/s. A realistic estimate's error of velocity, which moves the vehicle that trusts it...
_WANDER_SECONDS = 1.0  # ...and how long that error persists.
_CREEP = 0.1  # m/s. Standing still drifts as much as flying at this speed.
_HEADING_DRIFT = 0.06  # Radians per metre of position drift.
_RESET_TURN = math.radians(20)
_HEIGHT_SINK = 0.15  # m/s
_RANGEFINDER_SECONDS = 0.1  # The estimate follows a step in the rangefinder with this time constant.

_AIDED_SIGMA = 0.03  # m
_ACCELEROMETER_BIAS = 0.08  # m/s²
_UNAIDED_AFTER = 0.4  # Seconds without a measurement after which the flags admit it...
_INVALID_AFTER = 5.0  # ...and after which the position is given up.
_VISION_INTERVAL = 0.2  # The estimator starts to use poses only if they come faster than this.
_VISION_GAIN = 0.2


class DriftingEstimator:
    """Integrates the true motion, and adds `settings.drift` metres per metre flown in a direction that turns slowly."""

    def __init__(self, truth: Motion, settings: SimulationSettings, faults: FaultSchedule) -> None:
        self._rng = rng = np.random.default_rng([settings.seed, 2])
        self._settings, self._faults, self._truth = settings, faults, truth
        self._position = self.first_position = rng.uniform(-5.0, 5.0, 3)
        self._heading = rng.uniform(-math.pi, math.pi)
        self._bearing = rng.uniform(-math.pi, math.pi)
        self._slope = rng.uniform(-0.3, 0.3)
        self._turn = rng.choice([-1.0, 1.0]) * _HEADING_DRIFT
        self._wander, self._wandered, self._runaway = np.zeros((3, 3))
        self._sunk = self._stepped = 0.0
        self._unaided = math.inf if settings.positioning == "vision" or settings.on_ground else 0.0
        self._pose_age = math.inf
        self._pose: tuple[Array, float] | None = None
        self._anchor()
        self.resets = 0
        self.update(truth, standing=settings.on_ground, armed=False)

    @property
    def error(self) -> float:
        """Metres by which a vehicle flown on this odometry alone would be off, since the start or the last reset."""
        return math.dist(self._position - self._origin, self._first_rotation @ self._truth.position)

    @property
    def aided(self) -> bool:
        """Whether anything but the IMU tells it where it is."""
        return self._unaided < _UNAIDED_AFTER

    @property
    def valid(self) -> bool:
        """Whether the autopilot will still fly on it."""
        return self._unaided < _INVALID_AFTER

    @property
    def is_global(self) -> bool:
        return self.valid and self._settings.positioning == "gps"

    @property
    def sigma(self) -> float:
        """The standard deviation that it claims for its position, in metres."""
        return _AIDED_SIGMA + _ACCELEROMETER_BIAS * min(self._unaided, 2 * _INVALID_AFTER) ** 2

    def receive_pose(self, position: Array, yaw: float) -> None:
        """A client's measurement. Like a PX4 whose clock is not synchronized, it takes this to be fresh."""
        if self._settings.positioning == "vision":
            if self.aided or self._pose_age < _VISION_INTERVAL:
                self._pose = position, yaw
            self._pose_age = 0.0

    def update(self, truth: Motion, *, standing: bool, armed: bool) -> None:
        """Move `estimate` on by one step."""
        moved = truth.position - self._truth.position
        slip = self._settings.drift * max(math.hypot(*moved), _CREEP * STEP)
        self._truth = truth
        self._heading += self._turn * slip
        self._bearing += 0.5 * slip
        direction = np.array([math.cos(self._bearing), math.sin(self._bearing), self._slope])
        velocity_error = self._velocity_error(direction, standing=standing)
        self._position = self._position + yaw_rotation(self._heading) @ moved + slip * direction + STEP * velocity_error
        self._disturb_height(sinking=standing and armed)
        if (jump := self._faults.take("estimator-reset")) is not None:
            bearing = self._rng.uniform(-math.pi, math.pi)
            self._reset(self._position + jump * np.array([math.cos(bearing), math.sin(bearing), 0.0]), _RESET_TURN)
        self._take_measurements()

        turned = truth.turned(self._heading)
        self.estimate = Motion(
            self._position + self._rng.normal(0.0, _POSITION_NOISE, 3),
            turned.velocity + velocity_error + self._rng.normal(0.0, _VELOCITY_NOISE, 3),
            turned.quat,
            truth.rates,
        )

    def _velocity_error(self, direction: Array, *, standing: bool) -> Array:
        if standing or self._unaided < _VISION_INTERVAL:
            self._runaway = 0.9 * self._runaway
        else:
            self._runaway = self._runaway + _ACCELEROMETER_BIAS * STEP * direction
        if self._settings.realistic:  # A critically damped spring, so that the wander adds up to no further drift.
            share = STEP / _WANDER_SECONDS
            kick = self._rng.normal(0.0, 2 * _WANDER * math.sqrt(share), 3)
            self._wander = self._wander + kick - share * (2 * self._wander + self._wandered / _WANDER_SECONDS)
            self._wandered = self._wandered + STEP * self._wander
        return self._runaway + self._wander

    def _disturb_height(self, *, sinking: bool) -> None:
        sink = min(_HEIGHT_SINK * STEP, max((self._faults.size("height-drift") or 0.0) - self._sunk, 0.0)) * sinking
        step = ((self._faults.size("rangefinder-step") or 0.0) - self._stepped) * STEP / _RANGEFINDER_SECONDS
        self._sunk += sink
        self._stepped += step
        self._position[2] -= sink + step

    def _take_measurements(self) -> None:
        pose, self._pose = self._pose, None
        self._pose_age += STEP
        if "estimate-invalid" in self._faults or (self._settings.positioning == "vision" and pose is None):
            self._unaided += STEP
            return
        if pose is not None:
            position, turn = pose[0], wrap(pose[1] - self._heading - self._truth.yaw)
            if self.aided:
                self._position = self._position + _VISION_GAIN * (position - self._position)
                self._heading += _VISION_GAIN * turn
            else:
                self._reset(position, turn)
        self._unaided = 0.0

    def _reset(self, position: Array, turn: float) -> None:
        """Move and turn the local frame at a stroke."""
        self._position = position
        self._heading += turn
        self._anchor()
        self.resets += 1

    def _anchor(self) -> None:
        self._first_rotation = yaw_rotation(self._heading)
        self._origin = self._position - self._first_rotation @ self._truth.position
