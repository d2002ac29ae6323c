"""A certified trajectory, with all that it was made from."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import minus, moved, norm, offset_to, read, scaled, write
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.certificate import Certificate
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.space.solids import Solids, clearance
from splatnav_ns.planning.storage import write_plan
from splatnav_ns.planning.trajectory import Trajectory

_SAG = 1e-4
"""How far (m) the chords on which clearance is measured may stray from the curve."""
_MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Plan(Draft):
    """`trajectory`, `corridor`, `span_polytopes` and `seed_path`, and what is known of them."""

    certificate: Certificate
    min_clearance: float
    """The least gap (m) to an obstacle, a keep-out or unseen space, understated by up to 0.2 mm for a sphere."""
    seconds: float
    """How long the planning took."""
    waypoints: Array
    """Shape (W, 3): the points that it was asked to pass through."""
    origin: Array = field(default_factory=lambda: np.zeros(3))
    """The `frame.origin` of its map, by which another map of the same place can read the saved plan."""

    @property
    def length(self) -> float:
        """Metres along the path."""
        return self.trajectory.length

    @property
    def goal(self) -> Array:
        return self.trajectory.control_points[-1, -1].copy()

    def save(self, path: str | Path) -> None:
        """Write an .npz file, which `Planner.load_plan` reads and checks again."""
        write_plan(Path(path), self, self.waypoints, self.certificate, self.origin)


def least_clearance(space: FreeSpace, trajectory: Trajectory) -> float:
    """A lower bound (m) on the clearance of a certified trajectory."""
    # Most plans pass close to something, and a search that may ignore what is further off is quicker.
    if (least := _least_clearance(space.packed, trajectory.control_points, near := space.radius / 4)) >= near - _SAG:
        least = _least_clearance(space.packed, trajectory.control_points, math.inf)
    return max(least, 0.0)


@kernel
def _least_clearance(solids: Solids, control_points: Array, at_most: float) -> float:
    """Halve each span until its chord shows that it is not the closest, or can stand in for it."""
    at_least = math.inf
    curves, zero = np.empty((_MOST_HALVINGS + 2, 12)), (0.0, 0.0, 0.0)
    for span in range(len(control_points)):  # A rough answer first, which lets the search skip nearly everything.
        at_most = clearance(solids, read(control_points[span], 0, 0), zero, at_most)
    for span in range(len(control_points)):
        for k in range(12):
            curves[0, k] = control_points[span, k // 3, k % 3]
        size = 1
        while size:
            size -= 1
            a, b, c, d = read(curves, size, 0), read(curves, size, 3), read(curves, size, 6), read(curves, size, 9)
            chord = minus(d, a)
            sag = 0.75 * max(norm(offset_to(a, chord, b)), norm(offset_to(a, chord, c)))
            gap = clearance(solids, a, chord, at_most + sag)
            if gap >= at_most + sag:
                continue
            at_most = min(at_most, gap + sag)
            if sag <= _SAG or size == _MOST_HALVINGS:
                at_least = min(at_least, gap - sag)
                continue
            for k in range(4):  # De Casteljau's construction.
                write(curves, size + 1, 3 * k, a)
                write(curves, size, 9 - 3 * k, (d, c, b, a)[k])
                a, b, c = scaled(moved(a, b, 1.0), 0.5), scaled(moved(b, c, 1.0), 0.5), scaled(moved(c, d, 1.0), 0.5)
            size += 2
    return min(at_least, at_most)
