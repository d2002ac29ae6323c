"""Exact tests between one ellipsoid and a point, a swept segment or a ray.

Kernels read an ellipsoid from a row of 12 numbers: its centre, then its three semi-axes as vectors.

Distances are measured after a linear map, the `metric`, that turns the robot's ellipsoid into a ball. For a sphere it
is the identity. It never shortens a vector, so a lower bound on the plain distance also bounds the distance under it.
"""

import math

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import (
    Matrix,
    Vector,
    apply,
    apply_transposed,
    dot,
    minus,
    moved,
    norm,
    offset_to,
    read,
    scaled,
    times,
)
from splatnav_ns.kernels import kernel


@kernel
def semi_axes_of(ellipsoids: Array, i: int) -> Matrix:
    return read(ellipsoids, i, 3), read(ellipsoids, i, 6), read(ellipsoids, i, 9)


@kernel
def lowest_along(ellipsoids: Array, i: int, direction: Vector) -> float:
    """The least value of `direction . x` over ellipsoid `i`."""
    return dot(direction, read(ellipsoids, i, 0)) - norm(apply(semi_axes_of(ellipsoids, i), direction))


@kernel
def half_box(ellipsoids: Array, i: int) -> Vector:
    """Half the sides of the bounding box of ellipsoid `i`."""
    u, v, w = semi_axes_of(ellipsoids, i)
    return norm((u[0], v[0], w[0])), norm((u[1], v[1], w[1])), norm((u[2], v[2], w[2]))


@kernel
def distance_floor(ellipsoids: Array, i: int, a: Vector, step: Vector) -> float:
    """A cheap lower bound on the distance from a segment: the gap along the line to the ellipsoid's centre."""
    offset = offset_to(a, step, read(ellipsoids, i, 0))
    length = norm(offset)
    return length - norm(apply(semi_axes_of(ellipsoids, i), offset)) / (length + 1e-300)


@kernel
def _make_orthogonal(u: Vector, v: Vector) -> tuple[Vector, Vector, bool]:
    """One Jacobi rotation, which keeps the ellipse that `u` and `v` span. Also says whether it was needed."""
    uu, vv, uv = dot(u, u), dot(v, v), dot(u, v)
    if uv * uv <= 1e-26 * uu * vv:
        return u, v, False
    ratio = (vv - uu) / (2.0 * uv)
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
    return scaled(moved(u, v, -tangent), cosine), scaled(moved(v, u, tangent), cosine), True


@kernel
def principal_frame(ellipsoids: Array, i: int, metric: Matrix) -> tuple[Matrix, Vector]:
    """The map to coordinates in which the robot is a ball and ellipsoid `i` is axis-aligned, and its radii there.

    This solves the generalized eigenvalue problem of the two shapes. One-sided Jacobi rotations do so without squaring
    the semi-axes, which keeps the thickness of a disc exact.
    """
    u, v, w = semi_axes_of(ellipsoids, i)
    u, v, w = apply(metric, u), apply(metric, v), apply(metric, w)
    for _ in range(30):
        u, v, first = _make_orthogonal(u, v)
        u, w, second = _make_orthogonal(u, w)
        v, w, third = _make_orthogonal(v, w)
        if not (first or second or third):
            break
    radii = norm(u), norm(v), norm(w)
    frame = (
        apply_transposed(metric, scaled(u, 1.0 / radii[0])),
        apply_transposed(metric, scaled(v, 1.0 / radii[1])),
        apply_transposed(metric, scaled(w, 1.0 / radii[2])),
    )
    return frame, radii


@kernel
def aligned_distance(radii: Vector, a: Vector, step: Vector) -> tuple[float, Vector]:
    """The distance from a segment to an axis-aligned ellipsoid at the origin, and the direction away from the latter.

    The squared distance is the maximum over m >= 0 of the concave function `min_t sum(p(t)^2 m / (m + radii^2)) - m`.
    As in the paper's test, the inner minimum is closed-form, and is evaluated at the clamped t. The result is the gap
    along the direction found, so an unfinished search can only understate the distance.
    """
    squares = times(radii, radii)
    low, high = 0.0, max(radii[0], radii[1], radii[2]) * norm(a)
    multiplier, away = 0.0, a
    for _ in range(100):
        weights = 1.0 / (multiplier + squares[0]), 1.0 / (multiplier + squares[1]), 1.0 / (multiplier + squares[2])
        weighted_step = times(weights, step)
        curvature = dot(step, weighted_step) + 1e-300
        t = min(max(-dot(a, weighted_step) / curvature, 0.0), 1.0)
        away = times(weights, moved(a, step, t))
        if 0.0 < t < 1.0:  # Rounding in t is magnified by a thin axis, and would tilt the direction along the segment.
            away = moved(away, weighted_step, -dot(away, step) / curvature)
        nearest = times(squares, away)
        level = dot(nearest, away)  # 1 when `nearest` is on the surface.
        if level <= 1.0 and multiplier == 0.0:
            return 0.0, (0.0, 0.0, 1.0)
        if level > 1.0:
            low = multiplier
        else:
            high = multiplier
        if abs(level - 1.0) < 1e-11 or high - low <= 1e-13 * high:
            break
        slope = dot(nearest, times(weights, away))
        if 0.0 < t < 1.0:
            slope -= dot(nearest, weighted_step) * dot(away, weighted_step) / curvature
        # Newton's method on 1 / sqrt(level), which is nearly linear in the multiplier.
        multiplier += level * (math.sqrt(level) - 1.0) / slope
        if not low < multiplier < high:
            multiplier = 0.5 * (low + high)
    away = scaled(away, 1.0 / norm(away))
    return max(dot(away, a) + min(dot(away, step), 0.0) - norm(times(radii, away)), 0.0), away


@kernel
def segment_distance(ellipsoids: Array, i: int, a: Vector, step: Vector, metric: Matrix) -> tuple[float, Vector]:
    """The distance from the segment `a + t * step` to ellipsoid `i`, and the unit normal of the plane between them.

    The normal points at the ellipsoid. The distance is zero if they meet.
    """
    frame, radii = principal_frame(ellipsoids, i, metric)
    distance, away = aligned_distance(radii, apply(frame, minus(a, read(ellipsoids, i, 0))), apply(frame, step))
    normal = apply_transposed(frame, away)
    return distance, scaled(normal, -1.0 / norm(normal))


@kernel
def ray_entry(ellipsoids: Array, i: int, origin: Vector, direction: Vector) -> float:
    """How many times `direction` the ray goes before it is in ellipsoid `i`. Infinite if it never is."""
    axes = semi_axes_of(ellipsoids, i)
    shrink = 1.0 / dot(axes[0], axes[0]), 1.0 / dot(axes[1], axes[1]), 1.0 / dot(axes[2], axes[2])
    p = times(shrink, apply(axes, minus(origin, read(ellipsoids, i, 0))))
    d = times(shrink, apply(axes, direction))
    if dot(p, p) <= 1.0:
        return 0.0
    middle = -dot(p, d) / dot(d, d)
    closest = moved(p, d, middle)
    if middle < 0.0 or dot(closest, closest) > 1.0:
        return math.inf
    return middle - math.sqrt((1.0 - dot(closest, closest)) / dot(d, d))
