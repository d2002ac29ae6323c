"""Which landmarks a camera should see, and from which photo to take each one's patch."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.kernels import kernel
from splatnav_ns.localization.matching import patches
from splatnav_ns.localization.photos.landmarks import Landmarks

_SAMPLES = 40
"""Sightings that stand for a whole photo when photos are compared."""
_PHOTOS = 6
_COARSE_CELLS = 5
_FINE_CELLS = 22
_MAX_PATCHES = 256
_ANGLE = np.radians(30)
_ENLARGED, _REDUCED = np.log(2.2), np.log(6.0)
"""The change of viewpoint, and of size, at which a patch's likeness has fallen to 1 / e. Detail that a photo lacks
cannot be made up, but what it has too much of can be blurred away."""
_MIN_LIKENESS = 0.05
_PARALLAX = 0.1
"""Radians by which something nearer may slide past a point before that is likely to be hidden."""
_OCCLUDERS = 10_000
_GRAZING = 0.2
_BORDER = 6


@dataclass(frozen=True)
class Selection:
    """Sightings, sorted by photo and spread over a camera's view."""

    landmarks: Landmarks
    sightings: Array
    likeness: Array
    """From 0 to 1: how much the camera should see each as its photo did."""
    warps: Array
    """(N, 2, 2) each photo's pixels for one of the camera's."""

    def __len__(self) -> int:
        return len(self.sightings)

    @cached_property
    def point_ids(self) -> Array:
        return self.landmarks.point_ids[self.sightings]

    @cached_property
    def points(self) -> Array:
        return self.landmarks.points[self.point_ids]

    def templates(self, stride: float) -> Array:
        """(S, S, N) patches as the camera should see them, with `stride` of its pixels between samples."""
        marks = self.landmarks
        photos, pixels, steps = marks.photo_ids[self.sightings], marks.pixels[self.sightings], stride * self.warps
        bounds = [*np.flatnonzero(np.diff(photos, prepend=-1)), len(photos)]
        runs = map(slice, bounds, bounds[1:])
        cuts = [patches.cut(marks.blurs(photos[run.start]), pixels[run], steps[run], patches.SIZE) for run in runs]
        return np.ascontiguousarray(np.dstack(cuts))


