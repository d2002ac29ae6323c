"""What a capture's measured depth says of its room, and how a map compares. It shares no code with the survey."""

import json
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from splatnav_ns import Planner, Sphere
from splatnav_ns.geometry.transforms import transform_points

CELL, FRAMES_A_CELL, SAMPLES = 0.02, 3, 200_000


@dataclass(frozen=True)
class Truth:
    """All in the dataset's frame, in metres."""

    surface: np.ndarray
    """The centres of the 2 cm cells that three frames hit."""
    cameras: np.ndarray
    """Where the mapping photos were taken."""
    points: np.ndarray
    """Random points in the surface's box, grown by 1 m."""
    sightings: np.ndarray
    """How many frames saw through each of `points`."""
    to_surface: np.ndarray
    to_camera: np.ndarray
    to_solid: np.ndarray
    """As `to_surface`, without the sensor's ghosts: the cells that twice as many frames see through as hit."""
    cameras_to_surface: np.ndarray
    floor: np.ndarray
    """The floor's upward normal."""

    @classmethod
    def measure(cls, capture: Path):
        dataset = json.loads((capture / "with_depth.json").read_text())
        K = np.array([[dataset["fl_x"], 0, dataset["cx"]], [0, dataset["fl_y"], dataset["cy"]], [0, 0, 1]])
        frames = list(_depth_frames(capture, dataset))
        surface = _surface(frames, K)
        points = np.random.default_rng(0).uniform(surface.min(axis=0) - 1, surface.max(axis=0) + 1, (SAMPLES, 3))
        sightings = sum((_behind(depth, pose, K, points) > 0).astype(int) for depth, pose in frames)
        cameras = np.array([pose[:3, 3] for _, pose in frames[: len(dataset["frames"])]])
        tree = KDTree(surface)
        distances = tree.query(points, distance_upper_bound=1)[0], KDTree(cameras).query(points)[0]
        to_solid = KDTree(surface[~_ghosts(surface, frames, K)]).query(points, distance_upper_bound=1)[0]
        down = np.mean([pose[:3, 1] for _, pose in frames], axis=0)
        return cls(
            surface, cameras, points, sightings, *distances, to_solid, tree.query(cameras)[0], _floor(surface, -down)
        )

    def judge(self, scene):
        """The figures of a map, by name. Shares are in per cent."""

        def allowed(planner, points):
            return planner.is_free(transform_points(scene.frame.T_map_dataset, points))

        large, small = (Planner(scene, robot=Sphere(r), v_max=1, a_max=1, seed="rrt") for r in (0.3, 0.15))
        free = allowed(large, self.points)
        up = scene.frame.T_map_dataset[:3, :3] @ self.floor
        return {
            "touching": int((free & (self.to_surface < 0.15)).sum()),
            "touching, ghosts aside": int((free & (self.to_solid < 0.15)).sum()),
            "holes": 100 * allowed(small, self.surface[:: max(len(self.surface) // SAMPLES, 1)]).mean(),
            "unseen": 100 * ((self.sightings == 0) & (self.to_camera > 0.4))[free].mean(),
            "open": 100 * free[(self.sightings >= 10) & (self.to_surface > 0.45)].mean(),
            "cameras": 100 * allowed(large, self.cameras[self.cameras_to_surface > 0.45]).mean(),
            "tilt": np.degrees(np.arccos(up[2] / np.linalg.norm(up))),
        }


def _depth_frames(capture, dataset):
    """Depth (m) and pose, with OpenCV's axes, of the mapping photos and then of the frames to localize."""

    def read(path):
        return cv2.imread(str(path), cv2.IMREAD_UNCHANGED).astype(np.float32) / 1000

    for frame in dataset["frames"]:
        yield read(capture / frame["depth_file_path"]), np.array(frame["transform_matrix"]) * [1, -1, -1, 1]
    for poses in sorted(capture.glob("*.tum")):
        for row, photo in zip(np.loadtxt(poses), sorted(poses.with_suffix("").iterdir()), strict=True):
            pose = np.eye(4)
            pose[:3, :3], pose[:3, 3] = Rotation.from_quat(row[4:]).as_matrix(), row[1:4]
            yield read(capture / "depth" / f"{photo.stem}.png"), pose


def _surface(frames, K):
    span, hits = (2**20,) * 3, []
    for depth, pose in frames:
        rows, columns = np.nonzero(depth)
        rays = np.column_stack([columns + 0.5, rows + 0.5, np.ones(len(rows))]) @ np.linalg.inv(K).T
        cells = np.floor(transform_points(pose, rays * depth[rows, columns, None]) / CELL).astype(int)
        hits.append(np.unique(np.ravel_multi_index(tuple(cells.T + 2**19), span)))
    cells, counts = np.unique(np.concatenate(hits), return_counts=True)
    return (np.column_stack(np.unravel_index(cells[counts >= FRAMES_A_CELL], span)) - 2**19 + 0.5) * CELL


def _behind(depth, pose, K, points):
    """How far (m) the measured depth lies behind each point. NaN where there is none."""
    local = (points - pose[:3, 3]).astype(np.float32) @ (pose[:3, :3] @ K.T).astype(np.float32)
    columns, rows = (np.floor(local[:, axis] / local[:, 2]) for axis in (0, 1))
    shown = (local[:, 2] > 0) & (columns >= 0) & (columns < depth.shape[1]) & (rows >= 0) & (rows < depth.shape[0])
    measured, gaps = depth[rows[shown].astype(int), columns[shown].astype(int)], np.full(len(points), np.nan)
    gaps[shown] = np.where((measured > 0) & (measured < 99), measured - local[shown, 2], np.nan)
    return gaps


def _ghosts(surface, frames, K):
    """A frame sees through a cell if all its depth within five pixels lies 15 cm behind it."""
    hits, through = np.zeros((2, len(surface)), int)
    for depth, pose in frames:
        nearest = cv2.erode(np.where(depth > 0, depth, np.float32(99)), np.ones((11, 11), np.uint8))
        hits += np.abs(_behind(depth, pose, K, surface)) < 0.04
        through += _behind(nearest, pose, K, surface) > 0.15
    return through > 2 * np.maximum(hits, FRAMES_A_CELL)


def _floor(surface, roughly_up):
    """The normal of the largest plane that is within 45 degrees of level and lies under nearly everything."""
    rng, best = np.random.default_rng(0), np.empty((0, 3))
    sample = surface[rng.choice(len(surface), 20_000)]
    for a, b, c in sample[rng.choice(len(sample), (3000, 3))]:
        normal = np.cross(b - a, c - a)
        normal = normal * np.sign(normal @ roughly_up) / max(np.linalg.norm(normal), 1e-12)
        if normal @ roughly_up > 0.7 * np.linalg.norm(roughly_up):
            heights = (sample - a) @ normal
            if (heights < -0.1).mean() < 0.03 and (on := np.abs(heights) < 0.03).sum() > len(best):
                best = sample[on]
    normal = np.linalg.svd(best - best.mean(axis=0), full_matrices=False)[2][2]
    return normal * np.sign(normal @ roughly_up)
