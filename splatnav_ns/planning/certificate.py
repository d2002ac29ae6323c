"""The proof that a trajectory is safe, in float64.

A Bezier curve stays in the convex hull of its control points, and so do its derivatives. It is therefore enough that
the control points lie in their polytopes, that a face of each polytope keeps the robot off each obstacle and inside the
seen cells, and that the derivatives' control points meet the limits.

None of this calls the code that builds corridors or searches the tree. It reads the tree's boxes, but only after
`audit_index` has shown that each holds all that lies beneath it.
"""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.envelope import Attitudes
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.errors import CertificateError
from splatnav_ns.planning.optimize.timing import Limits
from splatnav_ns.planning.seen_proof import lies_in_seen_cells
from splatnav_ns.planning.space.free_space import FreeSpace

_ROUNDING = 1e-9
"""How far (m) a control point may be beyond a face. Obstacles must be ten times that beyond it."""


@dataclass(frozen=True)
class Certificate:
    """What has been proved of a trajectory, for all times and not only at samples."""

    peak_speed: float
    """The speed (m/s) never exceeds this."""
    peak_acceleration: float
    """The norm of the acceleration (m/s^2) never exceeds this."""
    radius: float
    """The sphere (m) that touches nothing. For another shape, the radius of a ball that holds the robot."""
    attitudes: Attitudes
    """The robot touches nothing at any of these."""
    obstacles: int
    """How many ellipsoids it was proved against."""


def certify(draft: Draft, space: FreeSpace, limits: Limits, attitudes: Attitudes, start: Array | None) -> Certificate:
    """Prove `draft` safe from the state `start` (3, 3), if one is given, to rest, or raise a `CertificateError`."""
    peak_speed, peak_acceleration = _check_motion(draft, limits, start)
    points = draft.trajectory.control_points
    _require(space.in_bounds(points).all(), "it leaves the bounds")
    _require(np.isin(draft.span_polytopes, np.arange(len(draft.corridor))).all(), "a span has no polytope")
    for index, polytope in enumerate(draft.corridor):
        members = points[draft.span_polytopes == index].reshape(-1, 3)
        _require(len(members) > 0, f"polytope {index} has no span")
        heights = members @ polytope.normals.T
        _require((heights <= polytope.offsets + _ROUNDING).all(), f"a control point is outside polytope {index}")
        _check_clear(polytope, members[0], space, index)
    return Certificate(peak_speed, peak_acceleration, space.radius, attitudes, len(space.obstacles))


def audit_index(obstacles: Obstacles) -> None:
    """Check, once for a map, that the boxes of its tree can stand in for the ellipsoids in them."""
    _require(_boxes_are_nested(obstacles.ellipsoids, obstacles.boxes), "the map's spatial index is unsound")


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise CertificateError(f"The trajectory is not certified: {fault}. Plan again.")


def _check_motion(draft: Draft, limits: Limits, start: Array | None) -> tuple[float, float]:
    points, durations = draft.trajectory.control_points, draft.trajectory.durations[:, None, None]
    _require(np.isfinite(points).all() and ((durations > 0) & (durations < np.inf)).all(), "it is not finite")
    velocities = 3 * np.diff(points, axis=1) / durations
    accelerations = 2 * np.diff(velocities, axis=1) / durations
    derivatives = (
        ("position", points, 1e-8),
        ("velocity", velocities, 1e-6 * limits.v_max),
        ("acceleration", accelerations, 1e-4 * limits.a_max),
    )
    for order, (name, controls, tolerance) in enumerate(derivatives):
        _require((np.abs(controls[1:, 0] - controls[:-1, -1]) <= tolerance).all(), f"its {name} jumps")
        _require(
            start is None or np.abs(controls[0, 0] - start[order]).max() <= tolerance, f"it starts at another {name}"
        )
        _require(order == 0 or np.abs(controls[-1, -1]).max() <= tolerance, "it does not end at rest")
    speed, acceleration = (float(np.linalg.norm(controls, axis=-1).max()) for controls in (velocities, accelerations))
    _require(speed <= limits.v_max * (1 + 1e-6), f"its speed may reach {speed:.4g} m/s")
    _require(acceleration <= limits.a_max * (1 + 1e-6), f"its acceleration may reach {acceleration:.4g} m/s^2")
    return speed, acceleration


