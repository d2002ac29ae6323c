"""Places with z up, as noisy points on their surfaces, and the ways that people film them."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns import GaussianMap, PinholeCamera, look_at
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import MapFrame, TrainingView

CAMERA = PinholeCamera.from_fov(320, 240, 70)
DENSITY = 60
"""Points a square metre."""


def sheet(rng, corner, u, v):
    count = int(DENSITY * np.linalg.norm(np.cross(u, v)))
    return corner + rng.uniform(size=(count, 2)) @ np.array([u, v], dtype=float)


def walls(rng, outline, height):
    corners = np.column_stack([outline, np.zeros(len(outline))])
    return [sheet(rng, a, b - a, (0, 0, height)) for a, b in zip(corners, np.roll(corners, -1, axis=0), strict=True)]


def box(rng, low, high):
    (x0, y0, z0), (x1, y1, z1) = low, high
    sides = [wall + np.array([0, 0, z0]) for wall in walls(rng, [(x0, y0), (x1, y0), (x1, y1), (x0, y1)], z1 - z0)]
    return [*sides, sheet(rng, (x0, y0, z1), (x1 - x0, 0, 0), (0, y1 - y0, 0))]


def floor(rng, x, y, slope=0.0):
    return sheet(rng, (-x, -y, -x * slope), (2 * x, 0, 2 * x * slope), (0, 2 * y, 0))


def furniture(rng):
    return [*box(rng, (0.8, 0.2, 0), (2, 1.2, 0.7)), *box(rng, (-2, -1.3, 0), (-0.6, -0.2, 0.5))]


def _room(rng):
    return [floor(rng, 3.5, 3), *box(rng, (-3.5, -3, 0), (3.5, 3, 2.5)), *furniture(rng)]


def _round_room(rng):
    angles, disc = np.arange(40) * np.pi / 20, floor(rng, 3, 3)
    outline = 3 * np.column_stack([np.cos(angles), np.sin(angles)])
    return [disc[np.hypot(*disc.T[:2]) < 3], *walls(rng, outline, 2.6), *furniture(rng)]


def _attic(rng):
    slopes = [sheet(rng, (-4, side * 2.5, 0.6), (8, 0, 0), (0, -side * 2.5, 2.2)) for side in (1, -1)]
    gables = [sheet(rng, (end, -2.5, 0), (0, 5, 0), (0, 0, 2.8)) for end in (4, -4)]
    return [floor(rng, 4, 2.5), *slopes, *(g[g[:, 2] < 2.8 - 0.88 * np.abs(g[:, 1])] for g in gables), *furniture(rng)]


PLACES = {
    "room": _room,
    "round room": _round_room,
    "attic": _attic,
    "corridor": lambda rng: [floor(rng, 6, 0.6), *box(rng, (-6, -0.6, 0), (6, 0.6, 2.8))],
    "stairwell": lambda rng: [floor(rng, 1.5, 1.2), *box(rng, (-1.5, -1.2, 0), (1.5, 1.2, 9))],
    "wall": lambda rng: [sheet(rng, (3, -5, 0), (0, 10, 0), (0, 0, 6))],
    "ramp": lambda rng: [floor(rng, 5, 3, 0.1), *walls(rng, [(-5, -3), (5, -3), (5, 3), (-5, 3)], 3)],
    "hillside": lambda rng: [floor(rng, 6, 6, 0.12)],
    "fog": lambda rng: [rng.uniform(-3, 3, (6000, 3))],
}


def place(name, seed=0, noise=0.01):
    rng = np.random.default_rng(seed)
    points = np.concatenate(PLACES[name](rng))
    points = np.concatenate([points + rng.normal(0, noise, points.shape), rng.uniform(-4, 4, (len(points) // 30, 3))])
    return replace(GaussianMap.from_colors(points, 0.03), frame=MapFrame())


def filmed(scene, *, down, pan=360.0, roll=0.0, seed=0, count=60):
    """By a shaky hand on a small round. Angles are degrees; a `roll` of 90 is a portrait photo stored on its side."""
    rng, views = np.random.default_rng(seed), []
    for share in np.linspace(-0.5, 0.5, count):
        eye = np.array([np.cos(6 * share), 0.4 * np.sin(6 * share), 1.5]) + rng.normal(0, 0.05, 3)
        heading, pitch = np.radians(rng.normal((pan * share, down), 3))
        pose = look_at(eye, eye + np.array([np.cos(heading), np.sin(heading), -np.tan(pitch)]))
        held = Rotation.from_euler("z", roll + rng.normal(1, 2), degrees=True).as_matrix()
        views.append(TrainingView(CAMERA, pose @ make_transform(held)))
    return replace(scene, views=tuple(views))


def turned(scene, seed):
    """At a random attitude and size, with nothing known of its frame, and where its z has gone."""
    rotation, size = Rotation.random(random_state=seed).as_matrix(), np.random.default_rng(seed).lognormal(0, 2)
    return replace(scene.transformed(make_transform(size * rotation, (size, 0, 0))), frame=MapFrame()), rotation[:, 2]


def degrees_between(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), np.dot(a, b)))
