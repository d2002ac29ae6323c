"""Small maps and cameras that tests share."""

import numpy as np

from splatnav_ns.maps import GaussianMap


def random_map(count=200, seed=0, degree=0):
    """Gaussians of every shape and turn in the cube of side 4 around the origin."""
    rng = np.random.default_rng(seed)
    quats = rng.normal(size=(count, 4))
    return GaussianMap(
        means=rng.uniform(-2, 2, (count, 3)),
        quats=quats / np.linalg.norm(quats, axis=1, keepdims=True),
        scales=np.exp(rng.uniform(np.log(0.005), np.log(0.2), (count, 3))),
        opacities=rng.uniform(0.1, 0.95, count),
        sh=rng.uniform(-0.8, 0.8, (count, (degree + 1) ** 2, 3)),
    )


def box_room(size=(4.0, 4.0, 2.5), spacing=0.05, seed=0):
    """An empty, closed, speckled room from the origin to `size`."""
    rng = np.random.default_rng(seed)
    means, scales = [], []
    for axis in range(3):
        for side in (0.0, size[axis]):
            ticks = [[side] if i == axis else np.arange(0, size[i] + spacing / 2, spacing) for i in range(3)]
            wall = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 3)
            means.append(wall)
            scales.append(np.tile(np.where(np.arange(3) == axis, 0.003, 0.6 * spacing), (len(wall), 1)))
    means = np.concatenate(means)
    return GaussianMap.from_colors(means, np.concatenate(scales), rng.uniform(0, 1, means.shape), opacities=0.98)


def intrinsics_of(camera):
    """Under Nerfstudio's keys."""
    return {
        "w": camera.width,
        "h": camera.height,
        "fl_x": camera.fx,
        "fl_y": camera.fy,
        "cx": camera.cx,
        "cy": camera.cy,
    }
