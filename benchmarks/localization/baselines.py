"""The methods that the paper compares with. Each takes a view and a guess, and gives a pose or None."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.localization.views import CAMERA
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization.matching.guesses import widened

ICP_VOXELS = (0.2, 0.1, 0.05, 0.025)
DESCENT_STEPS = 80


def icp(renderer, view, guess, *, colored):
    """Coarse-to-fine ICP of the frame's true depth, which Splat-Loc never sees, to the map's depth from the guess."""
    from splatnav_ns.localization.global_search.registration import frame_cloud, registration

    wide = widened(CAMERA)
    rendering = renderer.render(wide, guess)
    T_guess_camera = np.eye(4)
    for voxel in ICP_VOXELS:
        source = frame_cloud(CAMERA, view.image, view.depth, voxel)
        target = frame_cloud(wide, rendering.image, rendering.depth * (rendering.alpha > 0.8), voxel)
        try:
            if colored:
                found = registration.registration_colored_icp(source, target, 3 * voxel, T_guess_camera)
            else:
                point_to_plane = registration.TransformationEstimationPointToPlane()
                found = registration.registration_icp(source, target, 3 * voxel, T_guess_camera, point_to_plane)
        except RuntimeError:  # Open3D's way to say that no points are near each other.
            return None
        T_guess_camera = found.transformation
    return guess @ T_guess_camera


def photometric_descent(renderer, view, guess):
    """GS-Loc: Adam on the L1 difference between photo and rendering, at a quarter of the size."""
    camera = CAMERA.resized(160, 120)
    photo = cv2.resize(view.image, (160, 120), interpolation=cv2.INTER_AREA) / np.float32(255)
    pose, mean, square = guess, np.zeros(6), np.zeros(6)
    for step, rate in enumerate(np.geomspace(0.03, 0.002, DESCENT_STEPS), start=1):
        rgb = renderer.render(camera, pose).rgb
        exposure = rgb.mean() / photo.mean()
        gradient = renderer.pose_gradient(camera, pose, np.sign(rgb - exposure * photo))
        mean, square = 0.8 * mean + 0.2 * gradient, 0.95 * square + 0.05 * gradient**2
        move = -rate * mean / (1 - 0.8**step) / (np.sqrt(square / (1 - 0.95**step)) + 1e-12)
        pose = pose @ make_transform(Rotation.from_rotvec(move[3:]).as_matrix(), move[:3])
    return pose
