"""What a `FreeSpace` answers about one segment, for kernels. The segment must start in seen space."""

from typing import TypeAlias

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.box_distance import offset_to_box
from splatnav_ns.geometry.tree import nearest_distance, touches
from splatnav_ns.geometry.vectors import Matrix, Vector, moved, norm, read
from splatnav_ns.kernels import kernel

Solids: TypeAlias = tuple[tuple[tuple[Array, Array], ...], Array, Array, float]
"""The ellipsoids and boxes of two trees, the envelopes, the keep-outs (K, 6), and the radius kept out of those."""

CENTRE, METRIC, AXES, RADIUS, STRETCH = 0, 3, 12, 21, 22
"""Where an envelope's row holds its centre, its metric, its semi-axes, its radius, and that over its thinnest."""


@kernel
def matrix_at(envelopes: Array, e: int, column: int) -> Matrix:
    return read(envelopes, e, column), read(envelopes, e, column + 3), read(envelopes, e, column + 6)


@kernel
def is_clear(solids: Solids, a: Vector, step: Vector, margin: float) -> bool:
    """As `FreeSpace.is_free`."""
    trees, envelopes, keep_outs, radius = solids
    for k in range(len(keep_outs)):
        if norm(offset_to_box(read(keep_outs, k, 0), read(keep_outs, k, 3), a, step)) <= radius + margin:
            return False
    for e in range(len(envelopes)):
        start, metric = moved(a, read(envelopes, e, CENTRE), 1.0), matrix_at(envelopes, e, METRIC)
        for ellipsoids, boxes in trees:
            if len(ellipsoids) and touches(ellipsoids, boxes, start, step, metric, envelopes[e, RADIUS] + margin):
                return False
    return True


@kernel
def clearance(solids: Solids, a: Vector, step: Vector, limit: float) -> float:
    """As `FreeSpace.clearance`."""
    trees, envelopes, keep_outs, radius = solids
    for k in range(len(keep_outs)):
        limit = min(limit, norm(offset_to_box(read(keep_outs, k, 0), read(keep_outs, k, 3), a, step)) - radius)
    for e in range(len(envelopes)):
        start, metric = moved(a, read(envelopes, e, CENTRE), 1.0), matrix_at(envelopes, e, METRIC)
        for ellipsoids, boxes in trees:
            reach = envelopes[e, RADIUS] + limit * envelopes[e, STRETCH]
            distance = nearest_distance(ellipsoids, boxes, start, step, metric, reach, 0.0)
            if distance < reach:
                limit = (distance - envelopes[e, RADIUS]) / envelopes[e, STRETCH]
    return limit
