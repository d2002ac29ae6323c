"""A certified trajectory, with all that it was made from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.certificate import Certificate
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.storage import write_plan
from splatnav_ns.planning.trajectory import Trajectory

_SAG = 1e-4
"""How far (m) the chords on which clearance is measured may stray from the curve."""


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

    @property
    def length(self) -> float:
        """Metres along the path."""
        return self.trajectory.length

    @property
    def goal(self) -> Array:
        return self.trajectory.control_points[-1, -1].copy()

    def save(self, path: str | Path) -> None:
        """Write an .npz file, which `Planner.load_plan` reads and checks again."""
        write_plan(Path(path), self, self.waypoints, self.certificate)


def least_clearance(space: FreeSpace, trajectory: Trajectory) -> float:
    """A lower bound (m) on the clearance of a certified trajectory."""
    # A curve whose second derivative is at most c strays from its chord by at most c / 8.
    bend = 6 * np.linalg.norm(np.diff(trajectory.control_points, n=2, axis=1), axis=-1).max(axis=1)
    chords = np.sqrt(bend / (8 * _SAG)).astype(int) + 1
    times = np.interp(np.arange(chords.sum() + 1), np.append(0, np.cumsum(chords)), trajectory.knots)
    points = trajectory.derivatives(times)[0]
    least = np.min(space.keep_out_clearance(points[:-1], points[1:]))
    for envelope in space.envelopes:
        limit = np.inf
        for stride in (len(points), 16):  # A rough answer first, which lets the full search skip nearly everything.
            limit = space.envelope_clearance(envelope, points[::stride], points[::stride], limit).min()
        least = min(least, space.envelope_clearance(envelope, points[:-1], points[1:], limit).min())
    return max(float(least) - _SAG, 0.0)
