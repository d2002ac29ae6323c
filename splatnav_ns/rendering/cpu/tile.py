"""The work on one tile that blending, its gradient and lifting have in common.

A tile is 4 x 4 blocks of 4 x 4 pixels. Sixteen lanes hold either the pixels of one block or a
fact about each block, so a splat is tested against all the blocks at once and then drawn only
on those that it reaches and that still let light through.
"""

from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel
from splatnav_ns.rendering.cpu import lanes
from splatnav_ns.rendering.cpu.lane_memory import load, store
from splatnav_ns.rendering.cpu.lanes import WIDTH, Lanes, maximum, minimum
from splatnav_ns.rendering.cpu.projection import MIN_ALPHA, OPACITY, REACH, TILE, P, Q, R, X, Y

MAX_ALPHA = 0.999
MIN_TRANSMITTANCE = 1e-4
"""A pixel is finished by the first splat that would leave it less light than this."""
BLOCKS = 16
GROUP = 4
"""Feature channels are padded to a multiple of this, so that the loops over them unroll."""

_STEP_Y, _STEP_X = np.divmod(np.arange(WIDTH, dtype=np.float32), 4)
_PIXEL_X = 4 * _STEP_X[:, None] + _STEP_X + 0.5
_PIXEL_Y = 4 * _STEP_Y[:, None] + _STEP_Y + 0.5
_BLOCK_X, _BLOCK_Y = _PIXEL_X[:, 0].copy(), _PIXEL_Y[:, 0].copy()


def padded(features: Array) -> Array:
    """``features`` (..., C) as contiguous float32, with zeros up to a multiple of GROUP channels."""
    missing = -features.shape[-1] % GROUP
    if missing:
        features = np.pad(features, [(0, 0)] * (features.ndim - 1) + [(0, missing)])
    return np.ascontiguousarray(features, np.float32)


@kernel
def scratch(rows: int) -> Array:
    """Zeros (rows, 16) that start on a cache line, so that no row straddles two."""
    memory = np.zeros((rows + 1) * WIDTH, np.float32)
    skip = np.int64(-np.int64(memory.ctypes.data) % 64 // 4)
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@kernel
def tile_corner(tile: int, width: int) -> tuple[int, int]:
    """The column and row of a tile's first pixel."""
    across = (width + TILE - 1) // TILE
    return tile % across * TILE, tile // across * TILE


@kernel(inline="always")
def block_and_lane(x: int, y: int) -> tuple[int, int]:
    """Where the pixel at (x, y) of a tile is kept."""
    return (y & 12) | (x >> 2 & 3), (y & 3) << 2 | (x & 3)


@kernel
def open_tile(light: Array, width: int, height: int) -> int:
    """Fill ``light`` (BLOCKS, 16) for a tile cut to this size; return a bit per block in use."""
    blocks = 0
    for block in range(BLOCKS):
        inside = (load(_PIXEL_X, block) < width) & (load(_PIXEL_Y, block) < height)
        store(light, block, lanes.where(inside, 1, 0))
        blocks |= (lanes.bits(inside) != 0) << block
    return blocks


@kernel
def read_tile(image: Array, left: int, top: int, out: Array) -> None:
    """Copy a tile of ``image`` (H, W, C) to ``out`` (BLOCKS * C, 16)."""
    height, width, channels = image.shape
    for y in range(min(TILE, height - top)):
        for x in range(min(TILE, width - left)):
            block, lane = block_and_lane(x, y)
            for channel in range(channels):
                out[block * channels + channel, lane] = image[top + y, left + x, channel]


@kernel(inline="always")
def read_splat(splats: Array, row: int, left: int, top: int) -> Any:
    """A splat's x, y, p, q, r, opacity and reach, measured from the corner of a tile."""
    x, y = splats[row, X] - np.float32(left), splats[row, Y] - np.float32(top)
    shape = splats[row, P], splats[row, Q], splats[row, R]
    return x, y, shape[0], shape[1], shape[2], splats[row, OPACITY], splats[row, REACH]


@kernel(forceinline=True)
def blocks_reached(splat: Any) -> int:
    """A bit for each block that the splat's visible ellipse overlaps."""
    x, y, p, q, r, _, reach = splat
    left, top = load(_BLOCK_X, 0) - x, load(_BLOCK_Y, 0) - y
    right, bottom = left + 3, top + 3
    # The lowest point of a bowl over a box lies on one of the two edges that face its centre.
    near_x, near_y = minimum(maximum(left, 0), right), minimum(maximum(top, 0), bottom)
    best_y = minimum(maximum(near_x * (-p * q / (q * q + r * r)), top), bottom)
    best_x = minimum(maximum(near_y * (-q / p), left), right)
    u, v = p * near_x + q * best_y, r * best_y
    s, t = p * best_x + q * near_y, r * near_y
    return lanes.bits(minimum(u * u + v * v, s * s + t * t) < reach)


@kernel(forceinline=True)
def splat_alpha(splat: Any, block: int) -> tuple[Lanes, Lanes, Lanes]:
    """The splat's alpha at a block's pixels, and the u and v of its exponent -(u^2 + v^2)."""
    x, y, p, q, r, opacity, _ = splat
    dx, dy = load(_PIXEL_X, block) - x, load(_PIXEL_Y, block) - y
    u, v = p * dx + q * dy, r * dy
    alpha = opacity * lanes.exp2(-u * u - v * v)
    return lanes.where(alpha > MIN_ALPHA, minimum(alpha, MAX_ALPHA), 0), u, v


@kernel(forceinline=True)
def absorb(before: Lanes, alpha: Lanes) -> tuple[Lanes, Lanes, bool]:
    """A splat's blending weights, the light left behind it, and whether the block is finished.

    A finished pixel keeps its transmittance, negated.
    """
    weight = alpha * before
    after = before - weight
    lit = after > MIN_TRANSMITTANCE
    after = lanes.where(lit, after, -lanes.absolute(before))
    return lanes.where(lit, weight, 0), after, lanes.bits(lit) == 0
