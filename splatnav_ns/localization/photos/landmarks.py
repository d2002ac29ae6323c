"""What is kept of a map's photos: grey copies, their features, and the points that those features show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import split_similarity, transform_points, transform_pose
from splatnav_ns.localization.matching.patches import blur_stack

_OCTAVES = 2
"""A phone has several times the pixels to a degree of a vehicle's wide camera, so its patches are cut coarsely."""
_DECODED = 48
_UNSEEN_ERROR = 2.5
"""The map's error, in units of its photos' disagreement. That leaves out the drift and calibration which they share."""
_DEPTH_ERROR = 0.012
"""The share by which the depths of a whole view may be off together."""


@dataclass(frozen=True, eq=False)
class Landmarks:
    """L points, seen N times in P photos. Sightings are sorted by photo."""

    points: Array
    """(L, 3)."""
    covariances: Array
    """(L, 3, 3)."""
    normals: Array
    """(L, 3) unit normals of the surface, of either sign."""
    starts: Array
    """(P + 1,) where each photo's sightings begin."""
    point_ids: Array
    """(N,) the point of each sighting."""
    pixels: Array
    """(N, 2)."""
    descriptors: Array
    """(N, 128) packed SIFT."""
    poses: Array
    """(P, 4, 4) `T_map_camera`, adjusted to fit the points."""
    intrinsics: Array
    """(P, 2, 2) focal lengths, then principal points, in pixels."""
    sharpness: Array
    """(P,) from 0 to 1."""
    jpegs: Array
    """The grey photos' files, end to end, as uint8."""
    jpeg_starts: Array
    """(P + 1,)."""
    words: Array
    """(W, 128), for `retrieval.signature`."""
    signatures: Array
    """(P, 128 W)."""
    pose_error: Array
    """(2,) how far off the photos' given poses were along one axis: position, and rotation (rad)."""

    @property
    def map_covariance(self) -> Array:
        """(6, 6) what the map's own error adds to the covariance of any pose in it."""
        return np.diag(np.repeat(_UNSEEN_ERROR * self.pose_error, 3) ** 2)

    def covariance_at(self, position: Array, depth: float) -> Array:
        """(6, 6) the same and more, for a camera at `position` that sees things about `depth` away.

        The photos hardly show an error in their points' depths. It shows as the camera moves away from them.
        """
        sigma = _DEPTH_ERROR * np.linalg.norm(self.poses[:, :3, 3] - position, axis=1).min()
        return self.map_covariance + np.diag(np.repeat([sigma, sigma / depth], 3) ** 2)

    def sightings(self, photo: int) -> Array:
        """The indices of one photo's sightings."""
        return np.arange(self.starts[photo], self.starts[photo + 1])

    @cached_property
    def photo_ids(self) -> Array:
        """(N,) the photo of each sighting."""
        return np.repeat(np.arange(len(self.poses)), np.diff(self.starts))

    @cached_property
    def blurs(self) -> Callable[[int], Array]:
        """A photo's `blur_stack`, by its number. The latest few are kept decoded."""
        return lru_cache(_DECODED)(lambda photo: blur_stack(self.grey(photo), _OCTAVES))

    def grey(self, photo: int) -> Array:
        """(H, W) uint8."""
        return cv2.imdecode(self.jpegs[self.jpeg_starts[photo] : self.jpeg_starts[photo + 1]], cv2.IMREAD_GRAYSCALE)

    def transformed(self, T_new_map: Array) -> Landmarks:
        """The same, moved, turned and uniformly scaled."""
        scale, rotation = split_similarity(T_new_map)
        return replace(
            self,
            points=transform_points(T_new_map, self.points),
            covariances=scale**2 * rotation @ self.covariances @ rotation.T,
            normals=self.normals @ rotation.T,
            poses=np.array([transform_pose(T_new_map, pose) for pose in self.poses]).reshape(-1, 4, 4),
            pose_error=self.pose_error * (scale, 1),
        )
