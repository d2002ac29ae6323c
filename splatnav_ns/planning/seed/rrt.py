"""RRT-Connect: a seed path that needs no grid."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.errors import NoRouteError
from splatnav_ns.planning.space.free_space import TOUCHING, FreeSpace

_SAMPLES = 60_000
_BATCH = 64


class _Tree:
    def __init__(self, space: FreeSpace, root: Array) -> None:
        self.space, self.points, self.parents = space, root[None], np.array([-1])
        self.margin = max(min(space.margin, space.clearance(root, root, 1.0) / 2), TOUCHING)

    def nearest(self, points: Array) -> Array:
        from scipy.spatial import cKDTree

        return cKDTree(self.points, balanced_tree=False, compact_nodes=False).query(points)[1]

    def grow(self, samples: Array, step: float) -> Array:
        """Go up to `step` towards each sample from the nearest vertex, and return the vertices that this adds."""
        parents = self.nearest(samples)
        starts = self.points[parents]
        lengths = np.linalg.norm(samples - starts, axis=1, keepdims=True)
        ends = starts + (samples - starts) * step / np.maximum(lengths, step)
        free = self.space.is_free(starts, ends, self.margin) & self.space.in_bounds(ends)
        self.points, self.parents = np.vstack([self.points, ends[free]]), np.append(self.parents, parents[free])
        return np.arange(len(self.points) - free.sum(), len(self.points))

    def path_to(self, vertex: int) -> Array:
        vertices = [vertex]
        while vertices[-1] > 0:
            vertices.append(self.parents[vertices[-1]])
        return self.points[vertices[::-1]]


def rrt_path(space: FreeSpace, start: Array, goal: Array) -> Array:
    """The vertices (M, 3) of a free path. The samples are seeded, so the same query gives the same path."""
    rng = np.random.default_rng(0)
    trees = [_Tree(space, start), _Tree(space, goal)]
    longest = max(float(np.linalg.norm(np.ptp(space.bounds, axis=0))) / 20, space.thinnest)
    for _ in range(_SAMPLES // _BATCH):
        tree, other = sorted(trees, key=lambda tree: len(tree.points))
        step = longest * rng.choice([1.0, 0.4, 0.15])
        # Half the samples fall near the tree, which is how it feels its way through a narrow door.
        nearby = tree.points[rng.integers(len(tree.points), size=_BATCH // 2)] + rng.normal(0, step, (_BATCH // 2, 3))
        samples = np.vstack(
            [rng.uniform(space.bounds[0], space.bounds[1], (_BATCH // 2, 3)), nearby.clip(*space.bounds)]
        )
        added = tree.grow(samples, step)
        partners = other.nearest(tree.points[added])
        joins = space.is_free(tree.points[added], other.points[partners], min(tree.margin, other.margin))
        if joins.any():
            path = np.vstack([tree.path_to(added[joins][0]), other.path_to(partners[joins][0])[::-1]])
            return path if tree is trees[0] else path[::-1]
    raise NoRouteError(
        f"RRT found no route in {_SAMPLES:,} samples. Use the grid seed, a smaller robot or wider bounds."
    )
