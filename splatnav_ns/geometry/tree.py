"""A bounding-box tree over ellipsoids, and the searches that walk it.

The tree is complete and implicit: node 1 is the root, node k has the children 2k and 2k + 1, and the L leaves share
the N rows of the ellipsoid table evenly and in order. A row of `boxes` holds a node's centre and half its sides.
"""

import itertools
import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.ellipsoids import distance_floor, half_box, ray_entry, segment_distance
from splatnav_ns.geometry.vectors import Matrix, Vector, dot, minus, norm, offset_to, quat_axes, read, scaled, write
from splatnav_ns.kernels import kernel, run_in_threads

LEAF_SIZE = 8
STACK_SIZE = 64
"""More than the depth of any tree that fits in memory."""
_BATCH = 16384
_THINNEST = 1e-9
"""Semi-axes are at least this (m), so that a flat ellipsoid keeps its orientation."""


def build_tree(means: Array, quats: Array, semi_axes: Array) -> tuple[Array, Array]:
    """The ellipsoid table, shape (N, 12), in the tree's order, and the boxes, shape (2 L, 6)."""
    leaves = 1 << max(math.ceil(math.log2(max(len(means), 1) / LEAF_SIZE)), 0)
    rows = np.empty((len(means), 4))
    rows[:, :3], rows[:, 3] = means, np.arange(len(means), dtype=np.uint32)
    for parts, finer in itertools.pairwise([1, 2, 16, 256, leaves]):
        run_in_threads(_split_branches, rows, parts, min(finer, leaves))
    ellipsoids, boxes = np.empty((len(means), 12)), np.zeros((2 * leaves, 6))
    run_in_threads(_fill_in_batches, rows, quats, semi_axes, ellipsoids)
    _fit_leaves(ellipsoids, boxes)
    level = leaves
    while level > 1:
        children = boxes[level : 2 * level]
        lows, highs = children[:, :3] - children[:, 3:], children[:, :3] + children[:, 3:]
        low, high = np.minimum(lows[::2], lows[1::2]), np.maximum(highs[::2], highs[1::2])
        rounding = 1e-14 * np.maximum(-low, high)
        boxes[level // 2 : level] = np.hstack([(low + high) / 2, (high - low) / 2 + rounding])
        level //= 2
    return ellipsoids, boxes


@kernel
def _split_branches(worker: int, workers: int, rows: Array, parts: int, leaves: int) -> None:
    """Split each of `parts` branches at the median of its widest coordinate, and so on until there are `leaves`.

    One branch is finished before the next is begun, so that it stays in the cache.
    """
    for branch in range(worker, parts, workers):
        width = 1
        while parts * width < leaves:
            for part in range(branch * width, (branch + 1) * width):
                count = parts * width
                first, end = part * len(rows) // count, (part + 1) * len(rows) // count
                axis = _widest_axis(rows, first, end)
                _partition(rows, axis, first, end - 1, (2 * part + 1) * len(rows) // (2 * count))
            width *= 2


@kernel
def _widest_axis(rows: Array, first: int, end: int) -> int:
    axis, widest = 0, -1.0
    for candidate in range(3):
        low, high = math.inf, -math.inf
        for i in range(first, end, 1 + (end - first) // 32):  # A sample, which also overlooks strays.
            low, high = min(low, rows[i, candidate]), max(high, rows[i, candidate])
        if high - low > widest:
            axis, widest = candidate, high - low
    return axis


@kernel
def _partition(rows: Array, axis: int, first: int, last: int, middle: int) -> None:
    """Quickselect: afterwards no row before `middle` exceeds one after it."""
    while first < last:
        x, y, z = rows[first, axis], rows[middle, axis], rows[last, axis]
        pivot = max(min(x, y), min(max(x, y), z))
        i, j = first, last
        while i <= j:
            while rows[i, axis] < pivot:
                i += 1
            while rows[j, axis] > pivot:
                j -= 1
            if i <= j:
                for column in range(4):
                    rows[i, column], rows[j, column] = rows[j, column], rows[i, column]
                i, j = i + 1, j - 1
        if j < middle:
            first = i
        if middle < i:
            last = j


def _fill_in_batches(worker: int, workers: int, rows: Array, quats: Array, semi_axes: Array, ellipsoids: Array) -> None:
    """A float64 copy of a whole large map would cost more, in fresh memory, than the work on it."""
    for first in range(worker * _BATCH, len(rows), workers * _BATCH):
        batch = slice(first, first + _BATCH)
        sources = rows[batch, 3].astype(np.intp)
        shapes = (table.take(sources, axis=0).astype(np.float64, copy=False) for table in (quats, semi_axes))
        _fill_table(rows[batch], *shapes, ellipsoids[batch])


@kernel
def _fill_table(rows: Array, quats: Array, semi_axes: Array, ellipsoids: Array) -> None:
    for i in range(len(rows)):
        w, x, y, z = quats[i, 0], quats[i, 1], quats[i, 2], quats[i, 3]
        s = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
        axes = quat_axes(s * w, s * x, s * y, s * z)
        write(ellipsoids, i, 0, read(rows, i, 0))
        for k in range(3):
            write(ellipsoids, i, 3 + 3 * k, scaled(axes[k], max(semi_axes[i, k], _THINNEST)))


@kernel
def _fit_leaves(ellipsoids: Array, boxes: Array) -> None:
    for leaf in range(len(boxes) // 2, len(boxes)):
        first, end = rows_of(leaf, len(ellipsoids), len(boxes))
        for axis in range(3 if end > first else 0):
            low, high = math.inf, -math.inf
            for i in range(first, end):
                half = half_box(ellipsoids, i)[axis]
                low, high = min(low, ellipsoids[i, axis] - half), max(high, ellipsoids[i, axis] + half)
            boxes[leaf, axis], boxes[leaf, 3 + axis] = (low + high) / 2, (high - low) / 2 + 1e-14 * max(-low, high)


@kernel
def rows_of(leaf: int, rows: int, nodes: int) -> tuple[int, int]:
    """The first row of a leaf, and one past its last."""
    leaves = nodes // 2
    return (leaf - leaves) * rows // leaves, (leaf - leaves + 1) * rows // leaves


@kernel
def box_floor(boxes: Array, node: int, a: Vector, step: Vector) -> float:
    """A lower bound on the distance from a segment to a node's box, exact for a point. Zero if they may meet."""
    centre, half = read(boxes, node, 0), read(boxes, node, 3)
    o = offset_to(a, step, centre)
    # The gap along any direction is a bound. This one leads from the segment to the nearest point of the box.
    n = (
        o[0] - min(max(o[0], -half[0]), half[0]),
        o[1] - min(max(o[1], -half[1]), half[1]),
        o[2] - min(max(o[2], -half[2]), half[2]),
    )
    gap = dot(n, minus(centre, a)) - max(dot(n, step), 0.0) - dot(half, (abs(n[0]), abs(n[1]), abs(n[2])))
    radial = norm(o) - dot(half, (abs(o[0]), abs(o[1]), abs(o[2]))) / (norm(o) + 1e-300)
    return max(gap / (norm(n) + 1e-300), radial, 0.0)


@kernel
def segment_distances(
    ellipsoids: Array, boxes: Array, starts: Array, ends: Array, metric: Matrix, limit: float, enough: float
) -> Array:
    """`nearest_distance` for each of many segments."""
    distances = np.empty(len(starts))
    for query in range(len(starts)):
        a = read(starts, query, 0)
        distances[query] = nearest_distance(ellipsoids, boxes, a, minus(read(ends, query, 0), a), metric, limit, enough)
    return distances


@kernel
def nearest_distance(
    ellipsoids: Array, boxes: Array, a: Vector, step: Vector, metric: Matrix, limit: float, enough: float
) -> float:
    """The distance from a segment to the nearest ellipsoid, but at most `limit`.

    The search stops at the first ellipsoid within `enough`, and gives the distance to that one.
    """
    stack, best, size = np.empty((STACK_SIZE, 2)), limit, 1
    stack[0, 0], stack[0, 1] = 1, 0.0
    while size and best > enough:
        size -= 1
        node = int(stack[size, 0])
        if stack[size, 1] >= best:
            continue
        if 2 * node < len(boxes):
            left, right = box_floor(boxes, 2 * node, a, step), box_floor(boxes, 2 * node + 1, a, step)
            nearer = 2 * node + (right < left)
            stack[size, 0], stack[size, 1] = nearer ^ 1, max(left, right)
            stack[size + 1, 0], stack[size + 1, 1] = nearer, min(left, right)
            size += 2
            continue
        first, end = rows_of(node, len(ellipsoids), len(boxes))
        for i in range(first, end):
            if distance_floor(ellipsoids, i, a, step) < best:
                best = min(best, segment_distance(ellipsoids, i, a, step, metric)[0])
    return best


@kernel
def touches(ellipsoids: Array, boxes: Array, a: Vector, step: Vector, metric: Matrix, radius: float) -> bool:
    """Whether an ellipsoid is within `radius` of a segment. For a long one this is quicker than the distance."""
    rates = 1.0 / (step[0] or 1e-200), 1.0 / (step[1] or 1e-200), 1.0 / (step[2] or 1e-200)
    nodes, size = np.empty(STACK_SIZE, np.int64), 1
    nodes[0] = 1
    while size:
        size -= 1
        node, enters, leaves = nodes[size], 0.0, 1.0
        for axis in range(3):  # The segment against the box, grown by the radius.
            middle = (boxes[node, axis] - a[axis]) * rates[axis]
            half = (boxes[node, 3 + axis] + radius) * abs(rates[axis])
            enters, leaves = max(enters, middle - half), min(leaves, middle + half)
        if enters > leaves:
            continue
        if 2 * node < len(boxes):
            nodes[size], nodes[size + 1] = 2 * node, 2 * node + 1
            size += 2
        elif box_floor(boxes, node, a, step) <= radius:
            first, end = rows_of(node, len(ellipsoids), len(boxes))
            for i in range(first, end):
                near = distance_floor(ellipsoids, i, a, step) <= radius
                if near and segment_distance(ellipsoids, i, a, step, metric)[0] <= radius:
                    return True
    return False


@kernel
def ray_distances(ellipsoids: Array, boxes: Array, origins: Array, directions: Array, limit: float) -> Array:
    """How far each ray goes along its unit direction to the first ellipsoid, or infinity beyond `limit`."""
    distances = np.empty(len(origins))
    nodes = np.empty(STACK_SIZE, np.int64)
    for query in range(len(origins)):
        origin, direction = read(origins, query, 0), read(directions, query, 0)
        best, size = math.inf, 1
        nodes[0] = 1
        while size:
            size -= 1
            node = nodes[size]
            enters, leaves = 0.0, min(best, limit)
            for axis in range(3):
                rate = 1.0 / (direction[axis] if direction[axis] else 1e-200)
                middle, half = (boxes[node, axis] - origin[axis]) * rate, boxes[node, 3 + axis] * abs(rate)
                enters, leaves = max(enters, middle - half), min(leaves, middle + half)
            if enters > leaves:
                continue
            if 2 * node < len(boxes):
                nearer = 2 * node + (dot(direction, minus(read(boxes, 2 * node + 1, 0), read(boxes, 2 * node, 0))) < 0)
                nodes[size], nodes[size + 1] = nearer ^ 1, nearer
                size += 2
                continue
            first, end = rows_of(node, len(ellipsoids), len(boxes))
            for i in range(first, end):
                best = min(best, ray_entry(ellipsoids, i, origin, direction))
        distances[query] = best if best <= limit else math.inf
    return distances
