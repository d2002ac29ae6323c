"""The greedy polytope of free positions around one leg of the seed path."""

import heapq

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.boxes import offsets_to_box
from splatnav_ns.geometry.ellipsoids import lowest_along, segment_distance
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.geometry.tree import box_floor, rows_of
from splatnav_ns.geometry.vectors import Matrix, Vector, as_vector, dot, read
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.space.free_space import FreeSpace

_GAP = 1e-7
"""Between a face and the obstacle that it keeps out (m)."""
_AXES = np.vstack([np.eye(3), -np.eye(3)])


def polytope_around(space: FreeSpace, a: Array, b: Array, room: float) -> Polytope:
    """A polytope of free positions that holds the free segment from `a` to `b`, and reaches `room` (m) from it."""
    normals, offsets = _starting_box(space, a, b, room)
    if space.fence is not None:
        normals, offsets = np.vstack([normals, space.fence.normals]), np.append(offsets, space.fence.offsets)
    for box in space.keep_outs:
        towards = offsets_to_box(box, a[None], b[None])[0]
        normal = towards / np.linalg.norm(towards)
        normals = np.vstack([normals, normal])
        offsets = np.append(offsets, (box * normal).min(axis=0).sum() - space.radius - 2 * _GAP)
    index = space.solids.ellipsoids, space.solids.boxes
    for envelope in space.envelopes:
        # The kernel walls in the envelope rather than the position, so each face moves out and back by its reach.
        walls = np.column_stack([normals, offsets + envelope.reach(normals)])
        added = _add_walls(*index, walls, as_vector(a + envelope.centre), as_vector(b - a), envelope.metric)[
            len(walls) :
        ]
        normals = np.vstack([normals, added[:, :3]])
        offsets = np.append(offsets, added[:, 3] - envelope.reach(added[:, :3]))
    return Polytope(normals, offsets)


def _starting_box(space: FreeSpace, a: Array, b: Array, room: float) -> tuple[Array, Array]:
    """The faces of a box along the segment, and those of the bounds that can cut it."""
    x, y, z = (b - a).tolist()
    heading, climb = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    (cos_h, cos_c), (sin_h, sin_c) = np.cos([heading, climb]), np.sin([heading, climb])
    frame = np.array(
        [[cos_h * cos_c, sin_h * cos_c, sin_c], [-sin_h, cos_h, 0], [-cos_h * sin_c, -sin_h * sin_c, cos_c]]
    )
    sides, limits = _AXES @ frame, np.append(space.bounds[1], -space.bounds[0])
    near = np.maximum(_AXES @ a, _AXES @ b) + 2 * room > limits
    return np.vstack([sides, _AXES[near]]), np.append(np.maximum(sides @ a, sides @ b) + room, limits[near])


@kernel
def _add_walls(ellipsoids: Array, boxes: Array, given: Array, a: Vector, step: Vector, metric: Matrix) -> Array:
    """Add half-spaces (normal, offset) to `given` until every ellipsoid is behind one.

    The ellipsoid nearest to the segment that is not yet behind a wall gets the next one, at its tangent plane. The
    tree is walked nearest first, so a wall discards whole branches before they are opened.
    """
    walls = [(read(given, i, 0), given[i, 3]) for i in range(len(given))]
    queue = [(0.0, 1)]  # A distance, and a node or the complement of an ellipsoid's row.
    while queue:
        item = heapq.heappop(queue)[1]
        if item < 0:
            if not _hides_ellipsoid(walls, ellipsoids, ~item):
                normal = segment_distance(ellipsoids, ~item, a, step, metric)[1]
                walls.append((normal, lowest_along(ellipsoids, ~item, normal) - 2 * _GAP))
        elif _hides_box(walls, read(boxes, item, 0), read(boxes, item, 3)):
            continue
        elif 2 * item < len(boxes):
            for child in range(2 * item, 2 * item + 2):
                heapq.heappush(queue, (box_floor(boxes, child, a, step), child))
        else:
            first, end = rows_of(item, len(ellipsoids), len(boxes))
            for i in range(first, end):
                if not _hides_ellipsoid(walls, ellipsoids, i):
                    heapq.heappush(queue, (segment_distance(ellipsoids, i, a, step, metric)[0], ~i))
    table = np.empty((len(walls), 4))
    for i, (normal, offset) in enumerate(walls):
        table[i, 0], table[i, 1], table[i, 2], table[i, 3] = normal[0], normal[1], normal[2], offset
    return table


@kernel
def _hides_box(walls: list[tuple[Vector, float]], centre: Vector, half: Vector) -> bool:
    for n, offset in walls:  # noqa: SIM110  (Numba compiles no generator expressions.)
        if dot(n, centre) - dot((abs(n[0]), abs(n[1]), abs(n[2])), half) >= offset + _GAP:
            return True
    return False


@kernel
def _hides_ellipsoid(walls: list[tuple[Vector, float]], ellipsoids: Array, i: int) -> bool:
    centre = read(ellipsoids, i, 0)
    for normal, offset in walls:
        if dot(normal, centre) > offset and lowest_along(ellipsoids, i, normal) >= offset + _GAP:
            return True
    return False
