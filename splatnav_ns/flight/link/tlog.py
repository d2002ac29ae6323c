"""`flight.tlog`: the MAVLink messages that a flight uses and sends, as ground stations and `mavlogdump` read them.

Each record is a big-endian count of microseconds since 1970, and a packet. MAVSDK hands over fields and not bytes, so
the packets are encoded anew: their sequence numbers are ours, and a message that pymavlink does not know is left out.
"""

import json
import math
import struct
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.errors import InputError

_FLUSH_SECONDS = 0.1
_KINDS = {kind.msgname: kind for kind in mavlink.mavlink_map.values()}


class TelemetryLog:
    """Writes on its own thread, so that a slow or full disk cannot delay a setpoint."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("wb", buffering=0)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
        self._waiting: deque[tuple[float, int, int, str, str]] = deque(maxlen=100_000)
        self._codecs: dict[tuple[int, int], Any] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="telemetry log", daemon=True)
        self._thread.start()

    def add(self, system: int, component: int, name: str, fields_json: str) -> None:
        self._waiting.append((time.time(), system, component, name, fields_json))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._file.close()

    def _work(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_FLUSH_SECONDS)
            records = [self._encode(*self._waiting.popleft()) for _ in range(len(self._waiting))]
            with suppress(OSError):
                self._file.write(b"".join(records))

    def _encode(self, wall: float, system: int, component: int, name: str, fields_json: str) -> bytes:
        if (system, component) not in self._codecs:
            self._codecs[system, component] = mavlink.MAVLink(None, system, component)
        codec = self._codecs[system, component]
        try:
            fields = json.loads(fields_json, strict=False)
            kind = _KINDS[name]
            packet = kind(**{key: _value(fields[key]) for key in kind.fieldnames if key in fields}).pack(codec)
        except (ValueError, KeyError, TypeError, IndexError, OverflowError, struct.error):
            return b""
        codec.seq = (codec.seq + 1) % 256
        return struct.pack(">Q", round(wall * 1e6)) + packet


def _value(field: Any) -> Any:
    if isinstance(field, list):
        return [math.nan if item is None else item for item in field]
    return field.encode() if isinstance(field, str) else math.nan if field is None else field
