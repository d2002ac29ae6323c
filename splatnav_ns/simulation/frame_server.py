"""A camera's frames as a multipart stream on the loopback interface, stamped with the vehicle's clock."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from splatnav_ns.errors import InputError
from splatnav_ns.flight.estimation.stamped_stream import CLOCK_HEADER, STAMP_HEADER
from splatnav_ns.simulation.port import LOOPBACK


class FrameServer:
    """Serves the newest frame to each client. A browser can show the stream."""

    def __init__(self, port: int, name: str = "camera.mjpg", kind: str = "image/jpeg") -> None:
        self._kind = kind
        self._changed = threading.Condition()
        self._part = b""
        self._clients = 0
        self._open = True
        stream = self._stream

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                with suppress(OSError):
                    stream(self)

            def log_message(self, format: str, *args: Any) -> None:
                pass

        try:
            server = ThreadingHTTPServer((LOOPBACK, port), Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"Cannot open TCP port {port}: {error}. Choose another with --camera-port.") from error
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.url = f"http://{LOOPBACK}:{server.server_address[1]}/{name}"

    @property
    def watched(self) -> bool:
        return self._open and self._clients > 0

    def close(self) -> None:
        """Ask for no more frames."""
        self._open = False

    def publish(self, time: float, image: bytes) -> None:
        """Offer the frame that was exposed at `time` (s)."""
        headers = f"Content-Type: {self._kind}\r\nContent-Length: {len(image)}\r\n{STAMP_HEADER}: {time:.6f}"
        with self._changed:
            self._part = f"--frame\r\n{headers}\r\n\r\n".encode() + image + b"\r\n"
            self._changed.notify_all()

    def _stream(self, request: BaseHTTPRequestHandler) -> None:
        with self._changed:
            self._clients += 1
            sent = self._part
        try:
            request.send_response(200)
            request.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            request.send_header(CLOCK_HEADER, "vehicle")
            request.end_headers()
            while True:
                with self._changed:
                    while self._part is sent:
                        self._changed.wait()
                    sent = self._part
                request.wfile.write(sent)
        finally:
            with self._changed:
                self._clients -= 1
