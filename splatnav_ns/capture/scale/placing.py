"""The frame of a new map: z up, x and y along the walls, metres, and its origin on the floor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.scale.floor import floor_height, wall_heading
from splatnav_ns.capture.scale.marker import Marker
from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.geometry.transforms import make_transform, transform_pose
from splatnav_ns.maps import GaussianMap, TrainingView
from splatnav_ns.maps.frame import upright_turn
from splatnav_ns.maps.level import find_vertical

HAND_HEIGHT = 1.4
"""Metres above the floor at which a phone is assumed to be, where nothing measures the scale."""

_LYING = np.cos(np.radians(10))
_ON_THE_FLOOR = 0.2
"""How far a marker may be above what was taken for the floor and still be on it, in heights of the camera."""


def place(views: Sequence[TrainingView], points: Array, marker: Marker | None, marker_size: float | None) -> Array:
    """`T_placed_model`. The origin is under the marker, or else under the first camera. Training refines the level."""
    turn = _levelling(views, points)
    turn = yaw_rotation(-wall_heading(points @ turn.T)) @ turn
    eyes = np.array([view.T_map_camera[:3, 3] for view in views]) @ turn.T
    floor, hand = floor_height(points @ turn.T, eyes), np.median(eyes[:, 2])
    origin = eyes[0] if marker is None else turn @ marker.centre
    if marker and abs(turn[2] @ marker.normal) > _LYING and origin[2] - floor < _ON_THE_FLOOR * (hand - floor):
        floor = origin[2]
    if marker and marker_size:
        scale = marker.scale.metres * marker_size
    else:
        scale = HAND_HEIGHT / max(hand - floor, 0.1 * np.median(np.linalg.norm(points @ turn.T - eyes[0], axis=1)))
    return make_transform(scale * turn, -scale * np.append(origin[:2], floor))


def _levelling(views: Sequence[TrainingView], points: Array) -> Array:
    """`R_level_model`."""
    held = upright_turn(tuple(-np.mean([view.T_map_camera[:3, 1] for view in views], axis=0)))
    count = len(points)
    dots = GaussianMap.from_colors(
        means=points @ held.T,
        quats=np.tile((1.0, 0, 0, 0), (count, 1)),
        scales=np.full((count, 3), 1e-3),
        opacities=np.ones(count),
        colors=np.zeros((count, 3)),
    )
    turned = (replace(view, T_map_camera=transform_pose(make_transform(held), view.T_map_camera)) for view in views)
    found = find_vertical(replace(dots, views=tuple(turned)))
    return upright_turn(tuple(found.up)) @ held if found and (found.clear or found.tilt < 50) else held
