"""Directions that are spread evenly."""

import numpy as np

from splatnav_ns.arrays import Array


def even_directions(count: int, axes: Array) -> Array:
    """Unit vectors (count, 3) on a Fibonacci spiral, flattened onto the `axes` (3,) that are true."""
    steps = np.arange(count) + 0.5
    z, angle = 1 - 2 * steps / count, np.pi * (1 + 5**0.5) * steps
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]) * axes
    return directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
