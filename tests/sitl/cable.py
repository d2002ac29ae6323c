"""The link between the autopilot and the companion computer, which a test can cut and listen in on."""

import multiprocessing
import select
import socket
import time
from contextlib import suppress

from pymavlink.dialects.v20 import all as mavlink

LOOPBACK = "127.0.0.1"
_ORDERS = (21, 22, 176, 400)  # Land, take off, change the mode, arm or disarm.


def open_port(number):
    port = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    port.bind((LOOPBACK, number))
    return port


class Cable:
    """Passes packets between the autopilot and a client at `url`. In its own process, so that no test can stall it."""

    def __init__(self, autopilot_sends_to):
        processes = multiprocessing.get_context("fork")
        self._vehicle, self._client = open_port(autopilot_sends_to), open_port(0)
        self._cut, self._setpoints = processes.RawValue("b"), processes.RawValue("l")
        self._orders, self._heard = processes.SimpleQueue(), []
        self._process = processes.Process(target=self._relay, daemon=True)
        self.url = f"udpout://{LOOPBACK}:{self._client.getsockname()[1]}"

    def __enter__(self):
        self._process.start()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        self._vehicle.close()
        self._client.close()

    def cut(self, seconds):
        self._cut.value = True
        time.sleep(seconds)
        self._cut.value = False

    @property
    def setpoints(self):
        """How many have passed."""
        return self._setpoints.value

    @property
    def commands(self):
        """The `time.monotonic` and the number of each command that has armed, taken off or changed the mode."""
        while not self._orders.empty():
            self._heard.append(self._orders.get())
        return list(self._heard)

    def _relay(self):
        peers, codec = {}, mavlink.MAVLink(None)
        codec.robust_parsing = True
        while multiprocessing.parent_process().is_alive():
            for port in select.select([self._vehicle, self._client], [], [], 1.0)[0]:
                other = self._client if port is self._vehicle else self._vehicle
                with suppress(OSError):
                    packet, peers[port] = port.recvfrom(65536)
                    if other in peers and not self._cut.value:
                        other.sendto(packet, peers[other])
                        for message in (port is self._client and codec.parse_buffer(packet)) or ():
                            self._note(message)

    def _note(self, message):
        if message.get_type() == "SET_POSITION_TARGET_LOCAL_NED":
            self._setpoints.value += 1
        elif message.get_type() == "COMMAND_LONG" and message.command in _ORDERS:
            self._orders.put((time.monotonic(), message.command))
