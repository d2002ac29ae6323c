"""An MJPEG or PNG stream over HTTP whose frames carry the time of their exposure on the vehicle's clock.

The response has the header `X-Frame-Clock: vehicle`. Each part has a `Content-Length`, and an `X-Timestamp` in
seconds since the autopilot booted. The simulator serves this, and so may a camera server on a real vehicle.
"""

import http.client
import socket
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import urlsplit

import cv2
import numpy as np

from splatnav_ns.arrays import Array

CLOCK_HEADER = "X-Frame-Clock"
STAMP_HEADER = "X-Timestamp"

_LARGEST_FRAME = 64 * 2**20


class StampedStream:
    """Yields the time and the RGB image of each frame, until the stream ends."""

    def __init__(self, connection: socket.socket, response: http.client.HTTPResponse) -> None:
        self._connection = connection
        self._response = response

    @classmethod
    def open(cls, url: str, timeout: float, *, or_unstamped: bool = False) -> "StampedStream | None":
        """The stream at `url`, or None if there is none of this kind. With `or_unstamped`, any multipart one."""
        with suppress(OSError, ValueError, http.client.HTTPException):
            parts = urlsplit(url)
            if parts.scheme == "http" and parts.hostname:
                client = http.client.HTTPConnection(parts.hostname, parts.port, timeout=timeout)
                client.request("GET", (parts.path or "/") + (f"?{parts.query}" if parts.query else ""))
                connection, response = client.sock, client.getresponse()
                multipart = response.headers.get_content_maintype() == "multipart"
                if response.getheader(CLOCK_HEADER) == "vehicle" or (or_unstamped and multipart):
                    connection.settimeout(None)
                    return cls(connection, response)
                response.close()
                client.close()
        return None

    def __iter__(self) -> Iterator[tuple[float, Array]]:
        for time, image in self.frames(cv2.IMREAD_COLOR):
            if time is not None:
                yield time, cv2.cvtColor(image, cv2.COLOR_BGR2RGB)

    def frames(self, mode: int) -> Iterator[tuple[float | None, Array]]:
        """Each frame as OpenCV decodes it in this `mode`, with its time if the stream has the vehicle's."""
        stamped = self._response.getheader(CLOCK_HEADER) == "vehicle"
        with self._response, suppress(OSError, ValueError, TypeError, http.client.HTTPException):
            while line := self._response.readline(1024):
                if line.startswith(b"--"):
                    headers = http.client.parse_headers(self._response)
                    size = int(headers["Content-Length"])
                    if not 0 < size <= _LARGEST_FRAME:
                        return
                    data = np.frombuffer(self._response.read(size), np.uint8)
                    if len(data) == size and (image := cv2.imdecode(data, mode)) is not None:
                        yield float(headers[STAMP_HEADER]) if stamped else None, image

    def close(self) -> None:
        """End the iteration, from any thread."""
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)
