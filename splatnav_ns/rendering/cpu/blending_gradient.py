"""The backward pass of blending: from an image's gradient to each splat's.

It runs front to back, like the forward pass, and so needs no record of where each pixel ended: what lies behind a
splat is the finished pixel less what has been blended so far.
"""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel, run_in_threads
from splatnav_ns.rendering.cpu import lanes
from splatnav_ns.rendering.cpu.blending import LOOK_AHEAD, SHARES, add_up, flush_sums
from splatnav_ns.rendering.cpu.lane_memory import add_totals, load, prefetch, store
from splatnav_ns.rendering.cpu.projection import HALF_LOG2_E
from splatnav_ns.rendering.cpu.tile import (
    BLOCKS,
    GROUP,
    MAX_ALPHA,
    absorb,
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

# The columns of a splat's gradient: its centre; the same summed over pixels without sign, which densification reads;
# the entries of its covariance matrix; the logarithm of its opacity; and from D_FEATURES on, its features.
D_X, D_Y, ABS_X, ABS_Y, D_XX, D_XY, D_YY, D_LOG_OPACITY, D_FEATURES = range(9)


def blend_gradient(
    tiling: Tiling, features: Array, image: Array, alpha: Array, d_image: Array, d_alpha: Array
) -> Array:
    """Gradients (V, D_FEATURES + padded C), given what ``blend`` took and made and the gradients of the latter."""
    features, d_image = padded(features), padded(d_image)
    total = np.einsum("ijk,ijk->ij", image, d_image[..., : image.shape[2]]) + alpha * d_alpha
    per_pixel = np.stack([total, d_alpha], axis=-1, dtype=np.float32)
    shares = np.zeros((SHARES, len(tiling.ids), D_FEATURES + features.shape[1]), np.float32)
    run_in_threads(_blend_gradient, tiling, features, d_image, per_pixel, shares)
    return add_up(shares)


@kernel
def _blend_gradient(
    worker: int, workers: int, tiling: Tiling, features: Array, d_image: Array, per_pixel: Array, out: Array
) -> None:
    if worker >= len(out):
        return
    _, splats, starts, members = tiling
    height, width, channels = d_image.shape
    light, d_pixels, sums = scratch(BLOCKS), scratch(BLOCKS * channels), scratch(channels)
    state = scratch(BLOCKS * 2)  # For each block: the loss owed to what is still to come, and d_alpha.
    mine = out[worker]
    for tile in range(worker, len(starts) - 1, min(workers, len(out))):
        left, top = tile_corner(tile, width)
        lit = open_tile(light, width - left, height - top)
        d_pixels[:] = 0
        state[:] = 0
        read_tile(d_image, left, top, d_pixels)
        read_tile(per_pixel, left, top, state)
        for member in range(starts[tile], starts[tile + 1]):
            ahead = members[np.uint64(min(member + LOOK_AHEAD, len(members) - 1))]
            prefetch(splats, ahead)
            prefetch(features, ahead)
            prefetch(mine, ahead)
            row = members[np.uint64(member)]
            splat = read_splat(splats, row, left, top)
            blocks = blocks_reached(splat) & lit
            if blocks == 0:
                continue
            p, q, r = splat[2] / HALF_LOG2_E, splat[3] / HALF_LOG2_E, splat[4] / HALF_LOG2_E
            d_x = d_y = abs_x = abs_y = d_xx = d_xy = d_yy = d_log_opacity = lanes.full(0)
            while blocks:
                block = lanes.lowest_bit(blocks)
                blocks &= blocks - 1
                alpha, u, v = splat_alpha(splat, block)
                weight, after, finished = absorb(load(light, block), alpha)
                store(light, block, after)
                lit ^= finished << block

                worth = load(state, 2 * block + 1)
                group = 0
                while group < channels:
                    for k in range(GROUP):
                        d_pixel = load(d_pixels, block * channels + group + k)
                        worth += d_pixel * features[row, np.uint64(group + k)]
                        store(sums, group + k, load(sums, group + k) + weight * d_pixel)
                    group += GROUP
                behind = load(state, 2 * block) - weight * worth
                store(state, 2 * block, behind)
                d_log_alpha = weight * worth - behind * alpha / (1 - alpha)
                d_log_alpha = lanes.where((weight > 0) & (alpha < MAX_ALPHA), d_log_alpha, 0)

                # The inverse covariance times the pixel's offset: the gradient of log alpha in the centre.
                pull_x, pull_y = p * u, q * u + r * v
                x, y = d_log_alpha * pull_x, d_log_alpha * pull_y
                d_x, d_y, d_log_opacity = d_x + x, d_y + y, d_log_opacity + d_log_alpha
                abs_x, abs_y = abs_x + lanes.absolute(x), abs_y + lanes.absolute(y)
                d_xx, d_xy, d_yy = d_xx + x * pull_x, d_xy + x * pull_y, d_yy + y * pull_y
            offset = row * (D_FEATURES + channels)
            add_totals(mine, offset + D_X, (d_x, d_y, abs_x, abs_y))
            add_totals(mine, offset + D_XX, (0.5 * d_xx, 0.5 * d_xy, 0.5 * d_yy, d_log_opacity))
            flush_sums(sums, channels, mine, offset + D_FEATURES)
            if lit == 0:
                break
