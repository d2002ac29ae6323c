"""The backward pass of projection: from each splat's gradient to its Gaussian's."""

from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel, run_in_threads
from splatnav_ns.rendering.cpu import lanes
from splatnav_ns.rendering.cpu.blending_gradient import D_FEATURES, D_LOG_OPACITY, D_X, D_XX, D_XY, D_Y, D_YY
from splatnav_ns.rendering.cpu.lane_memory import gather, store
from splatnav_ns.rendering.cpu.lanes import WIDTH, Lanes
from splatnav_ns.rendering.cpu.projection import BLUR, Gaussians, View, jacobian, screen_covariance, to_camera
from splatnav_ns.rendering.cpu.vectors import (
    Vector,
    camera_axes,
    combine,
    cross,
    dot,
    gather_vectors,
    mix,
    product,
    times,
    unit_quats,
)

_D_DEPTH = D_FEATURES + 3


def project_gradient(gaussians: Gaussians, view: View, ids: Array, d_splats: Array) -> tuple[Gaussians, Array]:
    """Gradients of ``gaussians``, and (3,) of a small turn of the camera about its own axes.

    ``d_splats`` comes from ``blend_gradient``, with depth as the fourth feature.
    """
    out = Gaussians(*(np.zeros(array.shape, np.float32) for array in gaussians))
    return out, np.sum(run_in_threads(_project_gradient, gaussians, view, ids, d_splats, out), axis=0)


@kernel
def _quat_gradient(quat: Any, factor: Lanes, torque: Vector) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The gradient of an unnormalized quaternion, given that of a small turn about the map's axes."""
    vector = quat[1], quat[2], quat[3]
    x, y, z = mix(2 * factor * quat[0], torque, 2 * factor, cross(torque, vector))
    return -2 * factor * dot(torque, vector), x, y, z


@kernel
def _covariance_gradient(view: View, d_splats: Array, rows: Array, right: Vector, down: Vector) -> Vector:
    """The gradient of the screen covariance's xx, xy and yy, with what antialiasing adds through the opacity."""
    width = d_splats.shape[1]
    d_xx, d_xy = gather(d_splats, rows, width, D_XX), gather(d_splats, rows, width, D_XY)
    d_yy = gather(d_splats, rows, width, D_YY)
    if view.antialiased:
        xx, xy, yy, blurred, sharp = screen_covariance(right, down)
        half = 0.5 * gather(d_splats, rows, width, D_LOG_OPACITY)
        d_xx += half * ((yy - BLUR) / sharp - yy / blurred)
        d_xy += half * (xy / blurred - xy / sharp)
        d_yy += half * ((xx - BLUR) / sharp - xx / blurred)
    return d_xx, d_xy, d_yy


@kernel
def _project_gradient(
    worker: int, workers: int, gaussians: Gaussians, view: View, ids: Array, d_splats: Array, out: Gaussians
) -> Array:
    means, quats, scales, opacities = gaussians
    d_means, d_quats, d_scales, d_opacities = out
    width = d_splats.shape[1]
    rows, indices = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    results, d_turn = np.empty((13, WIDTH), np.float32), np.zeros(3)
    end = len(ids) * (worker + 1) // workers
    for start in range(len(ids) * worker // workers, end, WIDTH):
        for lane in range(WIDTH):
            rows[lane] = min(start + lane, end - 1)
            indices[lane] = ids[rows[lane]]
        point, sigmas = to_camera(view, gather_vectors(means, indices)), gather_vectors(scales, indices)
        quat, factor = unit_quats(quats, indices)
        axes = camera_axes(view.rotation, quat)
        along_x, along_y, free_x, free_y = jacobian(view, point)
        unit_right, unit_down = times(axes, along_x), times(axes, along_y)
        right, down = product(unit_right, sigmas), product(unit_down, sigmas)

        d_xx, d_xy, d_yy = _covariance_gradient(view, d_splats, rows, right, down)
        d_right, d_down = mix(2 * d_xx, right, 2 * d_xy, down), mix(2 * d_xy, right, 2 * d_yy, down)
        one = lanes.full(1)
        d_sigmas = mix(one, product(d_right, unit_right), one, product(d_down, unit_down))
        d_along_x, d_along_y = combine(axes, product(d_right, sigmas)), combine(axes, product(d_down, sigmas))
        torque = mix(one, cross(d_along_x, along_x), one, cross(d_along_y, along_y))

        d_x = along_x[0] * (gather(d_splats, rows, width, D_X) - lanes.where(free_x, d_along_x[2] / point[2], 0))
        d_y = along_y[1] * (gather(d_splats, rows, width, D_Y) - lanes.where(free_y, d_along_y[2] / point[2], 0))
        shrinking = d_x * point[0] + d_y * point[1] + dot(d_along_x, along_x) + dot(d_along_y, along_y)
        d_point = d_x, d_y, gather(d_splats, rows, width, _D_DEPTH) - shrinking / point[2]

        columns = (
            combine(view.rotation, d_point)
            + d_sigmas
            + mix(-one, torque, one, cross(d_point, point))
            + _quat_gradient(quat, factor, combine(view.rotation, torque))
        )
        for column in range(len(columns)):
            store(results, column, columns[column])
        for lane in range(min(WIDTH, end - start)):
            index = np.uint64(indices[lane])
            for k in range(3):
                d_means[index, k], d_scales[index, k] = results[k, lane], results[3 + k, lane]
                d_turn[k] += results[6 + k, lane]
            for k in range(4):
                d_quats[index, k] = results[9 + k, lane]
            d_opacities[index] = d_splats[start + lane, D_LOG_OPACITY] / opacities[index]
    return d_turn
