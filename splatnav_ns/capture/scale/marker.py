"""Where a printed marker lies among the cameras, and so how long a metre is."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import cv2
import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array
from splatnav_ns.capture.scale.measurement import Measurement
from splatnav_ns.capture.scale.sightings import Sighting, find_markers
from splatnav_ns.geometry.transforms import split_similarity, transform_points
from splatnav_ns.localization.matching.threads import map_in_threads
from splatnav_ns.maps import TrainingView
from splatnav_ns.terminal import progress

_UNIT_SQUARE = np.array([(-1, 1, 0), (1, 1, 0), (1, -1, 0), (-1, -1, 0)]) / 2
"""Its corners in its own frame: x right, y to its top, z out of the paper."""
_MISS = np.radians(0.6)
"""By how much a sighting's ray may miss the marker. More is a copy of it, or it was moved."""
_RAY_NOISE = np.radians(0.05)
_LEAST_PARALLAX = np.radians(2)
_MOST_TRIED = 24


@dataclass(frozen=True)
class Marker:
    """In the frame and units of the cameras' poses."""

    centre: Array
    normal: Array
    scale: Measurement
    """If its side were one metre."""

    def transformed(self, T_new_old: Array) -> "Marker":
        factor, R_new_old = split_similarity(T_new_old)
        scale = replace(self.scale, metres=self.scale.metres / factor)
        return Marker(transform_points(T_new_old, self.centre), R_new_old @ self.normal, scale)


def find_marker(views: Sequence[TrainingView]) -> Marker | None:
    found = progress(map_in_threads(find_markers, views), "Looking for the marker", total=len(views))
    return locate_marker([sighting for sightings in found for sighting in sightings])


def locate_marker(sightings: Sequence[Sighting]) -> Marker | None:
    """The marker that was seen most. None unless it was seen from different places."""
    if not sightings:
        return None
    code = Counter(sighting.code for sighting in sightings).most_common(1)[0][0]
    same = [sighting for sighting in sightings if sighting.code == code]
    poses = np.array([sighting.T_map_camera for sighting in same])
    outlines = np.array([sighting.camera.unproject(sighting.corners, np.ones(4)) for sighting in same])
    # A square's centre is where its diagonals cross, in any perspective.
    middles = np.cross(np.cross(outlines[:, 0], outlines[:, 2]), np.cross(outlines[:, 1], outlines[:, 3]))
    middles /= middles[:, 2:]
    rays = (poses[:, :3, :3] @ middles[..., None])[..., 0] / np.linalg.norm(middles, axis=1, keepdims=True)
    agreeing = _meeting(poses[:, :3, 3], rays)
    if agreeing.sum() < 2:
        return None
    poses, outlines, middles, rays = poses[agreeing], outlines[agreeing], middles[agreeing], rays[agreeing]
    centre = _nearest_point(poses[:, :3, 3], rays)
    depths = np.sum((centre - poses[:, :3, 3]) * poses[:, :3, 2], axis=1)
    R_map_marker, sides = _fit_square(poses[:, :3, :3], middles * depths[:, None], outlines)
    noise = max(float(np.sqrt(np.mean(_misses(poses[:, :3, 3], rays, centre) ** 2))), _RAY_NOISE)
    # Neighbouring frames share their errors, so more of them do not place the marker better. A wider angle does.
    parallax = np.sqrt(np.linalg.eigvalsh(_across(rays).mean(axis=0))[0])
    return Marker(centre, R_map_marker[:, 2], Measurement.of(1 / sides, depths**-2, noise / parallax / 2))


def _meeting(eyes: Array, rays: Array) -> Array:
    """The mask of the most `rays` that pass through one point."""
    best = np.zeros(len(rays), bool)
    for pair in map(list, combinations(range(0, len(rays), len(rays) // _MOST_TRIED + 1), 2)):
        if np.linalg.norm(np.cross(*rays[pair])) > _LEAST_PARALLAX:
            near = _misses(eyes, rays, _nearest_point(eyes[pair], rays[pair])) < _MISS
            best = near if near.sum() > best.sum() else best
    return best


def _across(rays: Array) -> Array:
    return np.eye(3) - rays[:, :, None] * rays[:, None]


def _nearest_point(eyes: Array, rays: Array) -> Array:
    across = _across(rays)
    return np.linalg.lstsq(across.sum(axis=0), (across @ eyes[..., None]).sum(axis=0)[:, 0], rcond=None)[0]


def _misses(eyes: Array, rays: Array, point: Array) -> Array:
    return np.arctan2(np.linalg.norm(np.cross(point - eyes, rays), axis=1), np.sum((point - eyes) * rays, axis=1))


def _fit_square(R_map_camera: Array, centres_camera: Array, outlines: Array) -> tuple[Array, Array]:
    """One `R_map_marker` for all the `outlines` (N, 4, 3), and the side (N,) that each gives the square."""

    def misfit(turn: Array, sides: Array) -> Array:
        reaches = Rotation.from_rotvec(turn).apply(_UNIT_SQUARE) @ R_map_camera
        corners = centres_camera[:, None] + reaches * sides[:, None, None]
        return (corners / corners[..., 2:] - outlines)[..., :2].reshape(-1, 8)

    def best_sides(turn: Array) -> Array:
        sides = np.linalg.norm(outlines[:, 0] - outlines[:, 2], axis=1) * centres_camera[:, 2]
        for _ in range(3):
            now = misfit(turn, sides)
            slope = (misfit(turn, 1.01 * sides) - now) / 0.01
            sides = sides * (1 - np.sum(slope * now, axis=1) / np.sum(slope**2, axis=1)).clip(0.2, 5)
        return sides

    # One view of a small square fits two tilts. The others tell which it is.
    nearest = centres_camera[:, 2].argmin()
    pixels = np.ascontiguousarray(outlines[nearest, :, :2])
    turns = cv2.solvePnPGeneric(_UNIT_SQUARE, pixels, np.eye(3), None, flags=cv2.SOLVEPNP_IPPE_SQUARE)[1]
    starts = [
        (Rotation.from_matrix(R_map_camera[nearest]) * Rotation.from_rotvec(t.ravel())).as_rotvec() for t in turns
    ]
    fits = [
        least_squares(lambda turn: misfit(turn, best_sides(turn)).ravel() / _RAY_NOISE, start, loss="soft_l1")
        for start in starts
    ]
    turn = min(fits, key=lambda fit: fit.cost).x
    return Rotation.from_rotvec(turn).as_matrix(), best_sides(turn)
