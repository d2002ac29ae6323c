"""The simulated vehicle with no socket and no process, and a client that speaks plain MAVLink to it."""

import io
import struct
from types import SimpleNamespace

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.simulation import Fault, SimulationSettings
from splatnav_ns.simulation.motion import FLIP, STEP
from splatnav_ns.simulation.vehicle import TRUTH_HEADER, SimulatedVehicle
from tests.flight.room import room

MODES = {
    "px4": {"offboard": (6, 0), "position": (3, 0), "hold": (4, 3), "land": (4, 6)},
    "ardupilot": {"offboard": (4, 0), "position": (5, 0), "hold": (17, 0), "land": (9, 0)},
}


class Bench:
    """It is also the vehicle's port. `heard` has every message, decoded from its bytes."""

    loss = 0.0

    def __init__(self, *faults, **settings):
        faults = tuple(map(Fault.from_text, faults))
        self.settings = SimulationSettings(**{"realistic": True, "drift": 0.0, "faults": faults} | settings)
        self.heard, self._log, self._codec = [], io.StringIO(), mavlink.MAVLink(None, 1, 1)
        start, frames = np.array([1.5, 2.0, 0.06 if self.settings.on_ground else 1.0]), SimpleNamespace(watched=False)
        self.vehicle = SimulatedVehicle(room(), start, self.settings, self, frames, self._log)
        self.run(STEP)
        self.origin = self.estimate

    def send(self, message, sender=None):
        self.heard.append(self._codec.decode(bytearray(message.pack(sender or self._codec))))
        return True

    def all(self, kind):
        return [message for message in self.heard if message.get_type() == kind]

    @property
    def truth(self):
        values = dict(zip(TRUTH_HEADER.split(","), self._log.getvalue().rsplit("\n", 2)[1].split(","), strict=True))
        return SimpleNamespace(**{name: text if name == "mode" else float(text) for name, text in values.items()})

    @property
    def estimate(self):
        self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED)
        message = self.heard[-2]
        return FLIP * (message.x, message.y, message.z)

    def command(self, number, *parameters):
        """Whether it was accepted."""
        padded = [*parameters, *[0] * (7 - len(parameters))]
        self.vehicle.handle(mavlink.MAVLink_command_long_message(1, 1, number, 0, *padded))
        return self.heard[-1].result == mavlink.MAV_RESULT_ACCEPTED

    def set_mode(self, mode):
        return self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *MODES[self.settings.autopilot][mode])

    def arm(self, arm=True):
        return self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, arm)

    def parameter(self, name):
        self.heard.clear()
        self.vehicle.handle(SimpleNamespace(get_type=lambda: "PARAM_REQUEST_READ", param_id=name))
        if not self.heard:
            return None
        value, bytewise = self.heard[0].param_value, self.settings.autopilot == "px4"
        whole = self.heard[0].param_type != mavlink.MAV_PARAM_TYPE_REAL32
        return struct.unpack("<i", struct.pack("<f", value))[0] if whole and bytewise else value

    def run(self, seconds, offset=None, velocity=(0, 0, 0)):
        """With an `offset` from where it began, stream setpoints that move on from there at `velocity`."""
        for step in range(round(seconds / STEP)):
            if offset is not None:
                position = self.origin + offset + step * STEP * np.array(velocity)
                vectors = (*FLIP * position, *FLIP * velocity, 0, 0, 0)
                self.vehicle.handle(
                    mavlink.MAVLink_set_position_target_local_ned_message(0, 1, 1, 1, 0, *vectors, 0, 0)
                )
            self.vehicle.step()
        return self.truth

    def take_control(self):
        self.run(0.1, (0, 0, 0))
        assert self.set_mode("offboard")
        self.run(0.1, (0, 0, 0))
        return self
