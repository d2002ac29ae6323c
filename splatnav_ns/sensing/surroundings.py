"""All that the sensor has shown so far, as of one scan. It never changes, so any thread may read it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.sensing.cells import clusters
from splatnav_ns.sensing.movers import Mover
from splatnav_ns.sensing.scan import Scan

_LINK = 0.25  # m. The shadow of a pillar should not part a wall in two.


@dataclass(frozen=True, eq=False)
class Surroundings:
    centres: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Shape (N, 3): of the balls that hold what the map lacks."""
    radius: float = 0.0
    moving: Array = field(default_factory=lambda: np.empty(0, bool))
    """Shape (N,): which of them are where a mover is or has just been."""
    movers: tuple[Mover, ...] = ()
    recent: tuple[Scan, ...] = ()
    """Some scans of the last seconds, the newest first."""
    views: tuple[Scan, ...] = ()
    """Some from the last places and headings, however long ago, the newest first."""

    @cached_property
    def still(self) -> Obstacles:
        """The balls of what does not move."""
        return Obstacles.of_balls(self.centres[~self.moving], self.radius)

    def box_near(self, point: Array) -> Array | None:
        """The box (2, 3) around the thing that is nearest to `point`, if there is any."""
        if not len(self.centres):
            return None
        nearest = np.linalg.norm(self.centres - point, axis=1).argmin()
        members = self.centres[next(group for group in clusters(self.centres, _LINK) if nearest in group)]
        half = self.radius / np.sqrt(3)
        return np.array([members.min(axis=0) - half, members.max(axis=0) + half])
