"""Bundle adjustment for a rolling shutter.

A phone reads its rows one after another, and moves meanwhile. COLMAP takes each frame as one instant, and bends the
walk to make up for that. Here each shot has a turn and a shift between its first row and its last.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.terminal import progress

_BLOCK = 12
"""Unknowns of a shot: shift, turn, and both again during the readout. A lens's five are padded to as many."""
_ROUNDS = 16
_SETTLED = 2e-4
"""A round that lowers the cost by a smaller share is the last."""
_SWEEP_SIGMA = 0.003
"""Of the turn during a readout, in radians, and of the shift, as a share of the distance to what is seen."""
_LENS_SIGMAS = (0.2, 0.02, 0.02, 0.1, 0.1)
"""Of the focal length, cx and cy, as shares of the width, and of k1 and k2."""


def adjust(model: Model) -> Model:
    count = len(model.poses)
    state, damping = _State(model, np.zeros((count, 6))), 1e-6
    sigmas = np.full((count + len(model.lenses), _BLOCK), np.inf)
    sigmas[:count, 6:] = widest = _SWEEP_SIGMA * np.repeat([np.median(model.ranges), 1], 3)
    sigmas[count:, :5] = _LENS_SIGMAS * np.where(np.arange(5) < 3, model.lenses[:, :1], 1)
    # Two cameras hold the frame. Left free, it would shrink, since that makes the shifts look small.
    sigmas[[0, np.linalg.norm(model.eyes - model.eyes[0], axis=1).argmax()], :3] = 1e-6 * np.median(model.ranges)
    centre = state.values()
    for _ in progress(range(_ROUNDS), "Refining the poses"):
        noise = 2 * max(float(np.median(np.linalg.norm(state.residuals(), axis=1))), 0.05)
        stiffness = (noise / sigmas) ** 2
        cost, moved = state.cost(noise, stiffness, centre), state
        # Unbending a long walk overshoots every point a little. A second step shows whether it was worth it.
        for _ in range(2):
            moved = moved.moved(*_step(moved, noise, stiffness, moved.values() - centre, damping))
            if (gain := 1 - moved.cost(noise, stiffness, centre) / cost) > 0:
                state = moved
                break
        # Each sweep that is allowed and not needed lets the walk drift, so the sweeps found say how large they may be.
        found = np.sqrt(np.mean(state.sweeps.reshape(-1, 2, 3) ** 2, axis=(0, 2))).repeat(3)
        sigmas[:count, 6:] = np.clip(1.2 * found, 0.01 * widest, widest) if gain > 0 else sigmas[:count, 6:]
        if 0 < gain < _SETTLED:
            break
        damping = max(damping / 30, 1e-9) if gain > 0 else damping * 100
    return state.model