def _check_clear(polytope: Polytope, member: Array, space: FreeSpace, index: int) -> None:
    normals, offsets = np.ascontiguousarray(polytope.normals), polytope.offsets + 10 * _ROUNDING
    lengths = np.linalg.norm(normals, axis=1)
    _require((np.abs(lengths - 1) < 1e-9).all(), f"polytope {index} has a normal that is not a unit vector")
    for box in space.keep_outs:
        nearest = np.minimum(normals * box[0], normals * box[1]).sum(axis=1)
        _require((nearest > offsets + space.radius * lengths).any(), f"polytope {index} meets a keep-out box")
    for envelope in space.envelopes:
        swept = offsets + normals @ envelope.centre + np.sqrt(((normals @ envelope.axes) ** 2).sum(axis=1))
        intruder = _first_intruder(space.obstacles.ellipsoids, space.obstacles.boxes, normals, swept)
        _require(intruder < 0, f"polytope {index} is not clear of an obstacle")
        if space.seen is not None:
            inside = lies_in_seen_cells(space.seen.cells, member + envelope.centre, normals, swept)
            _require(inside, f"polytope {index} reaches into space that was not filmed")


@kernel
def _first_intruder(ellipsoids: Array, boxes: Array, normals: Array, offsets: Array) -> int:
    """An ellipsoid that is not wholly beyond one of the planes, or -1."""
    leaves = len(boxes) // 2
    pending = [1]
    while pending:
        node, beyond = pending.pop(), False
        for face in range(len(normals)):
            lowest = 0.0
            for axis in range(3):
                lowest += normals[face, axis] * boxes[node, axis] - abs(normals[face, axis]) * boxes[node, 3 + axis]
            if lowest > offsets[face]:
                beyond = True
                break
        if not beyond and node < leaves:
            pending.append(2 * node)
            pending.append(2 * node + 1)
        elif not beyond:
            for i in range(
                (node - leaves) * len(ellipsoids) // leaves, (node - leaves + 1) * len(ellipsoids) // leaves
            ):
                if not _is_beyond_a_plane(ellipsoids[i], normals, offsets):
                    return i
    return -1


@kernel
def _is_beyond_a_plane(row: Array, normals: Array, offsets: Array) -> bool:
    for face in range(len(normals)):
        x, y, z = normals[face, 0], normals[face, 1], normals[face, 2]
        gap = x * row[0] + y * row[1] + z * row[2] - offsets[face]
        if gap > 0.0:
            squared_extent = 0.0
            for k in range(3, 12, 3):
                squared_extent += (x * row[k] + y * row[k + 1] + z * row[k + 2]) ** 2
            if gap * gap > squared_extent:
                return True
    return False


@kernel
def _boxes_are_nested(ellipsoids: Array, boxes: Array) -> bool:
    leaves, nested = len(boxes) // 2, True
    for node in range(1, 2 * leaves):
        for axis in range(3):
            centre, half = boxes[node, axis], boxes[node, 3 + axis]
            if node > 1:
                nested &= abs(centre - boxes[node // 2, axis]) + half <= boxes[node // 2, 3 + axis]
            if node < leaves:
                continue
            for i in range(
                (node - leaves) * len(ellipsoids) // leaves, (node - leaves + 1) * len(ellipsoids) // leaves
            ):
                row = ellipsoids[i]
                nested &= (
                    abs(row[axis] - centre) + math.sqrt(row[3 + axis] ** 2 + row[6 + axis] ** 2 + row[9 + axis] ** 2)
                    <= half
                )
    return nested
