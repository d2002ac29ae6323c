"""The container of a glTF 2.0 asset, as `.glb` or as JSON with buffers, and the arrays in it."""

import base64
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.text import decode_text, parse_json, read_json
from splatnav_ns.maps.formats.members import read_member
from splatnav_ns.maps.formats.stored import require_unpacked_size

GLB_MAGIC = b"glTF"

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}


@dataclass(frozen=True)
class GltfFile:
    path: Path
    document: dict[str, Any]
    _buffers: dict[int, memoryview] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path) -> "GltfFile":
        with path.open("rb") as file:
            if file.read(4) != GLB_MAGIC:
                return cls(path, read_json(path))
            require_unpacked_size(path.stat().st_size, path)
            version, length = struct.unpack("<II", file.read(8))
            rest = memoryview(file.read())
        if version != 2:
            raise InputError(f"{path} is glTF version {version}, and 2 can be read. Export it again.")
        if length > len(rest) + 12:
            raise EOFError("it ends before its header says")
        if any(rest[max(length - 12, 0) :]):
            raise InputError(f"{path} has {len(rest) + 12 - length:,} bytes left over after its end. Export it again.")
        (size,) = struct.unpack_from("<I", rest)
        document = parse_json(decode_text(bytes(rest[8 : 8 + size]).rstrip(b"\0"), str(path)), str(path))
        has_buffer = rest[12 + size : 16 + size] == b"BIN\0" and "uri" not in document["buffers"][0]
        return cls(path, document, {0: rest[16 + size :]} if has_buffer else {})

    def item(self, kind: str, index: int) -> Any:
        """An entry of one of the document's lists, such as "nodes"."""
        if index < 0:
            raise IndexError(f"{kind} has no entry {index}")
        return self.document[kind][index]

    def array(self, index: int) -> Array:
        """An accessor's values, shape (count, width): float32 if it is normalized, and else as stored."""
        accessor = self.item("accessors", index)
        kind, count, width = accessor["componentType"], accessor["count"], _WIDTHS[accessor["type"]]
        if "bufferView" in accessor:
            values = self._view(accessor, kind, count, width)
        elif "sparse" in accessor and count <= self.path.stat().st_size:
            values = np.zeros((count, width), _COMPONENTS[kind])
        else:
            raise ValueError("an accessor has no data")
        if sparse := accessor.get("sparse"):
            rows = self._view(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)[:, 0]
            values = values.copy()
            values[rows] = self._view(sparse["values"], kind, sparse["count"], width)
        if accessor.get("normalized") and values.dtype.kind != "f":
            return np.maximum(values.astype(np.float32) / np.iinfo(values.dtype).max, -1)
        return values

    def _view(self, place: dict[str, Any], kind: int, count: int, width: int) -> Array:
        view, dtype = self.item("bufferViews", place["bufferView"]), np.dtype(_COMPONENTS[kind])
        start = view.get("byteOffset", 0)
        data = self._buffer(view["buffer"])[start : start + view["byteLength"]]
        strides = (max(view.get("byteStride", 0), width * dtype.itemsize), dtype.itemsize)
        # The constructor checks that the shape and strides stay within the buffer.
        return np.ndarray((count, width), dtype, data or b"\0", place.get("byteOffset", 0), strides)

    def _buffer(self, index: int) -> memoryview:
        if index not in self._buffers:
            uri = self.item("buffers", index)["uri"]
            is_inline = uri.startswith("data:")
            data = base64.b64decode(uri.partition(",")[2]) if is_inline else read_member(self.path.parent, unquote(uri))
            self._buffers[index] = memoryview(data)
        return self._buffers[index]
