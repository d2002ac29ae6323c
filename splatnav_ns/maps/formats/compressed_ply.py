"""SuperSplat's compressed PLY: 16 bytes a Gaussian, quantized within the ranges of its chunk of 256.

The old layout has no colour ranges in its chunks; the new one has them, and may add spherical harmonics.
"""

import math
from pathlib import Path

import numpy as np
from plyfile import PlyData

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.stored import Decoded, complete_quats, covering_rounding, join_sh, lerp
from splatnav_ns.maps.harmonics import colors_to_sh

_CHUNK = 256


def decode_compressed(ply: PlyData, path: Path) -> Decoded:
    """Unpack the Gaussians of a parsed file."""
    vertices, chunks = ply["vertex"].data, ply["chunk"].data
    if len(chunks) != math.ceil(len(vertices) / _CHUNK):
        raise InputError(f"{path} has {len(chunks)} chunks for {len(vertices)} Gaussians. Export it again.")
    chunk_of = np.arange(len(vertices)) // _CHUNK

    def ends(names: tuple[str, ...]) -> list[Array]:
        return [np.column_stack([chunks[f"{end}_{name}"] for name in names])[chunk_of] for end in ("min", "max")]

    def in_range(names: tuple[str, ...], fractions: Array) -> Array:
        low, high = ends(names)
        return lerp(low, high, fractions)

    lowest, highest = ends(("x", "y", "z"))
    means = lerp(lowest.astype(np.float64), highest, _fractions(vertices["packed_position"], (11, 10, 11)))
    log_scales = in_range(("scale_x", "scale_y", "scale_z"), _fractions(vertices["packed_scale"], (11, 10, 11)))
    smallest = (_fractions(vertices["packed_rotation"], (10, 10, 10)) - 0.5) * math.sqrt(2)
    quats = complete_quats(smallest, vertices["packed_rotation"].astype(np.uint32) >> 30)
    rgba = _fractions(vertices["packed_color"], (8, 8, 8, 8))
    sh = colors_to_sh(in_range(("r", "g", "b"), rgba[:, :3]) if "min_r" in chunks.dtype.names else rgba[:, :3])
    if "sh" in ply and ply["sh"].properties:  # At degree 0, gsplat writes the element without any.
        stored = ply["sh"].data
        rest = np.column_stack([stored[f"f_rest_{index}"] for index in range(len(stored.dtype.names))])
        sh = join_sh(sh[:, 0], (rest.astype(np.float32) + 0.5) / 32 - 4, path)
    return Decoded(means, quats, covering_rounding(lowest, np.exp(log_scales), path), rgba[:, 3], sh)


def _fractions(words: Array, widths: tuple[int, ...]) -> Array:
    """The bit fields that fill the low end of each word, highest first, as fractions of their range."""
    shifts = np.cumsum(widths[::-1])[::-1] - widths
    masks = 2 ** np.array(widths) - 1
    return (((words.astype(np.int64)[:, None] >> shifts) & masks) / masks).astype(np.float32)
