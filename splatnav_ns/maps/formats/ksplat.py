"""GaussianSplats3D's `.ksplat`: a header, a header for each section, then each section's buckets and records.

Level 0 holds floats. Levels 1 and 2 hold half floats, with positions as 16-bit steps from the centre of a bucket;
level 2 also cuts the higher harmonics to a byte.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.stored import Decoded, covering_rounding, joined, require_count, to_map
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.harmonics import colors_to_sh

_HEADER_BYTES, _SECTION_HEADER_BYTES = 4096, 1024
_HEADER = struct.Struct("<BB2xIIIIH14xff")
_SECTION_HEADER = struct.Struct("<IIIIfH2xI4xIIH")
_DEFAULT_STEPS = 32767
_DEFAULT_SH_LIMIT = 1.5


class _Header(NamedTuple):
    major: int
    minor: int
    section_room: int
    sections: int
    room: int
    gaussians: int
    level: int
    lowest_sh: float
    highest_sh: float


class _Section(NamedTuple):
    gaussians: int
    room: int
    bucket_size: int
    buckets: int
    bucket_side: float
    bucket_bytes: int
    steps: int
    full_buckets: int
    partial_buckets: int
    degree: int


def looks_like_ksplat(path: Path) -> bool:
    """It has no magic number, but its header is a few consistent counts and then thousands of zeros."""
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    if len(start) < _HEADER_BYTES or any(start[_SECTION_HEADER_BYTES:]):
        return False
    header = _Header(*_HEADER.unpack_from(start))
    return 0 < header.section_room >= header.sections and (header.room > 0 or header.gaussians > 0)


def read_ksplat(path: Path) -> GaussianMap:
    """Read a file that `looks_like_ksplat`."""
    data = np.memmap(path, np.uint8, "r")
    header = _Header(*_HEADER.unpack_from(data.data))
    if (header.major, header.minor) != (0, 1) or header.level > 2:
        raise InputError(
            f"{path} is a .ksplat of version {header.major}.{header.minor} and compression level {header.level}; "
            "version 0.1 at levels 0 to 2 can be read. Convert it to PLY with splat-transform."
        )
    require_count(max(header.room, header.gaussians), path)  # Some writers leave one of them at zero.
    offset, parts = _HEADER_BYTES + header.section_room * _SECTION_HEADER_BYTES, []
    for index in range(header.section_room):
        section = _Section(*_SECTION_HEADER.unpack_from(data.data, _HEADER_BYTES + index * _SECTION_HEADER_BYTES))
        tables = []
        for dtype, count in _layout(header, section):
            tables.append(np.frombuffer(data, dtype, count, offset))
            offset += tables[-1].nbytes
        parts.append(_decode(header, section, tables, path))
    if data[offset:].any():
        raise InputError(f"{path} has {len(data) - offset:,} bytes left over after its last section. Export it again.")
    decoded = joined(parts)
    if len(decoded.means) < header.gaussians:
        raise EOFError("its sections hold fewer Gaussians than its header counts")
    require_count(len(decoded.means), path)
    return to_map(decoded, path)


def _layout(header: _Header, section: _Section) -> list[tuple[np.dtype, int]]:
    """The type and number of a section's partial buckets' lengths, its buckets' centres, and its records."""
    if section.degree > 3 or (section.buckets and section.bucket_bytes != 12):
        raise ValueError("a section has an unknown layout")
    position, number, harmonic = (("<f4", "<f4", "<f4"), ("<u2", "<f2", "<f2"), ("<u2", "<f2", "u1"))[header.level]
    fields = [("mean", position, 3), ("scale", number, 3), ("quat", number, 4), ("rgba", "u1", 4)]
    record = np.dtype([*fields, ("rest", harmonic, 3 * ((section.degree + 1) ** 2 - 1))])
    return [(np.dtype("<u4"), section.partial_buckets), (np.dtype(("<f4", 3)), section.buckets), (record, section.room)]


def _decode(header: _Header, section: _Section, tables: list[Array], path: Path) -> Decoded:
    lengths, centres, records = tables
    # The viewer draws all the room that a section has, whatever it counts, so only empty room is left out.
    if not records[section.gaussians :]["rgba"].any():
        records = records[: section.gaussians]
    means, scales, rest = records["mean"], records["scale"].astype(np.float32), records["rest"].astype(np.float32)
    if header.level > 0:
        if section.full_buckets + len(lengths) != len(centres):
            raise ValueError("its buckets do not add up")
        ends = np.append(np.full(section.full_buckets, section.bucket_size), lengths).cumsum()
        anchors = centres[np.searchsorted(ends, np.arange(len(records)), side="right")]
        steps = section.steps or _DEFAULT_STEPS
        means = anchors + (means - np.float64(steps)) * (section.bucket_side / 2 / steps)
        scales = covering_rounding(anchors, scales, path)
    if header.level == 2:
        low, high = header.lowest_sh or -_DEFAULT_SH_LIMIT, header.highest_sh or _DEFAULT_SH_LIMIT
        rest = low + (high - low) * (rest + 0.5) / 255
    rgba = records["rgba"] / np.float32(255)
    # Band follows band, and within each, channel follows channel.
    bands = [
        rest[:, 3 * (band**2 - 1) : 3 * ((band + 1) ** 2 - 1)].reshape(-1, 3, 2 * band + 1).transpose(0, 2, 1)
        for band in range(1, section.degree + 1)
    ]
    sh = np.concatenate([colors_to_sh(rgba[:, :3]), *bands], axis=1)
    return Decoded(means, records["quat"], scales, rgba[:, 3], sh)
