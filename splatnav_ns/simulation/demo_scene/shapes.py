"""Panels, boxes and balls made of flat Gaussians."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.simulation.demo_scene.canvas import Canvas, Color, rgb

# Above sqrt(1/2) the 1-sigma ellipse of a cell reaches its corners, so surfaces have no holes.
_SIGMA_PER_CELL = 0.72
_THICKNESS = 0.002

Paint = Canvas | Color


@dataclass(frozen=True)
class Shape:
    """Unlit Gaussians, and the boxes that they enclose."""

    means: Array
    """(N, 3) centres in metres."""
    axes: Array
    """(N, 3, 3) rotations, whose last column is the outward normal."""
    scales: Array
    """(N, 3) standard deviations in metres."""
    colors: Array
    """(N, 3) colours under full light."""
    solids: Array
    """(B, 2, 3) lowest and highest corners of the boxes that cast its shadow."""

    def select(self, keep: Array) -> Shape:
        """The Gaussians where `keep` (N,) is true."""
        return Shape(self.means[keep], self.axes[keep], self.scales[keep], self.colors[keep], self.solids)

    def placed(self, x: float, y: float, z: float = 0.0, *, facing: str = "south") -> Shape:
        """Turn a shape that was built facing south (-y), and move its origin to (x, y, z)."""
        quarter_turns = ("south", "east", "north", "west").index(facing)
        turn = np.linalg.matrix_power([[0, -1, 0], [1, 0, 0], [0, 0, 1]], quarter_turns)
        return replace(
            self,
            means=self.means @ turn.T + (x, y, z),
            axes=turn @ self.axes,
            solids=np.sort(self.solids @ turn.T + (x, y, z), axis=1),
        )


def join(*shapes: Shape) -> Shape:
    """Several shapes as one, in order."""
    return Shape(*(np.concatenate([getattr(s, f.name) for s in shapes]) for f in fields(Shape)))


def panel(corner: ArrayLike, across: ArrayLike, down: ArrayLike, paint: Paint, cell: float) -> Shape:
    """A rectangle from its top left `corner` and two edges, with a Gaussian every `cell` metres."""
    across, down = np.asarray(across, float), np.asarray(down, float)
    width, height = float(np.linalg.norm(across)), float(np.linalg.norm(down))
    columns, rows = _grid_lines(width, cell), _grid_lines(height, cell)
    u, v = np.meshgrid((columns[1:] + columns[:-1]) / 2, (rows[1:] + rows[:-1]) / 2)
    du, dv = np.meshgrid(np.diff(columns) * width, np.diff(rows) * height)
    right, up = across / width, -down / height
    colors = paint.cell_colors(columns, rows) if isinstance(paint, Canvas) else rgb(paint)
    return Shape(
        means=np.outer(u, across) + np.outer(v, down) + np.asarray(corner),
        axes=np.broadcast_to(np.column_stack([right, up, np.cross(right, up)]), (u.size, 3, 3)),
        scales=_flat_scales(du.ravel(), dv.ravel()),
        colors=np.broadcast_to(colors, (*u.shape, 3)).reshape(-1, 3),
        solids=np.empty((0, 2, 3)),
    )


def box(width: float, depth: float, height: float, paint: Paint, cell: float, **faces: Paint) -> Shape:
    """A box standing on the origin. `front`, `back`, `left`, `right` and `top` override `paint`."""
    x, y = width / 2, depth / 2
    down = (0, 0, -height)
    sides = {
        "front": ((-x, -y, height), (width, 0, 0), down),
        "right": ((x, -y, height), (0, depth, 0), down),
        "back": ((x, y, height), (-width, 0, 0), down),
        "left": ((-x, y, height), (0, -depth, 0), down),
        "top": ((-x, y, height), (width, 0, 0), (0, -depth, 0)),
        "bottom": ((-x, -y, 0), (width, 0, 0), (0, depth, 0)),
    }
    surface = join(*(panel(*edges, faces.get(name, paint), cell) for name, edges in sides.items()))
    return replace(surface, solids=np.array([[(-x, -y, 0), (x, y, height)]]))


def ball(radius: float, color: Color, cell: float) -> Shape:
    """A sphere around the origin, with its Gaussians on a Fibonacci spiral."""
    count = round(4 * np.pi * (radius / cell) ** 2)
    z = 1 - (2 * np.arange(count) + 1) / count
    longitude = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(count)])
    ring = np.sqrt(1 - z**2)
    normals = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), z])
    cells = np.full(count, 1.1 * cell)
    return Shape(
        means=radius * normals,
        axes=np.stack([east, np.cross(normals, east), normals], axis=2),
        scales=_flat_scales(cells, cells),
        colors=np.tile(rgb(color), (count, 1)),
        solids=0.57 * radius * np.array([[(-1, -1, -1), (1, 1, 1)]]),
    )


def _grid_lines(length: float, cell: float) -> Array:
    """Cell borders from 0 to 1. Cells narrow toward both ends, which keeps edges crisp."""
    inner = max(round(length / cell) - 2, 0)
    rim = [0.35, 0.65] if length > cell else [1.0]
    lines = np.cumsum([0.0, *rim, *[1.0] * inner, *rim[::-1]])
    return lines / lines[-1]


def _flat_scales(widths: Array, heights: Array) -> Array:
    return np.column_stack([_SIGMA_PER_CELL * widths, _SIGMA_PER_CELL * heights, np.full(len(widths), _THICKNESS)])