@dataclass(frozen=True, eq=False)
class _State:
    model: Model
    sweeps: Array
    """(P, 6) each camera's shift and turn during its readout, along its own axes."""

    def values(self) -> Array:
        """Those unknowns that have a prior, in blocks."""
        return np.vstack([np.pad(self.sweeps, ((0, 0), (6, 0))), np.pad(self.model.lenses[:, 2:], ((0, 0), (0, 7)))])

    def cost(self, noise: float, stiffness: Array, centre: Array) -> float:
        """Cauchy's loss on the residuals, and the priors."""
        misfit = noise**2 * np.log1p(np.sum(self.residuals() ** 2, axis=1) / noise**2).sum()
        return float(misfit + np.sum(stiffness * (self.values() - centre) ** 2))

    def moved(self, blocks: Array, points: Array) -> "_State":
        model = self.model
        shots, lenses = np.split(blocks, [len(model.poses)])
        poses = model.poses.copy()
        poses[:, :3, 3] += (poses[:, :3, :3] @ shots[:, :3, None])[..., 0]
        poses[:, :3, :3] = poses[:, :3, :3] @ Rotation.from_rotvec(shots[:, 3:6]).as_matrix()
        new_lenses = model.lenses + np.pad(lenses[:, :5], ((0, 0), (2, 0)))
        return _State(
            replace(model, poses=poses, lenses=new_lenses, points=model.points + points), self.sweeps + shots[:, 6:]
        )

    def residuals(self) -> Array:
        """(N, 2) pixels."""
        lenses, _, local = self._local()
        plane = local[:, :2] / local[:, 2:]
        r2 = np.sum(plane**2, axis=1, keepdims=True)
        return (
            lenses[:, 2:3] * plane * (1 + r2 * (lenses[:, 5:6] + r2 * lenses[:, 6:]))
            + lenses[:, 3:5]
            - self.model.pixels
        )

    def derivatives(self) -> tuple[Array, Array]:
        """Of the residuals by the shot's block and the lens's (N, 2, 2, 12), and by the point (N, 2, 3)."""
        model = self.model
        lenses, times, local = self._local()
        plane = local[:, :2] / local[:, 2:]
        focal, k1, k2, r2 = lenses[:, 2], lenses[:, 5], lenses[:, 6], np.sum(plane**2, axis=1)
        gain = 1 + r2 * (k1 + r2 * k2)
        by_plane = (
            gain[:, None, None] * np.eye(2) + (2 * k1 + 4 * k2 * r2)[:, None, None] * plane[:, :, None] * plane[:, None]
        )
        by_local = np.dstack([by_plane, -by_plane @ plane[..., None]]) * (focal / local[:, 2])[:, None, None]
        blocks = np.zeros((len(local), 2, 2, _BLOCK))
        blocks[:, 0, :, :3], blocks[:, 0, :, 3:6] = -by_local, np.cross(by_local, local[:, None])
        blocks[:, 0, :, 6:] = blocks[:, 0, :, :6] * times[..., None]
        blocks[:, 1, :, 1:3] = np.eye(2)
        blocks[:, 1][..., [0, 3, 4]] = plane[..., None] * np.column_stack([gain, focal * r2, focal * r2**2])[:, None]
        return blocks, by_local @ model.poses[model.seen_by, :3, :3].swapaxes(1, 2)

    def _local(self) -> tuple[Array, Array, Array]:
        """Each sighting's lens, its time from -0.5 to 0.5, and its point in the camera's frame at that time."""
        model = self.model
        lenses, sweeps = model.lenses[model.lens_of[model.seen_by]], self.sweeps[model.seen_by]
        # A sensor is read across its shorter side, however the phone is held.
        shares = model.pixels / lenses[:, :2] - 0.5
        times = np.where(lenses[:, :1] >= lenses[:, 1:2], shares[:, 1:], shares[:, :1])
        local = np.einsum(
            "nij,ni->nj", model.poses[model.seen_by, :3, :3], model.points[model.seen] - model.eyes[model.seen_by]
        )
        return lenses, times, local - times * (sweeps[:, :3] + np.cross(sweeps[:, 3:], local))


def _step(state: _State, robust: float, stiffness: Array, strains: Array, damping: float) -> tuple[Array, Array]:
    """The Levenberg-Marquardt step of the blocks and of the points, by the Schur complement."""
    model, residuals = state.model, state.residuals()
    weights = 1 / np.sqrt(1 + np.sum(residuals**2, axis=1) / robust**2)
    by_block, by_point = state.derivatives()
    by_block *= weights[:, None, None, None]
    rows, residuals = np.arange(len(weights) + 1), (residuals * weights[:, None]).ravel()
    owners = np.column_stack([model.seen_by, len(model.poses) + model.lens_of[model.seen_by]]).ravel()
    A = sparse.bsr_matrix((by_block.reshape(-1, 2, _BLOCK), owners, 2 * rows), (len(residuals), stiffness.size))
    B = sparse.bsr_matrix((by_point * weights[:, None, None], model.seen, rows), (len(residuals), model.points.size))
    At, Bt = A.T, B.T
    U, W, V = At @ A, At @ B, Bt @ B
    V.data = np.linalg.inv(
        V.data + (damping + 1e-9) * np.trace(V.data, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    )
    Y, pull = W @ V, -(Bt @ residuals)
    system = (U - Y @ W.T).tocsc() + sparse.diags(stiffness.ravel() + damping * U.diagonal() + 1e-9)
    solver = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    blocks = solver.solve(-(At @ residuals) - (stiffness * strains).ravel() - Y @ pull)
    return blocks.reshape(-1, _BLOCK), (V @ (pull - W.T @ blocks)).reshape(-1, 3)
