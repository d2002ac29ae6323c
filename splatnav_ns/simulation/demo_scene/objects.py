"""The four things that the demo can be asked for. Each stands on the origin and faces south."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from splatnav_ns.simulation.demo_scene.canvas import Canvas, rgb
from splatnav_ns.simulation.demo_scene.patterns import INK, WHITE
from splatnav_ns.simulation.demo_scene.shapes import Shape, ball, box


def keyboard() -> Shape:
    """A dark computer keyboard with pale keys."""
    width, depth, pitch = 0.52, 0.2, 0.035
    keys = Canvas(width, depth, INK, pixel=0.001)
    for row in range(4):
        for column in range(14 - row % 2):
            color = "#f08a3c" if (row, column) in ((0, 0), (2, 13)) else "#dfe3e8"
            x = 0.018 + pitch * (column + row % 2 / 2)
            keys.rectangle(x, 0.016 + pitch * row, 0.024, 0.024, color)
    for column, span in ((0, 2), (2, 1), (3, 7), (10, 2), (12, 2)):
        keys.rectangle(0.018 + pitch * column, 0.156, pitch * span - 0.011, 0.024, "#aeb6c2")
    return box(width, depth, 0.035, INK, 0.007, top=keys)


def beach_ball() -> Shape:
    """Six bright gores between white caps, lying a little askew."""
    radius = 0.24
    shape = ball(radius, WHITE, 0.012)
    pole = np.array([0.48, -0.36, 0.8])
    side = np.array([0.6, 0.8, 0.0])
    longitude = np.arctan2(shape.means @ np.cross(pole, side), shape.means @ side)
    gores = np.array([rgb(c) for c in ("#ee2f35", WHITE, "#1668e3", "#ffd91a", WHITE, "#14b356")])
    colors = gores[np.floor(3 * longitude / np.pi).astype(int) % 6]
    colors[np.abs(shape.means @ pole) > 0.975 * radius] = rgb(WHITE)
    return replace(shape, colors=colors).placed(0, 0, radius)


def phone_book() -> Shape:
    """A thick yellow directory, standing upright."""
    width, depth, height, yellow = 0.28, 0.1, 0.36, "#ffdd17"
    cover = Canvas(width, height, yellow, pixel=0.001)
    cover.text("PHONE", width / 2, 0.08, 0.055, INK)
    cover.text("BOOK", width / 2, 0.15, 0.055, INK)
    cover.disc(0.14, 0.265, 0.085, INK, arc=(180, 360))
    cover.disc(0.14, 0.267, 0.05, yellow, arc=(180, 360))
    cover.polygon([(0.115, 0.235), (0.165, 0.235), (0.21, 0.33), (0.07, 0.33)], INK)
    cover.disc(0.14, 0.29, 0.024, yellow)
    spine = Canvas(depth, height, yellow, pixel=0.001)
    spine.rectangle(0, 0.04, depth, 0.06, INK)
    spine.text("A-Z", depth / 2, 0.2, 0.035, INK)
    return box(width, depth, height, "#f3e7a4", 0.007, front=cover, back=cover, left=spine)


def microwave() -> Shape:
    """A steel oven with a dark window, a clock and a keypad."""
    width, depth, height, steel = 0.54, 0.36, 0.32, "#c3c9d0"
    door = Canvas(width, height, steel, pixel=0.002)
    door.rectangle(0.02, 0.025, 0.385, 0.27, "#101216")
    door.rectangle(0.055, 0.06, 0.28, 0.2, "#39414b")
    door.rectangle(0.1, 0.225, 0.19, 0.016, "#8d98a4")
    door.rectangle(0.362, 0.05, 0.02, 0.22, WHITE)
    door.rectangle(0.42, 0.025, 0.1, 0.27, "#1b1e24")
    door.rectangle(0.434, 0.045, 0.072, 0.032, "#48f0b4")
    for row, column in np.ndindex(3, 3):
        door.rectangle(0.434 + 0.027 * column, 0.1 + 0.034 * row, 0.018, 0.02, steel)
    door.disc(0.47, 0.245, 0.028, steel)
    vents = Canvas(depth, height, steel, pixel=0.002)
    for row in range(4):
        vents.rectangle(0.09, 0.07 + 0.04 * row, 0.18, 0.016, "#4b525b")
    return box(width, depth, height, steel, 0.011, front=door, left=vents, right=vents)