class Selector:
    """Chooses among `landmarks` for any camera."""

    def __init__(self, landmarks: Landmarks) -> None:
        self._landmarks = landmarks
        photos = landmarks.photo_ids
        points = landmarks.points[landmarks.point_ids]
        offsets = points - landmarks.poses[photos, :3, 3]
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        self._views = np.hstack([points, offsets / distances, landmarks.intrinsics[photos, 0, :1] / distances])
        """For each sighting: its point, the direction that it was seen in, and the pixels to a metre there."""
        self._merits = self._find_merits()
        self._solid = landmarks.points[np.argsort(-np.bincount(landmarks.point_ids), kind="stable")[:_OCCLUDERS]]
        counts = np.diff(landmarks.starts)
        # OpenCV lists keypoints in no order of place, so an even stride is a fair sample.
        self._samples = np.unique(landmarks.starts[:-1, None] + counts[:, None] * np.arange(_SAMPLES) // _SAMPLES)
        self._samples = self._samples[self._samples < len(photos)]

    def photos(self, camera: PinholeCamera, T_map_camera: Array, count: int) -> list[int]:
        """Up to `count` photos that together show what the camera should see, as like as can be."""
        sightings, pixels, likeness = self._in_view(self._samples, camera, T_map_camera)
        owners = self._landmarks.photo_ids[sightings]
        candidates, rows = np.unique(owners, return_inverse=True)
        offers = np.zeros((len(candidates), _COARSE_CELLS**2))
        quality = likeness * self._landmarks.sharpness[owners]
        np.maximum.at(offers, (rows, cells(camera, pixels, _COARSE_CELLS)), quality)
        chosen = []
        for _ in range(min(count, len(candidates))):
            best = offers.sum(axis=1).argmax()
            chosen.append(int(candidates[best]))
            offers[:, offers[best] > 0] *= 0.3
            offers[best] = -1
        return chosen

    def select(self, camera: PinholeCamera, T_map_camera: Array) -> Selection:
        """The best sighting in each small cell of the view."""
        marks = self._landmarks
        offered = np.concatenate([np.empty(0, int), *map(marks.sightings, self.photos(camera, T_map_camera, _PHOTOS))])
        sightings, pixels, likeness = self._in_view(offered, camera, T_map_camera)
        cell = cells(camera, pixels, _FINE_CELLS)
        likeness = likeness * self._unhidden(sightings, cell, camera, T_map_camera)
        order = np.argsort(-likeness * self._merits[sightings])
        order = order[likeness[order] > _MIN_LIKENESS]
        order = order[np.sort(np.unique(cell[order], return_index=True)[1])]
        order = order[:_MAX_PATCHES]
        order = order[np.argsort(sightings[order])]
        return Selection(marks, sightings[order], likeness[order], self._warps(sightings[order], camera, T_map_camera))

    def _in_view(self, sightings: Array, camera: PinholeCamera, T_map_camera: Array) -> tuple[Array, Array, Array]:
        """Those of `sightings` that the camera should recognize, with their pixels and likeness."""
        pixels, likeness = _compare_views(self._views, sightings, _lens(camera), np.array(T_map_camera, order="C"))
        alike = likeness > _MIN_LIKENESS
        return sightings[alike], pixels[alike], likeness[alike]

    def _unhidden(self, sightings: Array, cell: Array, camera: PinholeCamera, T_map_camera: Array) -> Array:
        """(N,) from 1 to 0, as nearer things beside each point have slid further across it since its photo."""
        nearest = _nearest_by_cell(self._solid, _lens(camera), np.array(T_map_camera, order="C"))
        nearest = cv2.erode(nearest, np.ones((3, 3), np.uint8)).ravel()
        views = self._views[sightings]
        offsets = views[:, :3] - T_map_camera[:3, 3]
        distances = np.linalg.norm(offsets, axis=1)
        angles = np.linalg.norm(offsets / distances[:, None] - views[:, 3:6], axis=1)
        return np.exp(-((angles * np.maximum(distances / nearest[cell] - 1, 0) / _PARALLAX) ** 2))

    def _warps(self, sightings: Array, camera: PinholeCamera, T_map_camera: Array) -> Array:
        """(N, 2, 2) the photo's pixels for one of `camera`, on the plane of each point."""
        marks = self._landmarks
        photos, point_ids = marks.photo_ids[sightings], marks.point_ids[sightings]
        points, normals, poses = marks.points[point_ids], marks.normals[point_ids], marks.poses[photos]
        rays = points - T_map_camera[:3, 3]
        moves = T_map_camera[:3, :2] / (camera.fx, camera.fy) * (rays @ T_map_camera[:3, 2])[:, None, None]
        facing = np.sum(normals * rays, axis=1)
        facing = np.copysign(np.maximum(np.abs(facing), _GRAZING * np.linalg.norm(rays, axis=1)), facing)
        moves = moves - rays[..., None] * (normals[:, None] @ moves) / facing[:, None, None]
        axes = poses[:, :3, :3].swapaxes(1, 2)
        local, moves = axes @ (points - poses[:, :3, 3])[..., None], axes @ moves
        focals = marks.intrinsics[photos, 0, :, None]
        return focals * (moves[:, :2] - local[:, :2] / local[:, 2:] * moves[:, 2:]) / local[:, 2:]

    def _find_merits(self) -> Array:
        """(N,) higher for a sharp photo's sighting of a point that many photos agree on."""
        marks = self._landmarks
        agreeing = np.bincount(marks.point_ids)[marks.point_ids]
        return marks.sharpness[marks.photo_ids] * (agreeing - 1) / (agreeing + 1)


def cells(camera: PinholeCamera, pixels: Array, across: int) -> Array:
    """(N,) the square cell of each pixel in a grid with `across` along the longer side, below `across` squared."""
    scaled = (pixels * (across / max(camera.width, camera.height))).astype(int).clip(0, across - 1)
    return scaled[:, 1] * across + scaled[:, 0]


def cell_centres(camera: PinholeCamera, across: int) -> tuple[Array, Array]:
    """The numbers (C,) of those `cells` that lie mostly inside the frame, and their middle pixels (C, 2)."""
    side = max(camera.width, camera.height) / across
    grid = np.meshgrid(np.arange(side / 2, camera.width, side), np.arange(side / 2, camera.height, side))
    centres = np.reshape(grid, (2, -1)).T
    return cells(camera, centres, across), centres


def load_kernels() -> None:
    """Compile what a selection and its patches need, without a map."""
    lens, views, blurs = np.ones(6), np.ones((1, 7)), np.zeros((3, 8, 8), np.uint8)
    _compare_views(views, np.zeros(1, int), lens, np.eye(4))
    _nearest_by_cell(np.ones((1, 3)), lens, np.eye(4))
    patch = patches.cut_upright(blurs, np.ones((1, 2)), 1.0, patches.SIZE)
    patches.correlate(patch, patch)


def _lens(camera: PinholeCamera) -> Array:
    return np.array([camera.width, camera.height, camera.fx, camera.fy, camera.cx, camera.cy], float)


@kernel(inline="always")
def _project(point: Array, lens: Array, pose: Array) -> tuple[float, float, float]:
    """A point's pixel and distance. The distance is 0 if it is out of view."""
    dx, dy, dz = point[0] - pose[0, 3], point[1] - pose[1, 3], point[2] - pose[2, 3]
    z = dx * pose[0, 2] + dy * pose[1, 2] + dz * pose[2, 2]
    u = (dx * pose[0, 0] + dy * pose[1, 0] + dz * pose[2, 0]) / z * lens[2] + lens[4]
    v = (dx * pose[0, 1] + dy * pose[1, 1] + dz * pose[2, 1]) / z * lens[3] + lens[5]
    inside = z > 0 and _BORDER < u < lens[0] - _BORDER and _BORDER < v < lens[1] - _BORDER
    return u, v, math.sqrt(dx * dx + dy * dy + dz * dz) if inside else 0.0


@kernel
def _compare_views(views: Array, sightings: Array, lens: Array, pose: Array) -> tuple[Array, Array]:
    """The pixels (N, 2) of `sightings` from `pose`, and their likeness (N,), which is 0 out of view."""
    pixels, likeness = np.empty((len(sightings), 2)), np.zeros(len(sightings))
    for n in range(len(sightings)):
        view = views[sightings[n]]
        pixels[n, 0], pixels[n, 1], distance = _project(view, lens, pose)
        if distance > 0:
            cosine = 0.0
            for axis in range(3):
                cosine += (view[axis] - pose[axis, 3]) * view[3 + axis] / distance
            zoom = math.log(lens[2] / distance / view[6])
            likeness[n] = math.exp(-2 * (1 - cosine) / _ANGLE**2 - (zoom / (_ENLARGED if zoom > 0 else _REDUCED)) ** 2)
    return pixels, likeness


@kernel
def _nearest_by_cell(points: Array, lens: Array, pose: Array) -> Array:
    """The distance to the nearest of `points` in each fine cell, as a float32 image."""
    nearest = np.full((_FINE_CELLS, _FINE_CELLS), np.inf, np.float32)
    scale = _FINE_CELLS / max(lens[0], lens[1])
    for n in range(len(points)):
        u, v, distance = _project(points[n], lens, pose)
        if distance > 0:
            row, column = int(v * scale), int(u * scale)
            nearest[row, column] = min(nearest[row, column], distance)
    return nearest
