"""From 3D Gaussians to ellipses on the screen (splats), with gsplat's conventions."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.kernels import kernel, run_in_threads
from splatnav_ns.rendering.cpu import lanes
from splatnav_ns.rendering.cpu.lane_memory import gather, store
from splatnav_ns.rendering.cpu.lanes import WIDTH, Lanes, maximum, minimum, sqrt
from splatnav_ns.rendering.cpu.vectors import (
    Vector,
    camera_axes,
    cross,
    dot,
    gather_vectors,
    product,
    times,
    unit_quats,
)

TILE = 16
"""The side of a screen tile, in pixels."""
NEAR = 0.01
"""Gaussians whose mean is no deeper than this are not drawn."""
BLUR = 0.3
"""The variance added to every splat, in square pixels."""
MIN_ALPHA = 1 / 255
"""A splat is skipped at the pixels where it is fainter than this."""

# The columns of a splat. At an offset (dx, dy) from its centre (X, Y), its alpha is
#     OPACITY * 2^-((P dx + Q dy)^2 + (R dy)^2),
# which unlike the usual conic cannot go negative in float32 for needles beside the camera.
# It is too faint to draw once that sum of squares exceeds REACH. RADIUS is gsplat's three-sigma
# radius in pixels, and the splat lies in the tiles [LEFT, RIGHT) x [TOP, BOTTOM).
X, Y, P, Q, R, OPACITY, REACH, RADIUS, LEFT, RIGHT, TOP, BOTTOM = range(12)
COLUMNS = 12
HALF_LOG2_E = 0.5 / math.log(2)

_BATCH = 2048


class Gaussians(NamedTuple):
    """What decides where Gaussians land on the screen: C-contiguous float32 arrays."""

    means: Array
    """(N, 3)."""
    quats: Array
    """(N, 4), wxyz, of any length."""
    scales: Array
    """(N, 3) standard deviations."""
    opacities: Array
    """(N,), from 0 to 1."""


class View(NamedTuple):
    """A posed camera in the form that kernels take."""

    rotation: tuple[Any, ...]
    """The rows of the map-to-camera rotation."""
    eye: tuple[Any, ...]
    """The camera's position in the map."""
    fx: float
    fy: float
    cx: float
    cy: float
    width: int
    height: int
    antialiased: bool
    """Whether splats are dimmed to make up for ``BLUR``, as in gsplat's antialiased mode."""

    @classmethod
    def from_pose(cls, camera: PinholeCamera, T_map_camera: Array, *, antialiased: bool = False) -> "View":
        pose = np.asarray(T_map_camera, np.float32)
        rotation = tuple(tuple(row) for row in pose[:3, :3].T)
        fx, fy, cx, cy = map(float, (camera.fx, camera.fy, camera.cx, camera.cy))
        size = int(camera.width), int(camera.height)
        return cls(rotation, tuple(pose[:3, 3]), fx, fy, cx, cy, *size, antialiased)

    @property
    def tiles(self) -> tuple[int, int]:
        """How many tiles there are across and down."""
        return -(-self.width // TILE), -(-self.height // TILE)


class _PerThread(threading.local):
    splats = np.empty((0, COLUMNS), np.float32)


_per_thread = _PerThread()


def project(gaussians: Gaussians, view: View) -> tuple[Array, Array]:
    """Splats (N, COLUMNS) and depths (N,). A Gaussian out of view has depth 0 and no valid row.

    The calling thread's next call overwrites the splats: fresh memory for them would add a tenth to each frame.
    """
    if len(_per_thread.splats) < len(gaussians.means):
        _per_thread.splats = np.empty((len(gaussians.means), COLUMNS), np.float32)
    splats = _per_thread.splats[: len(gaussians.means)]
    depths = np.zeros(len(gaussians.means), np.float32)
    run_in_threads(_project, gaussians, view, splats, depths)
    return splats, depths


@kernel
def to_camera(view: View, mean: Vector) -> Vector:
    offset = mean[0] - view.eye[0], mean[1] - view.eye[1], mean[2] - view.eye[2]
    return times(view.rotation, offset)


@kernel
def slope_limits(view: View) -> tuple[float, float, float, float]:
    """The range of x/z, then of y/z, outside which gsplat stops linearizing the projection."""
    left, right = -view.cx - 0.15 * view.width, 1.15 * view.width - view.cx
    top, bottom = -view.cy - 0.15 * view.height, 1.15 * view.height - view.cy
    return left / view.fx, right / view.fx, top / view.fy, bottom / view.fy


@kernel
def jacobian(view: View, point: Vector) -> tuple[Vector, Vector, Any, Any]:
    """The gradients of a pixel's x and y in the camera frame, and masks of where each is not clamped."""
    x_low, x_high, y_low, y_high = slope_limits(view)
    inverse_z = 1 / point[2]
    slope_x, slope_y = point[0] * inverse_z, point[1] * inverse_z
    fx, fy, zero = view.fx * inverse_z, view.fy * inverse_z, lanes.full(0)
    return (
        (fx, zero, -fx * minimum(maximum(slope_x, x_low), x_high)),
        (zero, fy, -fy * minimum(maximum(slope_y, y_low), y_high)),
        (slope_x > x_low) & (slope_x < x_high),
        (slope_y > y_low) & (slope_y < y_high),
    )


@kernel
def screen_covariance(right: Vector, down: Vector) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The blurred covariance's xx, xy, yy and determinant, then the determinant before blurring.

    ``right`` and ``down`` are the pixels that one sigma along each of the Gaussian's axes moves that way.
    """
    xx, yy = dot(right, right), dot(down, down)
    # Lagrange's identity: xx * yy - xy * xy would cancel to noise for a needle.
    area = cross(right, down)
    sharp = dot(area, area)
    return xx + BLUR, dot(right, down), yy + BLUR, sharp + BLUR * (xx + yy + BLUR), sharp


@kernel
def _may_be_seen(view: View, point: Vector, scales: Vector) -> int:
    """A cheap test on bounding spheres, as a bit per lane. It never drops a visible Gaussian."""
    x_low, x_high, y_low, y_high = slope_limits(view)
    stretch = math.sqrt(1 + max(-x_low, x_high) ** 2 + max(-y_low, y_high) ** 2)
    x, y, z = point[0] * view.fx, point[1] * view.fy, point[2]
    largest = maximum(maximum(scales[0], scales[1]), scales[2])
    margin = largest * (3 * stretch * max(view.fx, view.fy)) + 3 * z
    across = (x + margin > -view.cx * z) & (x - margin < (view.width - view.cx) * z)
    down = (y + margin > -view.cy * z) & (y - margin < (view.height - view.cy) * z)
    return lanes.bits((z > NEAR) & across & down)


@kernel
def _tile_span(centre: Lanes, radius: Lanes, extent: Lanes, size: int) -> tuple[Lanes, Lanes]:
    """The tiles that gsplat gives a splat along one axis, less those where it is too faint."""
    first_pixel = maximum(lanes.ceil(centre - extent - 0.5), 0)
    last_pixel = minimum(lanes.floor(centre + extent - 0.5), size - 1)
    first = lanes.floor(maximum(centre - radius, first_pixel) * (1 / TILE))
    end = lanes.ceil(minimum(centre + radius, last_pixel + 1) * (1 / TILE))
    shown = (last_pixel + 1 > first_pixel) & (centre + radius > 0) & (centre - radius < size)
    return first, lanes.where(shown, end, first)


@kernel
def _splat(view: View, point: Vector, covariance: Any, opacity: Lanes, out: Array) -> int:
    """Write sixteen splats to ``out`` (COLUMNS, 16), and return a bit for each one on screen."""
    xx, xy, yy, determinant, sharp = covariance
    if view.antialiased:
        opacity = opacity * sqrt(sharp / determinant)
    x = view.fx * point[0] / point[2] + view.cx
    y = view.fy * point[1] / point[2] + view.cy
    middle = 0.5 * (xx + yy)
    radius = lanes.ceil(3 * sqrt(middle + sqrt(maximum(middle * middle - determinant, 0.01))))
    reach = lanes.log2_above(opacity * (1 / MIN_ALPHA))
    left, right = _tile_span(x, radius, sqrt(xx * reach * (1 / HALF_LOG2_E)), view.width)
    top, bottom = _tile_span(y, radius, sqrt(yy * reach * (1 / HALF_LOG2_E)), view.height)
    p = sqrt(HALF_LOG2_E * yy / determinant)
    q, r = -p * xy / yy, sqrt(HALF_LOG2_E / yy)
    columns = (x, y, p, q, r, opacity, reach, radius, left, right, top, bottom)
    for column in range(COLUMNS):
        store(out, column, columns[column])
    return lanes.bits((opacity > MIN_ALPHA) & (right > left) & (bottom > top) & (p > 0))


@kernel
def _project(worker: int, workers: int, gaussians: Gaussians, view: View, splats: Array, depths: Array) -> None:
    means, quats, scales, opacities = gaussians
    rows = np.empty(WIDTH, np.int64)
    out = np.empty((COLUMNS + 1, WIDTH), np.float32)
    for batch in range(worker * _BATCH, len(means), workers * _BATCH):
        for start in range(batch, min(batch + _BATCH, len(means)), WIDTH):
            for lane in range(WIDTH):
                rows[lane] = min(start + lane, len(means) - 1)
            point = to_camera(view, gather_vectors(means, rows))
            sigmas = gather_vectors(scales, rows)
            seen = _may_be_seen(view, point, sigmas)
            if seen == 0:
                continue
            axes = camera_axes(view.rotation, unit_quats(quats, rows)[0])
            along_x, along_y, _, _ = jacobian(view, point)
            right, down = product(times(axes, along_x), sigmas), product(times(axes, along_y), sigmas)
            opacity = gather(opacities, rows, 1, 0)
            seen &= _splat(view, point, screen_covariance(right, down), opacity, out)
            store(out, COLUMNS, point[2])
            while seen:
                lane = lanes.lowest_bit(seen)
                seen &= seen - 1
                row = np.uint64(rows[lane])
                depths[row] = out[COLUMNS, lane]
                for column in range(COLUMNS):
                    splats[row, column] = out[column, lane]
