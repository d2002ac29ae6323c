"""Light and shadow, baked into the colours as a camera would have recorded them."""

from __future__ import annotations

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel
from splatnav_ns.simulation.demo_scene.shapes import Shape

_BULBS_PER_LAMP = 16
_LAMP_RADIUS = 0.35
_LAMP_LIGHT = np.array([1.0, 0.93, 0.8])
_AMBIENT_LIGHT = np.array([0.6, 0.6, 0.66])


def lit_colors(shape: Shape, lamps: Array) -> Array:
    """Colours (N, 3) under round ceiling `lamps` (L, 3), and ambient light that corners shut out."""
    index = np.arange(_BULBS_PER_LAMP)
    spiral = _LAMP_RADIUS * np.sqrt((index + 0.5) / len(index)) * np.exp(2.4j * index)
    bulbs = lamps[:, None] + np.column_stack([spiral.real, spiral.imag, np.zeros(len(index))])
    points, normals, solids, bulbs = (
        np.ascontiguousarray(array, np.float32)
        for array in (shape.means, shape.axes[:, :, 2], shape.solids, bulbs.reshape(-1, 3).T)
    )
    direct = _direct_light(points, normals, solids, bulbs) / _BULBS_PER_LAMP
    ambient = _openness(points, normals, solids)
    bounced = 0.4 * np.maximum(-normals[:, 2], 0)  # From the floor, onto what faces it.
    light = np.outer(direct + ambient * bounced, _LAMP_LIGHT) + np.outer(ambient, _AMBIENT_LIGHT)
    return np.clip(shape.colors * 1.3 * np.tanh(0.8 * light) ** 0.9, 0, 1)


def buried(shape: Shape) -> Array:
    """(N,) which Gaussians lie against or inside a solid, clear of its edges, and so are unseen."""
    normals = shape.axes[:, :, 2]
    probes = (shape.means + 0.004 * normals).T.astype(np.float32, order="C")
    insets = (shape.scales[:, :2].max(axis=1) * (1 - np.abs(normals.T))).astype(np.float32)
    low, high = probes - insets, probes + insets
    hidden = np.zeros(len(normals), bool)
    for lowest, highest in shape.solids.astype(np.float32)[..., None]:
        hidden |= ((low > lowest) & (high < highest)).all(axis=0)
    return hidden


@kernel(fastmath=True)
def _direct_light(points: Array, normals: Array, solids: Array, bulbs: Array) -> Array:
    total = np.zeros(len(points))
    count = bulbs.shape[1]
    light = np.empty(count, np.float32)
    inverse = np.empty((3, count), np.float32)
    for i in range(len(points)):
        x = points[i, 0] + np.float32(0.01) * normals[i, 0]
        y = points[i, 1] + np.float32(0.01) * normals[i, 1]
        z = points[i, 2] + np.float32(0.01) * normals[i, 2]
        for k in range(count):
            dx, dy, dz = bulbs[0, k] - x, bulbs[1, k] - y, bulbs[2, k] - z
            squared = dx * dx + dy * dy + dz * dz
            facing = dx * normals[i, 0] + dy * normals[i, 1] + dz * normals[i, 2]
            light[k] = max(facing, 0) / np.sqrt(squared) * 2.4 / (2.2 + squared)
            inverse[0, k] = 1 / (dx + 1e-9)
            inverse[1, k] = 1 / (dy + 1e-9)
            inverse[2, k] = 1 / (dz + 1e-9)
        for b in range(len(solids)):
            x0, y0, z0 = solids[b, 0, 0] - x, solids[b, 0, 1] - y, solids[b, 0, 2] - z
            x1, y1, z1 = solids[b, 1, 0] - x, solids[b, 1, 1] - y, solids[b, 1, 2] - z
            if z1 < 0:
                continue
            for k in range(count):
                u, v, w = inverse[0, k], inverse[1, k], inverse[2, k]
                enter = max(min(x0 * u, x1 * u), min(y0 * v, y1 * v), min(z0 * w, z1 * w))
                leave = min(max(x0 * u, x1 * u), max(y0 * v, y1 * v), max(z0 * w, z1 * w))
                light[k] *= np.float32((enter > leave) | (leave < 0) | (enter > 1))
        for k in range(count):
            total[i] += light[k]
    return total


@kernel(fastmath=True)
def _openness(points: Array, normals: Array, solids: Array) -> Array:
    """In the open, a probe some way above a surface has nothing nearer than that surface."""
    openness = np.ones(len(points))
    for i in range(len(points)):
        for height in (0.05, 0.15, 0.4):
            nearest = height * height
            for b in range(len(solids)):
                squared = 0.0
                for axis in range(3):
                    probe = points[i, axis] + height * normals[i, axis]
                    squared += max(solids[b, 0, axis] - probe, probe - solids[b, 1, axis], 0.0) ** 2
                nearest = min(nearest, squared)
            openness[i] -= 0.24 * (1 - np.sqrt(nearest) / height) ** 2
    return openness
