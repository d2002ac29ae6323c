"""A ground station with a pilot."""

import threading
import time
from contextlib import suppress

from pymavlink.dialects.v20 import all as mavlink

from tests.sitl.cable import open_port
from tests.sitl.firmware import STATION_PORT

PX4_MODES = {
    (2, 0): "altitude",
    (3, 0): "position",
    (4, 3): "hold",
    (4, 5): "return",
    (4, 6): "land",
    (6, 0): "offboard",
}
ARDUPILOT_MODES = {2: "altitude", 4: "offboard", 5: "position", 6: "return", 9: "land", 17: "hold"}
HEARD = {0, 77, 230, 193, 245, 253, 436}  # The rest of PX4's 500 messages a second is not worth decoding.


def wait_until(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.01)


class Station:
    """What the autopilot says on a link of its own, which the client knows nothing of."""

    def __init__(self, autopilot, *, indoors):
        self._port, self._closed = open_port(STATION_PORT), False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._px4, self._indoors = autopilot == "px4", indoors
        self._codec = mavlink.MAVLink(None, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self._codec.robust_parsing = True
        self._address, self.system, self._ticks, self._next_tick = None, 0, 0, 0.0
        self.sticks = False
        """Whether a pilot holds the sticks, centred."""
        self.modes, self.texts = [], []
        """Each change of mode, with when it was heard."""
        self.armed = self.landed = self.has_position = self.may_arm = False

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed = True
        self._thread.join()
        self._port.close()

    @property
    def mode(self):
        return self.modes[-1][1] if self.modes else None

    def set_mode(self, mode):
        """As the transmitter's switch does, this changes the intended mode."""
        (numbers,) = (key for key, name in (PX4_MODES if self._px4 else ARDUPILOT_MODES).items() if name == mode)
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *(numbers if self._px4 else (numbers,)))

    def command(self, number, *values):
        self._send(mavlink.MAVLink_command_long_message(self.system, 1, number, 0, *values, *[0] * (7 - len(values))))

    def _serve(self):
        self._port.settimeout(0.02)
        while not self._closed:
            with suppress(OSError):
                self._receive(*self._port.recvfrom(65536))
            self._tick()

    def _send(self, message):
        self._port.sendto(message.pack(self._codec), self._address)

    def _tick(self):
        if not self.system or time.monotonic() < self._next_tick:
            return
        self._next_tick, self._ticks = time.monotonic() + 0.05, self._ticks + 1
        if self.sticks and self._px4:
            self._send(mavlink.MAVLink_manual_control_message(self.system, 0, 0, 500, 0, 0))
        elif self.sticks:
            sticks = 1500, 1500, 1000 if self.landed else 1500, 1500  # ArduPilot arms only with the throttle down.
            self._send(mavlink.MAVLink_rc_channels_override_message(self.system, 1, *sticks, *[0] * 4))
        if self._ticks % 20 == 1:
            self._send(
                mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3)
            )
            if not self.has_position:
                self._set_up()

    def _set_up(self):
        rates = {436: 50, 245: 5, 230: 2} if self._px4 else {0: 50, 1: 2, 245: 5, 193: 2}
        for number, rate in rates.items():
            self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)
        if self._px4:
            for number in (30, 31, 32, 33, 36, 83, 85):  # 50 Hz streams that nobody here reads.
                self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, -1)
        elif self._indoors:
            self._send(mavlink.MAVLink_set_gps_global_origin_message(self.system, -353632610, 1491652300, 584000))

    def _receive(self, packet, sender):
        self._address = sender
        if (
            self._px4
            and packet[0] == mavlink.PROTOCOL_MARKER_V2
            and int.from_bytes(packet[7:10], "little") not in HEARD
        ):
            return
        for message in self._codec.parse_buffer(packet) or ():
            if message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1:
                self._hear(message)

    def _hear(self, message):
        match message.get_type():
            case "HEARTBEAT":
                self.system, self.armed = message.get_srcSystem(), bool(message.base_mode & 128)
                if not self._px4:
                    self._note_mode(ARDUPILOT_MODES.get(message.custom_mode, message.custom_mode))
            case "CURRENT_MODE" if self._px4:
                numbers = message.custom_mode >> 16 & 255, message.custom_mode >> 24
                self._note_mode(PX4_MODES.get(numbers, numbers))
            case "EXTENDED_SYS_STATE":
                self.landed = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
            case "ESTIMATOR_STATUS" | "EKF_STATUS_REPORT":
                wanted = mavlink.ESTIMATOR_POS_HORIZ_REL | mavlink.ESTIMATOR_PRED_POS_HORIZ_REL
                self.has_position = message.flags & wanted == wanted
            case "SYS_STATUS":
                self.may_arm = bool(message.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK)
            case "STATUSTEXT":
                self.texts.append(message.text)

    def _note_mode(self, mode):
        if mode != self.mode:
            self.modes.append((time.monotonic(), mode))
