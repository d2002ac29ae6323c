"""What each kind of robot is sent."""

from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from trajectory_msgs.msg import MultiDOFJointTrajectory

from splatnav_ns.arrays import Array
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4
from splatnav_ns.flight.vehicle import Odometry, Setpoint, Traits
from splatnav_ns.ros import writing
from splatnav_ns.ros.drive.steering import Steering
from splatnav_ns.ros.station import Station

_STALE_SECONDS = 0.3
_DUE_SECONDS = 0.001
"""MAVROS starts a repeating timer of this period. With zero, that would take a whole core."""


class Multirotor:
    """`setpoint`, as MAVROS takes it on `setpoint_trajectory/local`."""

    def __init__(self, station: Station) -> None:
        self.traits = Traits(name="the robot")
        if firmware := {"px4": PX4, "ardupilot": ARDUPILOT}.get(station.settings.drive or ""):
            self.traits = replace(
                self.traits, autopilot=firmware.name, setpoint_timeout=firmware.stock_timeout, lag=firmware.lag
            )
        self._station = station
        self._publisher = station.node.create_publisher(MultiDOFJointTrajectory, "setpoint", 1)

    def actuate(self, setpoint: Setpoint, odometry: Odometry, age: float) -> None:
        station = self._station
        # MAVROS passes the rate of turn on without changing its sign, so that it would work against the heading.
        samples = [(_DUE_SECONDS, replace(setpoint, yaw_rate=0.0))]
        self._publisher.publish(writing.trajectory(station.header(station.odom_frame), station.base_frame, samples))

    def release(self) -> None:
        """The last setpoint was at rest. The autopilot's failsafe does what is left."""


class WheeledBase:
    """`cmd_vel`."""

    def __init__(self, station: Station) -> None:
        settings, holonomic = station.settings, station.settings.drive == "holonomic"
        self.traits = Traits(name="the robot", nose_first=not holonomic)
        self._station = station
        self._steering = Steering(
            holonomic=holonomic,
            v_max=station.planner.v_max,
            turn_rate=settings.turn_rate,
            tolerance=settings.flight.tolerance,
        )
        self._publisher = station.node.create_publisher(TwistStamped if settings.stamped else Twist, "cmd_vel", 1)
        self._moved = False

    def actuate(self, setpoint: Setpoint, odometry: Odometry, age: float) -> None:
        """The loop is closed here, so without odometry there is nothing to do but stop."""
        self._moved = True
        self._send(*(self._steering.command(setpoint, odometry, age) if age < _STALE_SECONDS else (np.zeros(3), 0.0)))

    def release(self) -> None:
        if self._moved:
            self._moved = False
            self._send(np.zeros(3), 0.0)

    def _send(self, velocity: Array, turn: float) -> None:
        message: Any = writing.twist(velocity, turn)
        if self._station.settings.stamped:
            message = TwistStamped(header=self._station.header(self._station.base_frame), twist=message)
        self._publisher.publish(message)
