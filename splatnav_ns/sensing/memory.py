"""The cubes in which something unmapped has been measured, kept until they are seen through."""

import math

import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array
from splatnav_ns.sensing.cells import centres_of, middles_of
from splatnav_ns.sensing.scan import Scan

MOVER_MEMORY = 1.5
"""Seconds for which something that moved is taken to go on, once it is out of sight."""

_MISSES = 2
"""A cube goes when so many scans in a row have seen through it. One may have missed something thin."""
_BETTER = 0.5
_MOST_CUBES = 40_000
"""Beyond this the farthest are forgotten. It is over a hundred square metres of surface."""
_ROW = np.dtype(
    [
        ("key", np.int64),
        ("quarters", np.uint8, 3),
        ("first", float),
        ("last", float),
        ("hits", int),
        ("misses", float),
        ("error", float),
        ("moving", bool),
    ]
)


class Memory:
    """`cell` is a cube's side, in metres."""

    def __init__(self, cell: float) -> None:
        self.cell, self.radius = cell, cell * math.sqrt(3) / 2
        self.rows: Array = np.zeros(0, _ROW)
        """In the order of their keys. `error` is the least of any hit, and `moving` is as of the last."""

    def centres(self, chosen: Array | slice = slice(None)) -> Array:
        """Of balls that hold each cube's returns. One at the cube's own middle would stand out half as far again."""
        return middles_of(self.rows["key"][chosen], self.rows["quarters"][chosen], self.cell)

    def update(self, scan: Scan, keys: Array, quarters: Array, moving: Array) -> None:
        """`keys` (N,) are the different cubes in which `scan` has found something, `quarters` (N, 3) where in them,
        and `moving` (N,) whether it is."""
        rows: Array = self.rows.copy()  # Other threads may be reading the old ones.
        ranges = np.linalg.norm(self.centres() - scan.origin, axis=1)
        missed = np.flatnonzero(ranges < scan.max_range)
        missed = missed[~np.isin(rows["key"][missed], keys, assume_unique=True)]
        # Noise from afar leaves cubes before and behind a surface. Once that is seen far better, they go too.
        errors, before = scan.error_at(ranges[missed]), rows["error"][missed]
        depths = np.where(errors < _BETTER * before, -before - errors - self.radius, self.radius)
        emptiness = scan.emptiness(self.centres(missed), depths)
        rows["misses"][missed] = np.where(emptiness > 0, rows["misses"][missed] + emptiness, 0)

        fresh = np.setdiff1d(keys, rows["key"])
        added = np.zeros(len(fresh), _ROW)
        added["key"], added["first"], added["error"] = fresh, scan.time, math.inf
        rows = np.insert(rows, rows["key"].searchsorted(added["key"]), added)
        hit = rows["key"].searchsorted(keys)
        rows["hits"][hit] += 1
        rows["quarters"][hit] |= quarters
        errors = scan.error_at(np.linalg.norm(centres_of(keys, self.cell) - scan.origin, axis=1))
        rows["error"][hit] = np.minimum(rows["error"][hit], errors)
        rows["last"][hit], rows["misses"][hit], rows["moving"][hit] = scan.time, 0, moving

        rows = rows[(rows["misses"] < _MISSES) & ~(rows["moving"] & (rows["last"] < scan.time - MOVER_MEMORY))]
        if len(rows) > _MOST_CUBES:
            distances = np.linalg.norm(centres_of(rows["key"], self.cell) - scan.origin, axis=1)
            rows = rows[np.sort(distances.argpartition(_MOST_CUBES)[:_MOST_CUBES])]
        self.rows = rows

    def set_moving(self, points: Array, reach: float, since: float) -> None:
        """Put down to a mover the cubes within `reach` (m) of `points` (N, 3) that were first hit from `since` on."""
        young = np.flatnonzero((self.rows["first"] >= since) & ~self.rows["moving"])
        if len(young):
            near = cKDTree(points).query(self.centres(young), distance_upper_bound=reach)[0] <= reach
            self.rows["moving"][young[near]] = True
