"""Where the robot may be: the edge of the seen space, a slice of what is occupied, and what blocks one point.

Each function takes its thing off the stage when given None.
"""

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.maps import SeenSpace
from splatnav_ns.planning import Planner
from viewer_panels.blockage import Blockage
from viewer_panels.drawing import colors
from viewer_panels.drawing.shapes import ellipsoids_mesh
from viewer_panels.drawing.stage import Stage

_MOST_CELLS = 60_000
_MOST_OUTLINES = 40
_OPEN_GAP = 2.5
"""In cells. Seen space ends before every surface too, which is no news: an edge is open if it is further from one."""


def draw_seen_edge(stage: Stage, seen: SeenSpace | None, height: float) -> None:
    """The outlines of a level slice."""
    outlines = [] if seen is None else seen_outlines(seen, height)
    stage.lines("seen edge", outlines, [colors.UNFILMED] * len(outlines), pixels=2.5)


def seen_outlines(seen: SeenSpace, height: float) -> list[Array]:
    """The longest closed walks (M, 3) around the seen space at `height` (m), and around the holes in it."""
    step = seen.cell / 3
    x, y = (np.arange(low - step / 2, high + step, step) for low, high in seen.box.T[:2])
    inside = seen.contains(np.stack(np.broadcast_arrays(x, y[:, None], height), axis=-1))
    contours, _ = cv2.findContours(inside.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    longest = sorted(contours, key=lambda contour: -cv2.arcLength(contour, True))[:_MOST_OUTLINES]
    walks = (np.vstack([contour[:, 0], contour[0]]) for contour in longest if len(contour) > 2)
    return [np.column_stack([x[walk[:, 0]], y[walk[:, 1]], np.full(len(walk), height)]) for walk in walks]


def draw_open_rim(stage: Stage, seen: SeenSpace | None, obstacles: Obstacles, cut: float | None) -> None:
    """A curtain of dots where the seen space ends with no surface behind it, up to the height `cut`."""
    stage.clear("open rim")
    if seen is not None:
        points = open_rim(seen, obstacles)
        stage.dots("open rim", points if cut is None else points[points[:, 2] <= cut], colors.UNFILMED, 0.2 * seen.cell)


def open_rim(seen: SeenSpace, obstacles: Obstacles) -> Array:
    """The centres (S, 3) of the squares between seen cells and unseen ones that have no obstacle near them."""
    padded, across = np.pad(seen.evidence > 0, 1), 1 - np.eye(3)
    squares = [np.argwhere(np.diff(padded, axis=axis)) - across[axis] / 2 for axis in range(3)]
    centres = transform_points(seen.T_map_grid, np.vstack(squares))
    return centres[obstacles.is_free(centres, _OPEN_GAP * seen.cell)]


def draw_occupancy(stage: Stage, planner: Planner | None, seen: SeenSpace | None, height: float) -> None:
    """Dots, coloured by the cause, where the robot's centre cannot be in a level slice."""
    stage.clear("occupancy")
    if planner is not None:
        causes, size = blocked_cells(planner, seen, height)
        for index, (color, cells) in enumerate(causes.items()):
            stage.dots(f"occupancy/{index}", cells, color, 0.33 * size)


def blocked_cells(planner: Planner, seen: SeenSpace | None, height: float) -> tuple[dict[colors.Color, Array], float]:
    """The centres (N, 3) of the blocked cells of a level slice, by the colour of their cause, and their side (m)."""
    (low, high), radius = planner.bounds[:, :2], planner.robot.radius
    size = max(radius / 4, float(np.sqrt(np.prod(high - low) / _MOST_CELLS)), np.max(high - low) / 2000)
    x, y = np.meshgrid(*(np.arange(a, b + size / 2, size).clip(a, b) for a, b in zip(low, high, strict=True)))
    cells = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height)])
    cells = cells[~planner.is_free(cells)]
    kept_out = np.zeros(len(cells), bool)
    for box in planner.keep_outs:
        kept_out |= np.linalg.norm(cells - cells.clip(*box), axis=1) <= radius
    unfilmed = ~kept_out & (seen is not None) & planner.obstacles.is_free(cells, radius)
    causes = {colors.BLOCKED: ~kept_out & ~unfilmed, colors.UNFILMED: unfilmed, colors.KEEP_OUT: kept_out}
    return {color: cells[chosen] for color, chosen in causes.items() if chosen.any()}, size


def draw_blockage(stage: Stage, blockage: Blockage | None) -> None:
    """The ellipsoids in the robot's way in red, and the unfilmed cells in amber."""
    stage.clear("blocking ellipsoids", "blocking cells")
    if blockage is None:
        return
    if len(blockage.centres):
        stage.mesh(
            "blocking ellipsoids", *ellipsoids_mesh(blockage.centres, blockage.axes), colors.BLOCKED, opacity=0.6
        )
    if blockage.seen is not None and len(blockage.unseen_cells):
        stage.dots("blocking cells", blockage.unseen_cells, colors.UNFILMED, 0.4 * blockage.seen.cell)
