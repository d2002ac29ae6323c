"""The proof that a trajectory is safe, in float64.

A Bezier curve stays in the convex hull of its control points, and so do its derivatives. It is therefore enough that
the control points lie in their polytopes, that a face of each polytope keeps the robot off each obstacle and inside the
seen cells, and that the derivatives' control points meet the limits.

None of this calls the code that builds corridors or searches the tree. It reads the tree's boxes, but only after
`audit_index` has shown that each holds all that lies beneath it.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.envelope import Attitudes
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.polytope import stacked
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.errors import CertificateError
from splatnav_ns.planning.optimize.timing import Limits
from splatnav_ns.planning.seen_proof import lies_in_seen_cells
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.trajectory import Trajectory

_ROUNDING = 1e-9
"""How far (m) a control point may be beyond a face. Obstacles must be ten times that beyond it."""
_WAYPOINT_MISS = 1e-3
"""Metres."""
_LAST_BITS = 200 * np.finfo(np.float64).eps
"""What rounding can make of six times a third difference of numbers up to one."""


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
    """How many ellipsoids it was proved against, the live obstacles of that moment included."""
    peak_jerk: float = math.inf
    """The norm of the jerk (m/s^3) never exceeds this."""
    peak_yaw_rate: float = math.inf
    """The yaw never turns faster than this (rad/s). It is worked out only if there is a limit on it."""


@dataclass(frozen=True, eq=False)
class Request:
    """What a trajectory was asked to do. What is None may be anything."""

    start: Array | None = None
    """Shape (3, 3): position, velocity and acceleration."""
    goal: Array | None = None
    waypoints: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Shape (W, 3): to be passed in this order."""


def certify(draft: Draft, space: FreeSpace, limits: Limits, attitudes: Attitudes, request: Request) -> Certificate:
    """Prove that `draft` does what was requested, safely and to rest, or raise a `CertificateError`."""
    speed, acceleration, jerk = _check_motion(draft.trajectory, limits, request.start)
    yaw_rate = _check_yaw(draft.trajectory, limits.yaw_rate_max)
    _require(space.in_bounds(draft.trajectory.control_points).all(), "it leaves the bounds")
    _check_stops(draft.trajectory, request)
    _check_corridor(draft, space)
    count = len(space.obstacles) + len(space.live)
    return Certificate(speed, acceleration, space.radius, attitudes, count, jerk, yaw_rate)


def audit_index(obstacles: Obstacles) -> None:
    """Check, once for each tree, that its boxes can stand in for the ellipsoids in them."""
    _require(_boxes_are_nested(obstacles.ellipsoids, obstacles.boxes), "the map's spatial index is unsound")


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise CertificateError(f"The trajectory is not certified: {fault}. Plan again.")


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _check_motion(trajectory: Trajectory, limits: Limits, start: Array | None) -> tuple[float, float, float]:
    """Return the peaks of speed, acceleration and jerk."""
    points, durations = trajectory.control_points, trajectory.durations
    size = float(np.abs(points).max())
    _require(size < math.inf and durations.min() > 0 and durations.max() < math.inf, "it is not finite")
    velocities = (points[:, 1:] - points[:, :-1]) * (3 / durations)[:, None, None]
    accelerations = (velocities[:, 1:] - velocities[:, :-1]) * (2 / durations)[:, None, None]
    derivatives = (
        ("position", points, 1e-8),
        ("velocity", velocities, 1e-6 * limits.v_max),
        ("acceleration", accelerations, 1e-4 * limits.a_max),
    )
    for order, (name, controls, tolerance) in enumerate(derivatives):
        _require(np.abs(controls[1:, 0] - controls[:-1, -1]).max(initial=0) <= tolerance, f"its {name} jumps")
        _require(
            start is None or np.abs(controls[0, 0] - start[order]).max() <= tolerance, f"it starts at another {name}"
        )
        _require(order == 0 or np.abs(controls[-1, -1]).max() <= tolerance, "it does not end at rest")
    speed, acceleration = float(_lengths(velocities).max()), float(_lengths(accelerations).max())
    # In a span of microseconds, the last bits of the control points are all that the jerk is made of.
    rounding = np.minimum(_LAST_BITS * size / durations**2, 1e-4 * limits.a_max)
    jerk = float(((_lengths(accelerations[:, 1] - accelerations[:, 0]) - rounding) / durations).max(initial=0))
    _require(speed <= limits.v_max * (1 + 1e-6), f"its speed may reach {speed:.4g} m/s")
    _require(acceleration <= limits.a_max * (1 + 1e-6), f"its acceleration may reach {acceleration:.4g} m/s^2")
    _require(jerk <= limits.j_max * (1 + 1e-6), f"its jerk reaches {jerk:.4g} m/s^3")
    return speed, acceleration, jerk


