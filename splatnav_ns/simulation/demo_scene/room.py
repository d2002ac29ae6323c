"""The floor plan: a lounge, a study and a kitchen, with two hairpins and a wall to climb over.

```
+-----------------------------+      y (north)
| books      keyboard | micro |      |
|         .           | wave  |      +-- x (east)
| sofa    |           |       |
|         |           |       |
| start   | beach     : phone |      : is the low wall
|         | ball      : book  |
+-----------------------------+
```
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from splatnav_ns.simulation.demo_scene import furniture, objects, patterns
from splatnav_ns.simulation.demo_scene.furniture import COUNTER_HEIGHT, TABLE_HEIGHT, framed
from splatnav_ns.simulation.demo_scene.patterns import (
    BLUSH,
    CLAY,
    COOL,
    CREAM,
    MIST,
    NAVY,
    OAK,
    OCHRE,
    TEAL,
    WARM,
    WHITE,
)
from splatnav_ns.simulation.demo_scene.shapes import Shape, box, join, panel

EAST, NORTH, HEIGHT = 3.3, 2.2, 2.5
"""The room reaches as far west and south of the origin, which is on the floor."""
START = (-1.95, -1.3, 0.8)
LAMPS = np.array([(x, y, HEIGHT - 0.1) for x in (-2.2, 0.0, 2.2) for y in (-1.0, 1.0)])

_CELL = 0.033


def named_objects() -> dict[str, Shape]:
    """The four goals, none of them in sight of the start."""
    return {
        "keyboard": objects.keyboard().placed(0.2, 1.8, TABLE_HEIGHT),
        "beach ball": objects.beach_ball().placed(-0.6, -1.6),
        "phone book": objects.phone_book().placed(3.0, -1.2, TABLE_HEIGHT, facing="west"),
        "microwave": objects.microwave().placed(2.3, 1.92, COUNTER_HEIGHT),
    }


def shell(rng: Generator) -> Shape:
    """Floor, ceiling and outer walls."""
    length, width = 2 * EAST, 2 * NORTH
    down = (0, 0, -HEIGHT)
    floor = patterns.planks(length, width, rng, color=OAK, board=0.16)
    ceiling = patterns.planks(length, width, rng, color="#f1e0c0", board=0.2)
    north = patterns.leaves(length, HEIGHT, rng)
    south = patterns.mosaic(length, HEIGHT, rng, colors=(MIST, MIST, CREAM, "#7fa9b0", "#55808f"))
    east, west = (patterns.bricks(width, HEIGHT, rng) for _ in range(2))
    surface = join(
        panel((-EAST, NORTH, 0), (length, 0, 0), (0, -width, 0), floor, _CELL),
        panel((-EAST, -NORTH, HEIGHT), (length, 0, 0), (0, width, 0), ceiling, 0.06),
        panel((-EAST, NORTH, HEIGHT), (length, 0, 0), down, north, _CELL),
        panel((EAST, -NORTH, HEIGHT), (-length, 0, 0), down, south, _CELL),
        panel((EAST, NORTH, HEIGHT), (0, -width, 0), down, east, _CELL),
        panel((-EAST, -NORTH, HEIGHT), (0, width, 0), down, west, _CELL),
    )
    # A slab behind each surface darkens the corners of the room.
    inside = np.array([(-EAST, -NORTH, 0), (EAST, NORTH, HEIGHT)])
    slabs = inside + np.diag(inside[1] - inside[0])[:, None] * np.reshape([-1, 1], (2, 1, 1, 1))
    return replace(surface, solids=slabs.reshape(-1, 2, 3))


def partitions(rng: Generator) -> Shape:
    """Two walls that reach the ceiling, and a low one that closes the second gap."""

    def wall(length: float, height: float, colors: tuple[str, ...]) -> Shape:
        front, back = (patterns.tiles(length, height, rng, colors=colors, size=HEIGHT / 8) for _ in range(2))
        # A hair short of the ceiling and the outer walls, so that a cutaway finds the ends closed.
        return box(length - 0.02, 0.12, height - 0.01, WHITE, 0.03, front=front, back=back)

    return join(
        wall(3.0, HEIGHT, WARM).placed(-1.15, -0.7, facing="east"),
        wall(3.0, HEIGHT, COOL).placed(1.15, 0.7, facing="east"),
        wall(1.4, HEIGHT / 2, WARM).placed(1.15, -1.5, facing="east"),
    )


def furnishings(rng: Generator) -> Shape:
    """Everything else."""

    def view(width: float, height: float, sky: str, land: str) -> Shape:
        return framed(patterns.landscape(width, height, rng, sky=sky, land=land))

    def abstract(width: float, height: float) -> Shape:
        colors = (WHITE, OCHRE, CLAY, NAVY, TEAL)
        return framed(patterns.tiles(width, height, rng, colors=colors, size=0.15), frame=WHITE)

    return join(
        furniture.sofa(rng).placed(-2.95, 0.0, facing="east"),
        furniture.bookcase(1.2, 1.8, rng).placed(-2.45, 2.07),
        furniture.table(1.3, 0.62, rng).placed(0.2, 1.89),
        furniture.table(0.8, 0.46, rng).placed(3.05, -1.2, facing="west"),
        furniture.counter(2.08, rng).placed(2.255, 1.92),
        furniture.rug(1.2, 1.6, rng).placed(0.0, 0.1),
        furniture.plant(1.25, rng).placed(-2.98, -1.3),
        furniture.plant(1.1, rng).placed(3.0, 0.9),
        view(1.0, 0.6, BLUSH, NAVY).placed(0.2, NORTH, 1.55),
        view(1.1, 0.55, MIST, TEAL).placed(2.25, NORTH, 1.8),
        view(1.1, 0.65, MIST, NAVY).placed(-EAST, 0.0, 1.5, facing="east"),
        abstract(0.45, 0.6).placed(-1.45, NORTH, 1.45),
        abstract(0.6, 0.75).placed(EAST, -0.1, 1.5, facing="west"),
    )
