"""Alpha blending of per-splat features into an image, and its transpose."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import THREADS, kernel, run_in_threads
from splatnav_ns.rendering.cpu import lanes
from splatnav_ns.rendering.cpu.lane_memory import add_totals, load, prefetch, store
from splatnav_ns.rendering.cpu.projection import TILE, View
from splatnav_ns.rendering.cpu.tile import (
    BLOCKS,
    GROUP,
    absorb,
    block_and_lane,
    blocks_reached,
    open_tile,
    padded,
    read_splat,
    read_tile,
    scratch,
    splat_alpha,
    tile_corner,
)
from splatnav_ns.rendering.cpu.tiling import Tiling

LOOK_AHEAD = 8
SHARES = min(THREADS, 8)
"""Workers that sum per splat each need their own array, so on a big machine some sit out."""


def blend(tiling: Tiling, view: View, features: Array) -> tuple[Array, Array]:
    """Blend ``features`` (V, C) front to back over zeros: an image (H, W, C) and alpha (H, W)."""
    image = np.empty((view.height, view.width, features.shape[1]), np.float32)
    alpha = np.empty((view.height, view.width), np.float32)
    run_in_threads(_blend, tiling, padded(features), image, alpha)
    return image, alpha


def lift(tiling: Tiling, image: Array) -> Array:
    """For each splat, the sum over the pixels of its weight times ``image`` (H, W, C): (V, C)."""
    values = padded(image)
    sums = np.zeros((SHARES, len(tiling.ids), values.shape[2]), np.float32)
    run_in_threads(_lift, tiling, values, sums)
    return add_up(sums)[:, : image.shape[2]]


def add_up(shares: Array) -> Array:
    """The sum over the first axis, made in place."""
    for share in shares[1:]:
        shares[0] += share
    return shares[0]


@kernel
def _write_tile(sums: Array, light: Array, left: int, top: int, image: Array, alpha: Array) -> None:
    height, width, channels = image.shape
    stride = len(sums) // BLOCKS
    for y in range(min(TILE, height - top)):
        for x in range(min(TILE, width - left)):
            block, lane = block_and_lane(x, y)
            alpha[top + y, left + x] = 1 - abs(light[block, lane])
            for channel in range(channels):
                image[top + y, left + x, channel] = sums[block * stride + channel, lane]


@kernel
def _blend(worker: int, workers: int, tiling: Tiling, features: Array, image: Array, alpha: Array) -> None:
    _, splats, starts, members = tiling
    height, width = alpha.shape
    channels = features.shape[1]
    light, sums = scratch(BLOCKS), scratch(BLOCKS * channels)
    for tile in range(worker, len(starts) - 1, workers):
        left, top = tile_corner(tile, width)
        lit = open_tile(light, width - left, height - top)
        sums[:] = 0
        for member in range(starts[tile], starts[tile + 1]):
            ahead = members[np.uint64(min(member + LOOK_AHEAD, len(members) - 1))]
            prefetch(splats, ahead)
            prefetch(features, ahead)
            row = members[np.uint64(member)]
            splat = read_splat(splats, row, left, top)
            blocks = blocks_reached(splat) & lit
            while blocks:
                block = lanes.lowest_bit(blocks)
                blocks &= blocks - 1
                weight, after, finished = absorb(load(light, block), splat_alpha(splat, block)[0])
                store(light, block, after)
                lit ^= finished << block
                group = 0
                while group < channels:
                    for k in range(GROUP):
                        at = block * channels + group + k
                        store(sums, at, load(sums, at) + weight * features[row, np.uint64(group + k)])
                    group += GROUP
            if lit == 0:
                break
        _write_tile(sums, light, left, top, image, alpha)


@kernel(inline="always")
def flush_sums(sums: Array, channels: int, out: Array, offset: int) -> None:
    """Add the totals of the first rows of ``sums`` to ``out.flat[offset:]``, and clear them."""
    for c in range(0, channels, GROUP):
        four = load(sums, c), load(sums, c + 1), load(sums, c + 2), load(sums, c + 3)
        add_totals(out, offset + c, four)
        for k in range(GROUP):
            store(sums, c + k, lanes.full(0))


@kernel
def _lift(worker: int, workers: int, tiling: Tiling, image: Array, out: Array) -> None:
    if worker >= len(out):
        return
    _, splats, starts, members = tiling
    height, width, channels = image.shape
    light, values, sums = scratch(BLOCKS), scratch(BLOCKS * channels), scratch(channels)
    for tile in range(worker, len(starts) - 1, min(workers, len(out))):
        left, top = tile_corner(tile, width)
        lit = open_tile(light, width - left, height - top)
        read_tile(image, left, top, values)
        for member in range(starts[tile], starts[tile + 1]):
            prefetch(splats, members[min(member + LOOK_AHEAD, len(members) - 1)])
            row = members[member]
            splat = read_splat(splats, row, left, top)
            blocks = blocks_reached(splat) & lit
            if blocks == 0:
                continue
            while blocks:
                block = lanes.lowest_bit(blocks)
                blocks &= blocks - 1
                weight, after, finished = absorb(load(light, block), splat_alpha(splat, block)[0])
                store(light, block, after)
                lit ^= finished << block
                for c in range(channels):
                    store(sums, c, load(sums, c) + weight * load(values, block * channels + c))
            flush_sums(sums, channels, out, (worker * len(splats) + row) * channels)
            if lit == 0:
                break
