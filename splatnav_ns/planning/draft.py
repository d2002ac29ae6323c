"""A trajectory with its corridor, before it has been certified."""

from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.planning.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Draft:
    trajectory: Trajectory
    corridor: tuple[Polytope, ...]
    """Convex sets of free positions, in the order of travel."""
    span_polytopes: Array
    """Shape (S,): the polytope that holds each span of the trajectory."""
    seed_path: Array
    """Shape (M, 3): the polyline that the corridor was grown around."""

    def after(self, t: float) -> "Draft":
        """What is left from time `t` (s) on, which is before the end."""
        old = self.trajectory
        span = old.span_at(t)
        points, durations = old.control_points[span:].copy(), old.durations[span:].copy()
        share = (t - old.knots[span]) / durations[0]
        for count in (3, 2, 1):  # De Casteljau's construction, which leaves the later part in place.
            points[0, :count] += share * np.diff(points[0, : count + 1], axis=0)
        durations[0] *= 1 - share
        first = self.span_polytopes[span]
        seed_path = np.vstack([points[0, 0], self.seed_path[first + 1 :]])
        start_yaw = None if old.yaw_rate_max is None else float(old.sample(t).yaw)
        trajectory = replace(old, control_points=points, durations=durations, start_yaw=start_yaw)
        return Draft(trajectory, self.corridor[first:], self.span_polytopes[span:] - first, seed_path)

    def lasting(self, seconds: float) -> "Draft":
        """This, followed by a wait at its end if it takes less than `seconds`."""
        old = self.trajectory
        if old.duration >= seconds:
            return self
        points = np.concatenate([old.control_points, np.tile(old.control_points[-1, -1], (1, 4, 1))])
        trajectory = replace(
            old, control_points=points, durations=np.append(old.durations, seconds - old.duration + 0.01)
        )
        return Draft(trajectory, self.corridor, np.append(self.span_polytopes, self.span_polytopes[-1]), self.seed_path)

    def then(self, other: "Draft") -> "Draft":
        """This, followed by one that starts at rest where this ends."""
        points = np.concatenate([self.trajectory.control_points, other.trajectory.control_points])
        durations = np.concatenate([self.trajectory.durations, other.trajectory.durations])
        polytopes = np.concatenate([self.span_polytopes, other.span_polytopes + len(self.corridor)])
        seed_path = np.vstack([self.seed_path, other.seed_path[1:]])
        return Draft(Trajectory(points, durations), self.corridor + other.corridor, polytopes, seed_path)
