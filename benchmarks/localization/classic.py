"""The classic pipeline: RootSIFT, points triangulated at the mapping poses, the ten nearest photos by VLAD, PoseLib.

It shares no localization code with Splat-Loc.
"""

import cv2
import numpy as np
import poselib
from scipy.cluster.vq import kmeans2
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from splatnav_ns.geometry.transforms import invert, make_transform
from splatnav_ns.terminal import progress

FEATURES = 2000
WORDS = 64
NEAREST = 10
RATIO = 0.8
MAP_PIXELS = 4.0
MIN_PARALLAX = np.radians(1.5)
QUERY_PIXELS = 8.0
MIN_INLIERS = 15


class Classic:
    """Built from training views at their photos' full size."""

    def __init__(self, views):
        self.pixels, self.descriptors = zip(*(detect(v.read_photo()) for v in progress(views, "Classic")), strict=True)
        sample = np.concatenate([descriptors[::10] for descriptors in self.descriptors])
        self.words = kmeans2(sample, WORDS, minit="points", seed=0)[0]
        self.vlads = np.array([self.vlad(descriptors) for descriptors in self.descriptors])
        self.starts = np.cumsum([0, *map(len, self.pixels)])
        self.points = self.triangulate(views)

    def localize(self, camera, image):
        """`T_map_camera`, or None."""
        pixels, descriptors = detect(image)
        if len(pixels) < MIN_INLIERS:
            return None
        found = []
        for photo in np.argsort(-self.vlads @ self.vlad(descriptors))[:NEAREST]:
            ours, theirs = match(descriptors, self.descriptors[photo])
            found.append(np.column_stack([pixels[ours], self.points[self.starts[photo] + theirs]]))
        found = np.concatenate(found)
        found = np.unique(found[np.isfinite(found).all(axis=1)], axis=0)
        if len(found) < MIN_INLIERS:
            return None
        parameters = [camera.fx, camera.fy, camera.cx, camera.cy]
        model = {"model": "PINHOLE", "width": camera.width, "height": camera.height, "params": parameters}
        ransac = {"max_reproj_error": QUERY_PIXELS, "max_iterations": 10_000}
        pose, info = poselib.estimate_absolute_pose(found[:, :2], found[:, 2:], model, ransac, {})
        return invert(make_transform(pose.R, pose.t)) if info["num_inliers"] >= MIN_INLIERS else None

    def vlad(self, descriptors):
        nearest = np.argmax(descriptors @ self.words.T - np.sum(self.words**2, axis=1) / 2, axis=1)
        sums = (nearest == np.arange(WORDS)[:, None]).astype(np.float32) @ (descriptors - self.words[nearest])
        sums /= np.linalg.norm(sums, axis=1, keepdims=True) + 1e-9
        return sums.ravel() / (np.linalg.norm(sums) + 1e-9)

    def triangulate(self, views):
        """The point of every feature, or NaN: matches that fit the poses are chained, and each chain is solved."""
        projections = np.array([view.camera.K @ invert(view.T_map_camera)[:3] for view in views])
        centres = np.array([view.T_map_camera[:3, 3] for view in views])
        pixels, owners = np.concatenate(self.pixels), np.repeat(np.arange(len(views)), np.diff(self.starts))
        nearest = np.argsort(-self.vlads @ self.vlads.T, axis=1)[:, 1 : 1 + NEAREST]
        links = []
        for a, b in progress(sorted({(min(a, b), max(a, b)) for a, row in enumerate(nearest) for b in row}), "Pairs"):
            pairs = np.column_stack(match(self.descriptors[a], self.descriptors[b])) + self.starts[[a, b]]
            links.append(pairs[solve(projections[owners[pairs]], pixels[pairs])[1].max(axis=1) < MAP_PIXELS])
        links = np.concatenate(links)
        graph = coo_matrix((np.ones(len(links)), links.T), shape=(len(pixels),) * 2)
        chains = connected_components(graph, directed=False)[1]
        order, lengths = np.argsort(chains, kind="stable"), np.bincount(chains)
        points = np.full((len(pixels), 3), np.nan)
        for length in np.unique(lengths[lengths > 1]):
            members = order[lengths[chains[order]] == length].reshape(-1, length)
            solved, errors = solve(projections[owners[members]], pixels[members])
            rays = solved[:, None] - centres[owners[members]]
            rays /= np.linalg.norm(rays, axis=2, keepdims=True)
            wide = (rays @ rays.swapaxes(1, 2)).min(axis=(1, 2)) < np.cos(MIN_PARALLAX)
            good = wide & (np.median(errors, axis=1) < MAP_PIXELS)
            points[members[good]] = solved[good, None]
        return points


def detect(image):
    sift = cv2.SIFT.create(FEATURES, contrastThreshold=0.02, enable_precise_upscale=True)
    keypoints, descriptors = sift.detectAndCompute(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None)
    if not keypoints:
        return np.empty((0, 2)), np.empty((0, 128), np.float32)
    totals = descriptors.sum(axis=1, keepdims=True) + np.float32(1e-6)
    return np.array([keypoint.pt for keypoint in keypoints]) + 0.5, np.sqrt(descriptors / totals)


def match(first, second):
    """Indices of mutual nearest neighbours that pass the ratio test."""
    if min(len(first), len(second)) < 2:
        return np.empty((2, 0), int)
    similarity, rows = first @ second.T, np.arange(len(first))
    nearest = similarity.argmax(axis=1)
    best = similarity[rows, nearest]
    good = best >= similarity.max(axis=0)[nearest]
    similarity[rows, nearest] = -1
    good &= 1 - best < RATIO**2 * (1 - similarity.max(axis=1))
    return rows[good], nearest[good]


def solve(projections, pixels):
    """Linear triangulation of M points from K views each: (M, 3), and their errors (M, K) in pixels."""
    rows = pixels[..., None] * projections[:, :, 2:] - projections[:, :, :2]
    rows = rows.reshape(len(pixels), 2 * pixels.shape[1], 4)
    normal = rows.swapaxes(1, 2) @ rows
    points = -np.linalg.solve(normal[:, :3, :3] + 1e-9 * np.eye(3), normal[:, :3, 3:])
    seen = (projections[..., :3] @ points[:, None])[..., 0] + projections[..., 3]
    errors = np.linalg.norm(seen[..., :2] / np.maximum(seen[..., 2:], 1e-9) - pixels, axis=2)
    return points[..., 0], errors