def _check_yaw(trajectory: Trajectory, limit: float) -> float:
    """Return the peak yaw rate."""
    if trajectory.fixed_yaw is not None or limit == math.inf:
        return math.inf if trajectory.fixed_yaw is None else 0.0
    times, yaws = trajectory.headings
    rate = float(((np.abs(np.diff(yaws)) - 1e-12) / np.diff(times)).max(initial=0))
    _require(rate <= limit * (1 + 1e-6), f"its yaw rate reaches {math.degrees(rate):.4g} degrees a second")
    for wanted, yaw in ((trajectory.start_yaw, yaws[0]), (trajectory.goal_yaw, yaws[-1])):
        _require(wanted is None or abs(math.remainder(yaw - wanted, math.tau)) < 1e-9, "it has no time to turn")
    return rate


def _check_stops(trajectory: Trajectory, request: Request) -> None:
    knots = np.concatenate([trajectory.control_points[:1, 0], trajectory.control_points[:, -1]])
    _require(request.goal is None or np.abs(knots[-1] - request.goal).max() <= 1e-8, "it does not end at the goal")
    for number, waypoint in enumerate(request.waypoints):
        passing = np.flatnonzero(_lengths(knots - waypoint) <= _WAYPOINT_MISS)
        _require(len(passing) > 0, f"it does not pass waypoint {number} in its turn")
        knots = knots[passing[0] :]


def _check_corridor(draft: Draft, space: FreeSpace) -> None:
    points, owners = draft.trajectory.control_points, draft.span_polytopes
    used = set(owners.tolist())
    _require(len(owners) == len(points) and used <= set(range(len(draft.corridor))), "a span has no polytope")
    _require(len(used) == len(draft.corridor), "a polytope has no span")
    faces, firsts = stacked(draft.corridor)
    normals, offsets = faces[:, :3].copy(), faces[:, 3] + 10 * _ROUNDING
    _require(np.abs(_lengths(normals) - 1).max() < 1e-9, "a polytope has a normal that is not a unit vector")
    outside = _first_outside(np.array(points, order="C"), firsts[owners], firsts[owners + 1], faces)
    _require(outside < 0, f"a control point is outside polytope {owners[outside]}")
    ranges = list(itertools.pairwise(firsts.tolist()))
    for box in space.keep_outs:
        excludes = np.minimum(normals * box[0], normals * box[1]).sum(axis=1) > offsets + space.radius * (1 + 1e-9)
        _require(all(excludes[first:end].any() for first, end in ranges), "a polytope meets a keep-out box")
    for envelope in space.envelopes:
        swept = offsets + normals @ envelope.centre + _lengths(normals @ envelope.axes)
        for index, (first, end) in enumerate(ranges):
            planes = normals[first:end], swept[first:end]
            for tree in (space.obstacles, space.live):
                intruder = _first_intruder(tree.ellipsoids, tree.boxes, *planes)
                _require(intruder < 0, f"polytope {index} is not clear of an obstacle")
            if space.seen is not None:
                member = points[(owners == index).argmax(), 0] + envelope.centre
                inside = lies_in_seen_cells(space.seen.cells, member, *planes)
                _require(inside, f"polytope {index} reaches into space that was not filmed")


@kernel
def _first_outside(points: Array, firsts: Array, ends: Array, faces: Array) -> int:
    """A span with a control point beyond one of its faces, or -1."""
    for span in range(len(points)):
        for k in range(4):
            x, y, z = points[span, k, 0], points[span, k, 1], points[span, k, 2]
            for f in range(firsts[span], ends[span]):
                if not faces[f, 0] * x + faces[f, 1] * y + faces[f, 2] * z <= faces[f, 3] + _ROUNDING:
                    return span
    return -1


@kernel
def _first_intruder(ellipsoids: Array, boxes: Array, normals: Array, offsets: Array) -> int:
    """An ellipsoid that is not wholly beyond one of the planes, or -1."""
    leaves, node = len(boxes) // 2, 1
    while node:
        x, y, z = boxes[node, 0], boxes[node, 1], boxes[node, 2]
        half_x, half_y, half_z, beyond = boxes[node, 3], boxes[node, 4], boxes[node, 5], False
        for face in range(len(normals)):
            a, b, c = normals[face, 0], normals[face, 1], normals[face, 2]
            if a * x + b * y + c * z - abs(a) * half_x - abs(b) * half_y - abs(c) * half_z > offsets[face]:
                beyond = True
                break
        if not beyond and node < leaves:
            node *= 2
            continue
        if not beyond:
            for i in range(
                (node - leaves) * len(ellipsoids) // leaves, (node - leaves + 1) * len(ellipsoids) // leaves
            ):
                if not _is_beyond_a_plane(ellipsoids[i], normals, offsets):
                    return i
        while node % 2:  # On to the next branch: up past every second child, and then across.
            node //= 2
        node += node > 0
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
