"""Which direction is the vertical at all, and which end of it is up.

A box-shaped room fits three verticals equally well, so the choice rests on how people hold cameras and furnish rooms.
Scores are rough logarithms of odds, and only their differences matter. No one habit can make a choice clear alone.
"""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.maps.level.clues import Clues
from splatnav_ns.maps.level.surfaces import Patches, Planes

CLEAR_AXIS = 3.0
"""By how much a vertical must beat every other."""
CLEAR_END = 2.5
"""By how much its upper end must beat the lower."""

_SQUARE = np.radians(4)
"""The spread of a direction that counts as level or plumb."""
_ROLL = np.radians(8)
_ROLLED = 0.1
"""The odds of a photo that is held any old way."""
_ON_ITS_SIDE, _UPSIDE_DOWN = -1.5, -3.0
_PITCHES, _PITCH_SCORES = np.radians([-90, -50, 10, 90]), (-3.0, 0.0, 0.0, -5.0)
_STRUCTURE = 0.06
"""A plane with more of the area than this, such as a sloping ceiling, is part of the building and not a thing in it."""
_ROOM_SHAPED = 2.5
"""A floor that is longer than so many times its width may be the wall of a corridor."""


def alignment(clues: Clues, ups: Array) -> Array:
    """How well planes and edges line up with each of `ups` (U, 3), shape (U,). Both ends score the same."""
    cosines = np.abs(ups @ clues.planes.normals.T).clip(max=1)
    squareness = _near(cosines, _SQUARE) + _near(np.sqrt(1 - cosines**2), _SQUARE)
    # Every edge is upright about some direction, but only the vertical gathers them from all over a room.
    edges = _near(ups @ clues.edges.normals.T, _SQUARE / 2).sum(axis=1) / (len(clues.edges.normals) + 100)
    return 4 * squareness @ _shares(clues.planes) + 6 * edges


def holding(poses: Array, ups: Array) -> Array:
    """How natural the cameras' `poses` (V, 4, 4) are if each of `ups` (U, 3) is up, shape (U,)."""
    if not len(poses):
        return np.zeros(len(ups))
    right, down, forward = (ups @ poses[:, :3, axis].T for axis in range(3))
    is_sideways = np.abs(right) > np.abs(down)
    roll = np.log(_near(np.minimum(np.abs(right), np.abs(down)), _ROLL) + _ROLLED)
    elevation = np.arcsin(forward.clip(-1, 1))
    way = np.where(is_sideways, _ON_ITS_SIDE, np.where(down > 0, _UPSIDE_DOWN, 0.0)) * np.cos(elevation)
    pitch = np.interp(elevation, _PITCHES, _PITCH_SCORES)
    walk = poses[:, :3, 3] - poses[:, :3, 3].mean(axis=0)
    climbing = (walk @ ups.T).std(axis=0) / (np.linalg.norm(walk) / len(walk) ** 0.5 + 1e-30)
    return (3 * roll + way + pitch).mean(axis=1) - 2 * np.minimum(2 * climbing, 1)


def standing(clues: Clues, up: Array) -> float:
    """How much the scene looks like a place that stands along `up` (3,). Both ends score the same."""
    if clues.patches is None:
        return 0.0
    planes, axes = clues.planes, _room_axes(clues.planes, up)
    # Things are turned freely about the vertical and hardly ever about another axis, and most thin ones run along it.
    facing = np.abs(clues.discs @ axes.T)
    askew = facing[facing.max(axis=1) < np.cos(np.radians(20)), 0]
    lying = np.abs(clues.needles @ up)
    score = 2 * np.log(_share(askew < _SQUARE) + 0.03) + np.log(_share(lying > 0.98) + 0.05)
    # Rooms are wider than they are high. So are a lone wall and a corridor that lie on their sides, which get nothing.
    height, *sides = np.ptp(_bulk(clues.patches, axes), axis=0) + 1e-6 * clues.patches.side
    walls = _shares(planes) @ (np.abs(planes.normals @ up) < 2 * _SQUARE)
    flatness = np.log(min(sides) / height).clip(-0.25, 1.4)
    is_room = walls > 0.1 and max(sides) < _ROOM_SHAPED * min(sides)
    return float(score + 2.5 * (flatness if is_room else min(flatness, 0.0)))


def floor_below(clues: Clues, up: Array) -> float:
    """How much level surface lies below the cameras if `up` (3,) is up."""
    if not len(clues.poses):
        return 0.0
    planes = clues.planes
    is_below = planes.centres @ up < np.median(clues.poses[:, :3, 3] @ up)
    return 1.5 * min(1.0, _shares(planes) @ (is_below & (np.abs(planes.normals @ up) > np.cos(2 * _SQUARE))) / 0.15)


def clutter_below(clues: Clues, up: Array) -> float:
    """How much lower than the middle the things within the room are if `up` (3,) is up. It is negative if higher."""
    if clues.patches is None:
        return 0.0
    axes = _room_axes(clues.planes, up)
    low, high = _bulk(clues.patches, axes)
    places = (clues.patches.points @ axes.T - low) / (high - low + 1e-6 * clues.patches.side)
    within = ((places > 0.1) & (places < 0.9)).all(axis=1)
    planes = clues.planes
    for normal, centre in zip(
        *(each[planes.areas > _STRUCTURE] for each in (planes.normals, planes.centres)), strict=True
    ):
        within &= np.abs((clues.patches.points - centre) @ normal) > clues.patches.side
    areas = clues.patches.areas[within]
    return float(np.clip(10 * areas @ (1 - 2 * places[within, 0]) / (areas.sum() + 0.03), -1.5, 1.5))


def _room_axes(planes: Planes, up: Array) -> Array:
    """Rows: `up`, the normal of the largest wall, and the direction along that wall."""
    options = np.concatenate([planes.normals[np.argsort(-planes.areas)], np.eye(3)])
    along = np.cross(up, options[np.abs(options @ up) < 0.7][0])
    along /= np.linalg.norm(along)
    return np.array([up, np.cross(along, up), along])


def _bulk(patches: Patches, axes: Array) -> Array:
    """The box (2, 3) along `axes` that holds nearly all of the area."""
    bounds = []
    for values in axes @ patches.points.T:
        order = values.argsort()
        bounds.append(np.interp((0.02, 0.98), patches.areas[order].cumsum(), values[order]))
    return np.transpose(bounds)


def _shares(planes: Planes) -> Array:
    """Each plane's part of all the planes' area, or less where there is hardly any."""
    return planes.areas / (planes.areas.sum() + 0.1)


def _share(marks: Array) -> float:
    """The part of `marks` that is true, or one in fifteen if there are too few to tell."""
    return float((marks.sum() + 10) / (len(marks) + 150))


def _near(sines: Array, spread: float) -> Array:
    return np.exp(-0.5 * (sines / spread) ** 2)
