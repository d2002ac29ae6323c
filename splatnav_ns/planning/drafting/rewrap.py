"""A new corridor around a trajectory that already exists."""

from dataclasses import replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.boxes import format_point
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.planning.corridor import polytope_around
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.errors import CertificateError
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.trajectory import Trajectory

_MOST_HALVINGS = 8
_FIRST_HALF = np.array([[8, 0, 0, 0], [4, 4, 0, 0], [2, 4, 2, 0], [1, 3, 3, 1]]) / 8


def rewrapped(space: FreeSpace, old: Trajectory, frame: MapFrame | None = None) -> Draft:
    """The same motion, with spans halved until each fits in a polytope of `space` around its chord.

    Raises a `CertificateError` that says where it is not free, in the `frame` of the user.
    """
    pending = [(points, duration, 0) for points, duration in zip(old.control_points, old.durations, strict=True)][::-1]
    spans: list[tuple[Array, float, int]] = []
    corridor: list[Polytope] = []
    corners = []
    while pending:
        points, duration, halvings = pending.pop()
        if not corridor or corridor[-1].excess(points).max() > 0:
            polytope = _around(space, points)
            if polytope is None and halvings == _MOST_HALVINGS:
                when, where = sum(span[1] for span in spans), format_point((frame or MapFrame()).to_user(points[0]))
                raise CertificateError(
                    f"The trajectory is not certified: at {when:.2f} s, near {where}, it meets an obstacle, a "
                    "keep-out, the bounds or space that was not filmed. Plan again."
                )
            if polytope is None:
                halves = (_FIRST_HALF @ points[::-1])[::-1], _FIRST_HALF @ points
                pending += [(half, duration / 2, halvings + 1) for half in halves]
                continue
            corridor.append(polytope)
            corners.append(points[0])
        spans.append((points, duration, len(corridor) - 1))
    control_points, durations, polytopes = map(np.array, zip(*spans, strict=True))
    seed_path = np.array([*corners, control_points[-1, -1]])
    return Draft(
        replace(old, control_points=control_points, durations=durations), tuple(corridor), polytopes, seed_path
    )


def _around(space: FreeSpace, points: Array) -> Polytope | None:
    if not (space.in_bounds(points).all() and space.is_free(points[0], points[-1], 1e-6)):
        return None
    room = space.radius + float(np.ptp(points, axis=0).max())
    polytope = polytope_around(space, points[0], points[-1], room, give=0.0)
    return polytope if polytope.excess(points).max() <= 1e-10 else None
