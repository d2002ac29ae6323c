"""Finishes for walls and floors. None repeats, so a camera can tell any patch from the others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from splatnav_ns.simulation.demo_scene.canvas import Canvas, rgb

CREAM, SAND, OCHRE, CLAY, BLUSH = "#f4ecdc", "#dcc7a1", "#dca23c", "#c4603f", "#e6b3a0"
SAGE, TEAL, MIST, NAVY, INK = "#9bb09a", "#2f7675", "#b4cdd1", "#28405c", "#24262b"
OAK, WALNUT, WHITE = "#cfa46f", "#74503a", "#faf7f0"
WARM = (CREAM, OCHRE, CLAY, BLUSH, NAVY, SAND)
COOL = (CREAM, TEAL, MIST, NAVY, SAGE, SAND)


def planks(width: float, height: float, rng: Generator, *, color: str, board: float) -> Canvas:
    """Knotted boards, `board` metres wide and of random length."""
    canvas = Canvas(width, height, color)
    for y in np.arange(0, height, board):
        x = -rng.uniform(0, 0.6)
        while x < width:
            length = rng.uniform(0.35, 1.0)
            tone = rgb(color) ** rng.uniform(0.7, 1.5)
            canvas.rectangle(x, y, length, board, 0.7 * tone)
            canvas.rectangle(x + 0.016, y + 0.008, length, board, tone)
            for dx, dy, streak in rng.uniform(0.1, 0.8, (3, 3)):
                canvas.rectangle(x + dx * length, y + dy * board, 0.4 * streak, 0.016, 0.88 * tone)
            dx, dy = rng.uniform(0.2, 0.8, 2)
            canvas.disc(x + dx * length, y + dy * board, board * rng.uniform(0.05, 0.18), 0.6 * tone)
            x += length
    return canvas


def bricks(width: float, height: float, rng: Generator) -> Canvas:
    """Reclaimed bricks of mixed lengths and firings."""
    canvas = Canvas(width, height, "#e3d6c3")
    firings = ("#b9654a", "#c98263", "#8f4c3c", "#d9a585", "#a85a44", "#6f4a42", "#e0bfa3")
    for y in np.arange(0, height, 0.12):
        x = -rng.uniform(0, 0.2)
        while x < width:
            length = rng.uniform(0.14, 0.34)
            tone = rgb(rng.choice(firings)) * rng.uniform(0.92, 1.08)
            canvas.rectangle(x, y, length - 0.024, 0.096, tone)
            x += length
    return canvas


def leaves(width: float, height: float, rng: Generator) -> Canvas:
    """Wallpaper strewn with two-tone leaves and berries."""
    canvas = Canvas(width, height, CREAM)
    along = np.linspace(-1, 1, 9)
    half_leaf = along + 0.42j * (1 - along**2)
    pitch = 0.25
    for row, y in enumerate(np.arange(0, height + pitch, 0.87 * pitch)):
        for x in np.arange(row % 2 * pitch / 2, width + pitch, pitch):
            stalk = rng.uniform(0.085, 0.125) * np.exp(2j * np.pi * rng.random())
            centre = complex(*rng.normal((x, y), 0.015))
            tone = rgb(rng.choice((SAGE, SAGE, "#6f9a8d", SAND, BLUSH)))
            for half, shade in ((half_leaf, 1.0), (half_leaf.conj(), 0.82)):
                outline = centre + stalk * half
                canvas.polygon(np.column_stack([outline.real, outline.imag]), shade * tone)
            berry = centre + 1.05j * stalk
            canvas.disc(berry.real, berry.imag, 0.024, rng.choice((CLAY, OCHRE, TEAL)))
    return canvas


def mosaic(width: float, height: float, rng: Generator, *, colors: Sequence[str]) -> Canvas:
    """Small glazed squares, no two of the same shade."""
    canvas = Canvas(width, height, colors[0])
    size = 0.125
    for y in np.arange(0, height, size):
        for x in np.arange(0, width, size):
            canvas.rectangle(x, y, size, size, rgb(colors[rng.integers(len(colors))]) ** rng.uniform(0.7, 1.3))
    return canvas


def tiles(width: float, height: float, rng: Generator, *, colors: Sequence[str], size: float) -> Canvas:
    """Square tiles, each with a motif of its own in three of `colors`."""
    canvas = Canvas(width, height, colors[0], pixel=min(size / 24, 0.008))
    square = np.array([(0, 0), (size, 0), (size, size), (0, size)])
    for y in np.arange(0, height, size):
        for x in np.arange(0, width, size):
            ground, motif, accent = rng.permutation(colors)[:3]
            turn = int(rng.integers(4))
            corners = np.add(np.roll(square, -turn, axis=0), (x, y))
            (u, v), centre = corners[0], corners.mean(axis=0)
            canvas.rectangle(x, y, size, size, ground)
            match rng.integers(4):
                case 0:
                    canvas.disc(u, v, size, motif, arc=(90 * turn, 90 * turn + 90))
                    canvas.disc(u, v, size / 2, accent, arc=(90 * turn, 90 * turn + 90))
                case 1:
                    canvas.polygon(corners[:3], motif)
                    u, v = (corners[3] + 1.3 * centre) / 2.3
                    canvas.disc(u, v, size / 7, accent)
                case 2:
                    canvas.disc(centre[0], centre[1], 0.38 * size, motif)
                    canvas.disc(centre[0], centre[1], 0.17 * size, accent)
                case _:
                    canvas.polygon([corners[0], corners[1], centre], motif)
                    canvas.polygon([corners[2], corners[3], centre], accent)
    return canvas


def landscape(width: float, height: float, rng: Generator, *, sky: str, land: str) -> Canvas:
    """Ridges that fade into the distance under a low sun, with firs in front."""
    canvas = Canvas(width, height, sky, pixel=0.004)
    for share in np.linspace(0, 1, 16):
        haze = (1 - share) * rgb(sky) + share * rgb(WHITE)
        canvas.rectangle(0, 0.6 * share * height, width, height, haze)
    canvas.disc(rng.uniform(0.2, 0.8) * width, 0.28 * height, 0.11 * height, OCHRE)
    x = np.linspace(0, width, 9)
    for near in (0.25, 0.45, 0.7):
        ridge = height * (0.25 + 0.7 * near + rng.uniform(-0.11, 0.11, len(x)))
        outline = [*zip(x, ridge, strict=True), (width, height), (0, height)]
        canvas.polygon(outline, near * rgb(land) + (1 - near) * rgb(sky))
    for u, tall in rng.uniform((0, 0.15 * height), (width, 0.4 * height), (7, 2)):
        fir = [(u, height - tall), (u + tall / 5, height), (u - tall / 5, height)]
        canvas.polygon(fir, 0.7 * rgb(land))
    return canvas
