"""A judge of plans that shares no code with the planner: dense samples against the map's own Gaussians."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from tests.geometry.reference import aligned_distance, rotations_of

_GRAVITY = np.array([0.0, 0.0, 9.80665])
_SAMPLES_PER_RADIUS = 8
_SKIN = Rotation.random(48, random_state=0).apply([1.0, 0.0, 0.0])
"""Points on the unit sphere, at which a body is tested against the seen cells."""


class Judge:
    def __init__(self, scene) -> None:
        self.seen, self.means, self.radii = scene.seen, scene.means.astype(float), scene.scales.astype(float)
        self.rotations = rotations_of(scene.quats)
        # One k-d tree for each size of Gaussian, so that a few huge ones do not widen every search.
        sizes = np.ceil(np.log(self.radii.max(axis=1).clip(0.02)) / np.log(2.5))
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self.groups = [(rows, self.radii[rows].max(), cKDTree(self.means[rows])) for rows in groups]

    def faults(self, planner, plan, start, goal) -> list[str]:
        """What is wrong with a plan from the state `start` (3, 3) to `goal`."""
        trajectory = plan.trajectory
        count = int(plan.length / planner.robot.radius * _SAMPLES_PER_RADIUS) + 2
        state = trajectory.sample(np.union1d(np.linspace(0, trajectory.duration, count), trajectory.knots))
        motion = np.stack([state.position, state.velocity, state.acceleration], axis=1)
        limits = np.array([planner.v_max, planner.a_max, planner.j_max or np.inf])
        peaks = np.linalg.norm([state.velocity, state.acceleration, state.jerk], axis=-1).max(axis=1)
        times = np.linspace(0, trajectory.duration, count)
        turn = np.abs(np.diff(np.unwrap(trajectory.sample(times).yaw))).max() / times[1]
        ends = motion[[0, -1]] - [start, [goal, np.zeros(3), np.zeros(3)]]
        centres, axes = _bodies(planner, state)
        found = {
            "ends": (np.abs(ends).max(axis=(0, 2)) > [1e-7, 1e-5 * planner.v_max, 2e-4 * planner.a_max]).any(),
            "limits": (peaks > limits * (1 + 1e-5)).any() or turn > (planner.yaw_rate_max or np.inf) * (1 + 1e-5),
            "bounds": np.abs(state.position - state.position.clip(*planner.bounds)).max() > 1e-8,
            "contact": self.touches(centres, axes),
            "unseen": self.seen is not None and not self.seen.contains(centres[:, None] + _SKIN @ axes).all(),
        }
        return [name for name, wrong in found.items() if wrong]

    def touches(self, centres, axes) -> bool:
        """Whether any body, a centre and its semi-axes as rows, meets any Gaussian's 1-sigma ellipsoid."""
        reach = np.linalg.norm(axes, axis=2).max()
        for rows, size, tree in self.groups:
            bodies = np.flatnonzero(np.isfinite(tree.query(centres, distance_upper_bound=reach + size)[0]))
            pairs = cKDTree(centres[bodies]).sparse_distance_matrix(tree, reach + size, output_type="ndarray")
            body, row = bodies[pairs["i"]], rows[pairs["j"]]
            local = np.einsum("nij,ni->nj", self.rotations[row], centres[body] - self.means[row])
            near = np.linalg.norm(np.maximum(np.abs(local) - self.radii[row], 0), axis=1) <= reach
            if not near.any():
                continue
            body, row = body[near], row[near]
            # In the coordinates that make the body a unit ball, the Gaussian is another ellipsoid.
            to_ball = axes[body] / (axes[body] ** 2).sum(axis=2, keepdims=True)
            turned, radii, _ = np.linalg.svd(to_ball @ (self.rotations[row] * self.radii[row, None]))
            offsets = np.einsum("nij,nj->ni", to_ball, centres[body] - self.means[row])
            if aligned_distance(np.einsum("nij,ni->nj", turned, offsets), radii.clip(1e-12)).min() <= 1:
                return True
        return False


def _bodies(planner, state):
    """The centres (M, 3) and semi-axes (M, 3, 3) of the robot's parts, at the attitude that a multirotor takes."""
    up = state.acceleration + _GRAVITY
    pivot = np.cross([0.0, 0.0, 1.0], up)
    sine = np.linalg.norm(pivot, axis=1, keepdims=True)
    tilt = Rotation.from_rotvec(pivot / (sine + 1e-300) * np.arctan2(sine, up[:, 2:]))
    attitude = (tilt * Rotation.from_rotvec(np.outer(state.yaw, [0, 0, 1]))).as_matrix()
    parts = planner.robot.parts
    centres = np.vstack([state.position + attitude @ np.array(part.centre) for part in parts])
    return centres, np.vstack([(attitude @ part.axes).transpose(0, 2, 1) for part in parts])
