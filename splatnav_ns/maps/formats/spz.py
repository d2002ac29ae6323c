"""Niantic's SPZ: versions 2 and 3 are one gzip stream, version 4 is a plain header and a zstd stream per attribute."""

import gzip
import io
import math
import struct
from pathlib import Path
from typing import Protocol

import numpy as np
import zstandard

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.others import refuse_known_format
from splatnav_ns.maps.formats.stored import Decoded, complete_quats, require_count, require_unpacked_size, to_map
from splatnav_ns.maps.gaussian_map import GaussianMap

_HEADER = struct.Struct("<4sIIBBBB")
_DC_SCALE = 0.15
_BLOCK_BYTES = 2**24
_PLAIN_HEADER_BYTES = 32
_ANTIALIASED, _HAS_EXTENSIONS = 0x1, 0x2
_ORBIT_CAMERA, _COORDINATE_SYSTEM = 0xADBE0002, 0xADBE0003
_RIGHT_HANDED = (0, 1, 4, 6, 7, 9, 12, 14, 15)
"""Of the numbered coordinate systems. 0 is the default one."""


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


def read_spz(path: Path) -> GaussianMap:
    """The Gaussians in the axes that they are stored in, which by convention have y up."""
    with path.open("rb") as file:
        is_plain = file.read(4) == b"NGSP"
        file.seek(0)
        stream = file if is_plain else gzip.GzipFile(fileobj=file)
        magic, version, count, degree, fractional_bits, flags, _ = _HEADER.unpack(_take(stream, _HEADER.size))
        if magic != b"NGSP":
            refuse_known_format(path)
            raise InputError(f"{path} is a gzip file but not an SPZ. Unpack it first.")
        if version not in (2, 3, 4):
            raise InputError(f"{path} is SPZ version {version}, and versions 2 to 4 can be read. Convert it to PLY.")
        if flags & ~(_ANTIALIASED | _HAS_EXTENSIONS):
            raise InputError(
                f"{path} has the unknown flags {flags:#04x}, perhaps for levels of detail. Export a plain SPZ or PLY."
            )
        require_count(count, path)
        # Bytes a Gaussian of position, opacity, colour, scale, rotation and higher harmonics.
        widths = [9, 1, 3, 3, 3 if version == 2 else 4, 3 * ((degree + 1) ** 2 - 1)]
        require_unpacked_size(count * sum(widths), path)
        sizes = [count * width for width in widths]
        if version == 4:
            extensions, blocks = _read_zstd_streams(file, sizes)
        else:
            blocks = [_take(stream, size) for size in sizes]
            extensions = stream.read(_BLOCK_BYTES) if flags & _HAS_EXTENSIONS else b""
        if stream.read(1):  # Reaching the end of a gzip stream is also what checks its checksum.
            raise InputError(f"{path} has data left over after the Gaussians that its header counts. Export it again.")
    if flags & _HAS_EXTENSIONS:
        _check_extensions(extensions, path)
    tables = [np.frombuffer(block, np.uint8).reshape(count, width) for block, width in zip(blocks, widths, strict=True)]
    return to_map(_decode(tables, fractional_bits), path, antialiased=bool(flags & _ANTIALIASED))


def _check_extensions(records: bytes, path: Path) -> None:
    """An extension may change how the Gaussians are packed, so only those known not to are let through."""
    offset = 0
    while offset < len(records):
        kind, length = struct.unpack_from("<II", records, offset)
        if kind == _COORDINATE_SYSTEM and struct.unpack_from("<I", records, offset + 8)[0] not in _RIGHT_HANDED:
            raise InputError(f"{path} has left-handed coordinates, so the map would be mirrored. Export it as RUB.")
        if kind not in (_ORBIT_CAMERA, _COORDINATE_SYSTEM):
            raise InputError(f"{path} has the unknown SPZ extension {kind:#010x}. Export it without, or as a PLY.")
        offset += 8 + length


def _read_zstd_streams(file: io.BufferedReader, sizes: list[int]) -> tuple[bytes, list[bytes]]:
    """The extension records, and the block of each attribute."""
    (table_offset,) = struct.unpack("<I", _take(file, 4))
    file.seek(_PLAIN_HEADER_BYTES)
    extensions = _take(file, table_offset - _PLAIN_HEADER_BYTES)
    stored_sizes = [size for size in sizes if size]  # Degree 0 has no stream of harmonics.
    table = [struct.unpack("<QQ", _take(file, 16)) for _ in stored_sizes]
    if [size for _, size in table] != stored_sizes:
        raise ValueError("its streams do not fit its header")
    try:
        blocks = [
            _take(zstandard.ZstdDecompressor().stream_reader(_take(file, packed)), size) for packed, size in table
        ]
    except zstandard.ZstdError as error:
        raise ValueError(str(error)) from error
    return extensions, blocks + [b""] * (len(sizes) - len(blocks))


def _take(stream: _Stream, size: int) -> bytes:
    """Exactly `size` bytes, read by the block so that a header that lies costs no memory."""
    blocks = []
    while size > 0:
        if not (block := stream.read(min(size, _BLOCK_BYTES))):
            raise EOFError("it ends before its header says")
        blocks.append(block)
        size -= len(block)
    return b"".join(blocks)


def _decode(tables: list[Array], fractional_bits: int) -> Decoded:
    positions, opacities, colors, scales, rotations, harmonics = tables
    triples = positions.reshape(-1, 3, 3)
    fixed = (
        triples[..., 2].view(np.int8).astype(np.int32) << 16 | triples[..., 1].astype(np.int32) << 8 | triples[..., 0]
    )
    dc = (colors / np.float32(255) - 0.5) / _DC_SCALE
    rest = harmonics.reshape(len(dc), harmonics.shape[1] // 3, 3) / np.float32(128) - 1
    return Decoded(
        fixed * 2.0**-fractional_bits,
        np.roll(_decode_xyzw(rotations), 1, axis=1),
        np.exp(scales / np.float32(16) - 10),
        opacities[:, 0] / np.float32(255),
        np.concatenate([dc[:, None], rest], axis=1),
    )


def _decode_xyzw(rotations: Array) -> Array:
    if rotations.shape[1] == 3:
        return complete_quats(rotations / np.float32(127.5) - 1, np.full(len(rotations), 3))
    words = rotations.view("<u4")
    fields = (words >> np.array([20, 10, 0], dtype=np.uint32)) & 0x3FF
    smallest = np.where(fields & 0x200, -1.0, 1.0) * (fields & 0x1FF) / (511 * math.sqrt(2))
    return complete_quats(smallest, words[:, 0] >> 30)
