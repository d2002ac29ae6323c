"""The greedy polytope of free positions around one leg of the seed path."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.box_distance import offset_to_box
from splatnav_ns.geometry.ellipsoids import distance_floor, lowest_along, segment_distance
from splatnav_ns.geometry.heap import pop, push
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.geometry.tree import LEAF_SIZE, box_floor, rows_of
from splatnav_ns.geometry.vectors import Matrix, Vector, apply, as_vector, dot, moved, norm, read, scaled, write
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.space.free_space import KEPT_SHARE, FreeSpace
from splatnav_ns.planning.space.solids import AXES, CENTRE, METRIC, Solids, matrix_at

_GAP = 1e-7
"""Between a face and the obstacle that it keeps out (m)."""

_GIVE = 0.15
"""A face gives up this share of its distance from the leg. It then hides a rough surface's boxes whole, where a
tangent plane would cut through every one of them."""
_QUEUE_SIZE = 4096


def polytope_around(
    space: FreeSpace, a: Array, b: Array, room: float, *, keep: float = 0.0, give: float = _GIVE
) -> Polytope:
    """A polytope of free positions that holds the free segment from `a` to `b`, and reaches `room` (m) from it.

    Its faces stay `keep` (m) farther from the obstacles than they must, or as much of that as the segment does.
    """
    size, count, start, step = _QUEUE_SIZE // 8, -1, as_vector(a), as_vector(b - a)
    while count < 0:
        size *= 8
        faces, queue = np.empty((size // 32 + len(space.keep_outs), 5)), np.empty((size, 2))
        spare = keep / KEPT_SHARE + space.margin
        count = _fill_faces(space.packed, space.bounding_faces, start, step, room + keep, give, spare, faces, queue)
    normals, offsets = faces[:count, :3].copy(), faces[:count, 3].copy()
    if keep:
        offsets -= (KEPT_SHARE * (offsets - np.maximum(normals @ a, normals @ b) - space.margin)).clip(0, keep)
    return Polytope(normals, offsets)


@kernel
def _fill_faces(
    solids: Solids,
    bounding_faces: Array,
    a: Vector,
    step: Vector,
    room: float,
    give: float,
    spare: float,
    faces: Array,
    queue: Array,
) -> int:
    """Write the normals and offsets in `faces`, and return how many there are. -1 if it or `queue` is too short."""
    trees, envelopes, keep_outs, radius = solids
    count = _add_box(faces, bounding_faces, a, step, room)
    for k in range(len(keep_outs)):
        towards = offset_to_box(read(keep_outs, k, 0), read(keep_outs, k, 3), a, step)
        normal, offset = scaled(towards, 1.0 / norm(towards)), -radius - 2 * _GAP
        for axis in range(3):
            offset += min(normal[axis] * keep_outs[k, axis], normal[axis] * keep_outs[k, 3 + axis])
        count = _add_face(faces, count, normal, offset)
    for e in range(len(envelopes)):
        # The last column has each face moved out by the envelope's reach: the wall that obstacles must be behind.
        centre, axes, given = read(envelopes, e, CENTRE), matrix_at(envelopes, e, AXES), count
        for f in range(count):
            faces[f, 4] = faces[f, 3] + dot(read(faces, f, 0), centre) + norm(apply(axes, read(faces, f, 0)))
        start, shape = moved(a, centre, 1.0), (matrix_at(envelopes, e, METRIC), axes)
        for ellipsoids, boxes in trees:
            count = _add_walls(ellipsoids, boxes, start, step, shape, give, spare, faces, count, queue)
            if count < 0:
                return count
        for f in range(given, count):
            faces[f, 3] = faces[f, 4] - dot(read(faces, f, 0), centre) - norm(apply(axes, read(faces, f, 0)))
    return count


@kernel
def _add_face(faces: Array, count: int, normal: Vector, offset: float) -> int:
    write(faces, count, 0, normal)
    faces[count, 3] = faces[count, 4] = offset
    return count + 1


@kernel
def _add_box(faces: Array, bounding_faces: Array, a: Vector, step: Vector, room: float) -> int:
    """The first faces: those of a box along the segment, and those of the bounds that can cut it."""
    level, length, count = math.sqrt(step[0] ** 2 + step[1] ** 2), norm(step), 0
    x, y = (step[0] / level, step[1] / level) if level > 1e-12 else (1.0, 0.0)
    out, up = (level / length, step[2] / length) if length > 1e-12 else (1.0, 0.0)
    sides = (x * out, y * out, up), (-y, x, 0.0), (-x * up, -y * up, out)
    for side in range(6):
        normal = scaled(sides[side % 3], 1.0 if side < 3 else -1.0)
        count = _add_face(faces, count, normal, dot(normal, a) + max(dot(normal, step), 0.0) + room)
    for f in range(len(bounding_faces)):
        normal = read(bounding_faces, f, 0)
        if dot(normal, a) + max(dot(normal, step), 0.0) + 2 * room > bounding_faces[f, 3]:
            count = _add_face(faces, count, normal, bounding_faces[f, 3])
    return count


@kernel
def _add_walls(
    ellipsoids: Array,
    boxes: Array,
    a: Vector,
    step: Vector,
    shape: tuple[Matrix, Matrix],
    give: float,
    spare: float,
    walls: Array,
    count: int,
    queue: Array,
) -> int:
    """Add to the first `count` walls until every ellipsoid is behind one. `shape` is the metric and the semi-axes.

    The ellipsoid nearest to the segment that is not yet behind a wall gets the next one, parallel to its tangent plane.
    The tree is walked nearest first, so a wall discards whole branches before they are opened.
    """
    # An item of the queue is a node, or the complement of an ellipsoid's row.
    metric, axes = shape
    size = push(queue, 0, 0.0, 1)
    while size:
        if size + LEAF_SIZE > len(queue) or count == len(walls):
            return -1
        item, size = pop(queue, size)
        if item < 0:
            if _hides_ellipsoid(walls, count, ellipsoids, ~item):
                continue
            distance, normal = segment_distance(ellipsoids, ~item, a, step, metric)
            if size and distance > queue[0, 0]:  # It was queued by a cheap bound, and another may be nearer.
                size = push(queue, size, distance, item)
                continue
            wall = lowest_along(ellipsoids, ~item, normal) - 2 * _GAP
            gap = wall - dot(normal, a) - max(dot(normal, step), 0.0) - norm(apply(axes, normal))
            count = _add_face(walls, count, normal, wall - give * max(gap - spare, 0.0))
        elif _hides_box(walls, count, read(boxes, item, 0), read(boxes, item, 3)):
            continue
        elif 2 * item < len(boxes):
            for child in range(2 * item, 2 * item + 2):
                if not _hides_box(walls, count, read(boxes, child, 0), read(boxes, child, 3)):
                    size = push(queue, size, box_floor(boxes, child, a, step), child)
        else:
            first, end = rows_of(item, len(ellipsoids), len(boxes))
            for i in range(first, end):
                if not _hides_ellipsoid(walls, count, ellipsoids, i):
                    size = push(queue, size, distance_floor(ellipsoids, i, a, step), ~i)
    return count


@kernel
def _hides_box(walls: Array, count: int, centre: Vector, half: Vector) -> bool:
    for w in range(count):
        n = read(walls, w, 0)
        if dot(n, centre) - dot((abs(n[0]), abs(n[1]), abs(n[2])), half) >= walls[w, 4] + _GAP:
            return True
    return False


@kernel
def _hides_ellipsoid(walls: Array, count: int, ellipsoids: Array, i: int) -> bool:
    centre = read(ellipsoids, i, 0)
    for w in range(count):
        normal = read(walls, w, 0)
        if dot(normal, centre) > walls[w, 4] and lowest_along(ellipsoids, i, normal) >= walls[w, 4] + _GAP:
            return True
    return False
