"""Python objects between the mission's process and the streamer's, over a socket pair that only those two hold."""

import pickle
import select
import socket
import struct
import threading
from contextlib import suppress
from typing import Any

_HEADER = struct.Struct("<I")


class Channel:
    """Sending never waits, since the other side may be the one that has stalled."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket = connection
        self.closed = False
        """Whether the other side has gone."""
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._lock = threading.Lock()

    @property
    def backlog(self) -> int:
        """Bytes that the other side has had no room for yet."""
        return len(self._outgoing)

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._lock:
            self._outgoing += _HEADER.pack(len(data)) + data
        self.flush()

    def flush(self) -> None:
        with self._lock, suppress(OSError):
            while self._outgoing:
                del self._outgoing[: self.socket.send(self._outgoing)]

    def wait(self, seconds: float | None, *others: socket.socket) -> None:
        """Until there is something to receive, here or on one of the others."""
        select.select([self.socket, *others], [], [], seconds)

    def receive(self) -> list[tuple[Any, ...]]:
        """The messages that have arrived. One thread at a time may call this."""
        try:
            while data := self.socket.recv(1 << 16):
                self._incoming += data
            self.closed = True
        except BlockingIOError:
            pass
        except OSError:
            self.closed = True
        messages, incoming = [], self._incoming
        while len(incoming) >= _HEADER.size and len(incoming) >= (
            end := _HEADER.size + _HEADER.unpack_from(incoming)[0]
        ):
            messages.append(pickle.loads(incoming[_HEADER.size : end]))
            del incoming[:end]
        return messages
