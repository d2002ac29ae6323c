"""The vehicle's end of a MAVLink link: a UDP port on the loopback interface."""

import select
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.errors import InputError

LOOPBACK = "127.0.0.1"
_MOST_PEERS = 8


class Port:
    """Talks to every client that has written to it, and to the loopback ports in `send_to`."""

    def __init__(self, number: int, send_to: Sequence[int], rng: np.random.Generator, system_id: int = 1) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((LOOPBACK, number))
        except (OSError, OverflowError) as error:
            raise InputError(f"Cannot open UDP port {number}: {error}. Choose another with --port.") from error
        self._socket.setblocking(False)
        self._listeners = [(LOOPBACK, listener) for listener in send_to]
        self._peers: list[tuple[str, int]] = []
        self._codec = mavlink.MAVLink(None, system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._codec.robust_parsing = True
        self._rng = rng
        self.number: int = self._socket.getsockname()[1]
        self.loss = 0.0
        """The share of packets that are lost."""

    def loses_packet(self) -> bool:
        return self.loss > 0 and self._rng.random() < self.loss

    def send(self, message: Any, sender: Any = None) -> bool:
        """Send a pymavlink message, as the autopilot or with another `sender`'s codec. False if it was lost."""
        codec = sender or self._codec
        packet = message.pack(codec)
        codec.seq = (codec.seq + 1) % 256
        if self.loses_packet():
            return False
        for address in (*self._listeners, *self._peers):
            with suppress(OSError):
                self._socket.sendto(packet, address)
        return True

    def receive(self, timeout: float) -> Iterator[Any]:
        """The messages that have arrived, before any loss. Waits up to `timeout` seconds for the first."""
        select.select([self._socket], [], [], timeout)
        while True:
            try:
                packet, address = self._socket.recvfrom(65536)
            except OSError:
                return
            if address not in self._peers and address not in self._listeners:
                self._peers = [*self._peers[1 - _MOST_PEERS :], address]
            yield from self._codec.parse_buffer(packet) or ()
