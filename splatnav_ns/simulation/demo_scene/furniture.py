"""Furniture. Each piece stands on the origin and faces south."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from splatnav_ns.simulation.demo_scene import patterns
from splatnav_ns.simulation.demo_scene.canvas import Canvas, rgb
from splatnav_ns.simulation.demo_scene.patterns import (
    CLAY,
    COOL,
    CREAM,
    INK,
    NAVY,
    OCHRE,
    SAND,
    TEAL,
    WALNUT,
    WARM,
    WHITE,
)
from splatnav_ns.simulation.demo_scene.shapes import Shape, ball, box, join

TABLE_HEIGHT = 0.74
COUNTER_HEIGHT = 0.9


def table(width: float, depth: float, rng: Generator) -> Shape:
    """A wooden top on four legs."""
    under = TABLE_HEIGHT - 0.04
    wood = patterns.planks(width, depth, rng, color="#b98a5a", board=0.15)
    leg = box(0.04, 0.04, under, WALNUT, 0.03)
    x, y = width / 2 - 0.05, depth / 2 - 0.05
    return join(
        box(width, depth, 0.04, WALNUT, 0.022, top=wood).placed(0, 0, under),
        *(leg.placed(u, v) for u in (-x, x) for v in (-y, y)),
    )


def counter(width: float, rng: Generator) -> Shape:
    """Kitchen cupboards under a tiled worktop."""
    depth, under = 0.56, COUNTER_HEIGHT - 0.04
    doors = Canvas(width, under, 0.45 * rgb(TEAL))
    x = 0.0
    for share in (0.22, 0.31, 0.19, 0.28):
        door, drawer = share * width, rng.uniform(0.16, 0.34)
        for top, bottom in ((0.0, drawer), (drawer, under - 0.08)):
            doors.rectangle(x + 0.012, top + 0.02, door - 0.024, bottom - top - 0.02, TEAL)
            doors.rectangle(x + door / 2 - 0.07, top + 0.08, 0.14, 0.03, SAND)
        x += door
    worktop = patterns.mosaic(width, depth, rng, colors=(WHITE, CREAM, SAND))
    return join(
        box(width, depth, under, TEAL, 0.028, front=doors),
        box(width, depth + 0.04, 0.04, WHITE, 0.028, top=worktop).placed(0, -0.02, under),
    )


def bookcase(width: float, height: float, rng: Generator) -> Shape:
    """Shelves of paperbacks."""
    front = Canvas(width, height, WALNUT, pixel=0.004)
    shelf = (height - 0.04) / 5
    for top in 0.04 + shelf * np.arange(5):
        front.rectangle(0.04, top, width - 0.08, shelf - 0.04, 0.35 * rgb(WALNUT))
        x, floor = 0.05, top + shelf - 0.04
        while x < width - 0.12:
            thick, tall = rng.uniform(0.035, 0.075), shelf * rng.uniform(0.5, 0.82)
            if rng.random() < 0.88:
                front.rectangle(x, floor - tall, thick - 0.006, tall, rng.choice(WARM + COOL))
                front.rectangle(x, floor - rng.uniform(0.4, 0.9) * tall, thick - 0.006, 0.025, CREAM)
            x += thick
    return join(
        box(width, 0.26, height, WALNUT, 0.04),
        box(width, 0.02, height, WALNUT, 0.017, front=front, back=WALNUT).placed(0, -0.14),
    )


def sofa(rng: Generator) -> Shape:
    """A two-seater with patterned cushions."""
    cloth, cell = rgb("#3f6079"), 0.035
    parts = [box(1.3, 0.16, 0.8, cloth, cell).placed(0, 0.27)]
    for side in (-1, 1):
        pattern = patterns.tiles(0.33, 0.33, rng, colors=WARM, size=0.11)
        parts += [
            box(0.14, 0.7, 0.58, cloth, cell).placed(0.72 * side, 0),
            box(0.62, 0.56, 0.42, 1.2 * cloth, cell).placed(0.325 * side, -0.09),
            box(0.33, 0.09, 0.33, CREAM, 0.016, front=pattern).placed(0.42 * side, 0.14, 0.42),
        ]
    return join(*parts)


def plant(height: float, rng: Generator) -> Shape:
    """A clipped bay tree in a clay pot."""
    crown = ball(0.2, "#5c9150", 0.03)
    count = len(crown.means)
    leaves = Shape(
        means=crown.means * rng.uniform(0.75, 1.2, (count, 1)) * (1, 1, 1.3),
        axes=crown.axes,
        scales=np.tile((0.013, 0.026, 0.006), (count, 1)),
        colors=crown.colors * rng.uniform(0.5, 1.35, (count, 1)),
        solids=0.7 * crown.solids,
    )
    return join(
        box(0.26, 0.26, 0.3, CLAY, 0.025, top=0.5 * rgb(WALNUT)),
        box(0.025, 0.025, height - 0.6, WALNUT, 0.03).placed(0, 0, 0.3),
        leaves.placed(0, 0, height - 0.26),
    )


def framed(picture: Canvas, *, frame: str = INK, cell: float = 0.016) -> Shape:
    """A picture centred on the origin, which is a point of the wall behind it."""
    width, height, bar = picture.width, picture.height, 0.035
    upright = box(bar, 0.03, height + 2 * bar, frame, 0.04)
    rail = box(width, 0.03, bar, frame, 0.04)
    return join(
        box(width, 0.02, height, frame, cell, front=picture).placed(0, -0.01, -height / 2),
        *(upright.placed(s * (width + bar) / 2, -0.015, -height / 2 - bar) for s in (-1, 1)),
        *(rail.placed(0, -0.015, z) for z in (-height / 2 - bar, height / 2)),
    )


def rug(width: float, depth: float, rng: Generator) -> Shape:
    """A flat-woven rug."""
    weave = patterns.tiles(width, depth, rng, colors=(CREAM, SAND, NAVY, OCHRE, CLAY), size=0.2)
    return box(width, depth, 0.012, CREAM, 0.022, top=weave)
