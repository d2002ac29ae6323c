"""A quadrotor: RotorPy's dynamics, flown by RotorPy's geometric controller on the vehicle's own estimate."""

import math

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.headings import wrap
from splatnav_ns.simulation.motion import STEP, Motion, Target

# A Hummingbird with slower motors and softer attitude gains, which stay stable at this step.
_PARAMETERS = {**quad_params, "tau_m": 0.03, "kp_att": 220.0, "kd_att": 24.0}
_HOVER_ROTOR_SPEED = math.sqrt(_PARAMETERS["mass"] * 9.81 / 4 / _PARAMETERS["k_eta"])
_DRAG_FEED_FORWARD = 0.35  # 1/s: most of the rotor drag, as in a tuned autopilot.
_INTEGRAL_GAIN = 5.0
_MOST_ERROR = 0.35  # Metres. Chasing no more than this bounds the tilt and the speed.
_MOST_YAW_ERROR = 0.4
_LIFT_OFF = 0.5  # m/s. The climb limit at which a take-off ramp starts to carry the weight.


class Airframe:
    """The true vehicle. It passes through obstacles, since contact is judged afterwards, but not through `ground`."""

    def __init__(self, position: Array, yaw: float, *, on_ground: bool) -> None:
        # One fixed third-order step: the tolerances are too wide ever to split it.
        integrator = {"method": "RK23", "first_step": STEP, "rtol": 1.0, "atol": 1e6}
        self._dynamics = Multirotor(_PARAMETERS, integrator_kwargs=integrator)
        self._controller = SE3Control(_PARAMETERS)
        self._controller.kp_pos = np.array([12.0, 12.0, 15.0])
        self._controller.kd_pos = np.array([5.5, 5.5, 7.0])
        self._integral = np.zeros(3)
        self._state: dict[str, Array] = {}
        self._rest(position, yaw)
        self.ground = float(position[2]) if on_ground else -math.inf
        """The height of the vehicle's centre when it stands."""

    @property
    def motion(self) -> Motion:
        """The truth, in the world's frame."""
        state = self._state
        return Motion(state["x"], state["v"], state["q"][[3, 0, 1, 2]], state["w"])

    @property
    def standing(self) -> bool:
        return bool(self._state["x"][2] <= self.ground)

    def step(self, target: Target | None, estimate: Motion, wind: Array) -> None:
        """Advance by `STEP` in `wind` (m/s). Without a target the motors are off."""
        if self.standing and (target is None or target.climb_limit < _LIFT_OFF):
            return
        control = {"cmd_motor_speeds": np.zeros(4)} if target is None else self._control(target, estimate)
        self._state = self._dynamics.step({**self._state, "wind": wind}, control, STEP)
        if self.standing:
            self._rest(np.append(self._state["x"][:2], self.ground), self.motion.yaw)

    def _control(self, target: Target, estimate: Motion) -> dict[str, Array]:
        error = target.position - estimate.position
        error = error * _MOST_ERROR / max(float(np.linalg.norm(error)), _MOST_ERROR)
        self._integral = np.clip(self._integral + _INTEGRAL_GAIN * STEP * np.clip(error, -0.1, 0.1), -2.0, 2.0)
        wanted = {
            "x": estimate.position + error,
            "x_dot": target.velocity,
            "x_ddot": target.acceleration + _DRAG_FEED_FORWARD * target.velocity + self._integral,
            "yaw": estimate.yaw + np.clip(wrap(target.yaw - estimate.yaw), -_MOST_YAW_ERROR, _MOST_YAW_ERROR),
            "yaw_dot": target.yaw_rate,
        }
        believed = {
            "x": estimate.position,
            "v": estimate.velocity,
            "q": estimate.quat[[1, 2, 3, 0]],
            "w": estimate.rates,
        }
        return self._controller.update(0.0, believed, wanted)

    def _rest(self, position: Array, yaw: float) -> None:
        self._integral = np.zeros(3)
        self._state = {
            "x": np.array(position, dtype=np.float64),
            "v": np.zeros(3),
            "q": np.array([0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)]),
            "w": np.zeros(3),
            "rotor_speeds": np.full(4, _HOVER_ROTOR_SPEED),
        }
