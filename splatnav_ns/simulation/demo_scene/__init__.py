"""A generated room to try everything in: metric, z up, and the same on every run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import matrices_to_quats
from splatnav_ns.maps import GaussianMap
from splatnav_ns.simulation.demo_scene import room
from splatnav_ns.simulation.demo_scene.lighting import buried, lit_colors
from splatnav_ns.simulation.demo_scene.shapes import join

__all__ = ["DemoScene", "build_demo_scene"]


@dataclass(frozen=True)
class DemoScene:
    """The room, and the truth about it."""

    map: GaussianMap
    """Its Gaussians, without semantic codes."""
    objects: dict[str, Array]
    """The centre (3,) of each named object."""
    labels: Array
    """(N,) for each Gaussian, the place of its object in `objects`, or -1."""
    start: Array
    """(3,) a free point from which no named object can be seen."""
    bounds: Array
    """(2, 3) the lowest and highest corners of the room."""


def build_demo_scene(*, seed: int = 0) -> DemoScene:
    """Generate the room. `seed` changes its patterns and pictures, and moves nothing."""
    rng = np.random.default_rng(seed)
    objects = room.named_objects()
    parts = [join(room.shell(rng), room.partitions(rng), room.furnishings(rng)), *objects.values()]
    shape = join(*parts)
    labels = np.repeat(np.arange(len(parts)) - 1, [len(part.means) for part in parts])
    seen = ~buried(shape)
    shape = shape.select(seen)
    gaussians = GaussianMap.from_colors(
        means=shape.means,
        quats=matrices_to_quats(shape.axes),
        scales=shape.scales,
        opacities=np.full(len(shape.means), 0.98),
        colors=lit_colors(shape, room.LAMPS),
    )
    return DemoScene(
        map=gaussians,
        objects={name: (part.means.min(axis=0) + part.means.max(axis=0)) / 2 for name, part in objects.items()},
        labels=labels[seen],
        start=np.array(room.START),
        bounds=np.array([(-room.EAST, -room.NORTH, 0.0), (room.EAST, room.NORTH, room.HEIGHT)]),
    )
