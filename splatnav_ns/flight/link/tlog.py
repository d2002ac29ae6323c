"""`flight.tlog`: the MAVLink messages that a flight uses and sends, as ground stations and `mavlogdump` read them.

Each record is a big-endian count of microseconds since 1970, and a packet. MAVSDK hands over fields and not bytes, so
the packets are encoded anew: their sequence numbers are ours, and a message that pymavlink does not know is left out.
"""

import json
import math
import struct
import time
from pathlib import Path
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.files.journal import Journal

_KINDS = {kind.msgname: kind for kind in mavlink.mavlink_map.values()}


class TelemetryLog:
    def __init__(self, path: Path) -> None:
        self._codecs: dict[tuple[int, int], Any] = {}
        self._journal = Journal(path, self._record)

    def add(self, system: int, component: int, name: str, fields_json: str) -> None:
        self._journal.add((time.time(), system, component, name, fields_json))

    def close(self) -> None:
        self._journal.close()

    def _record(self, entry: tuple[float, int, int, str, str]) -> bytes:
        wall, system, component, name, fields_json = entry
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
