import numpy as np

from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer
from tests.localization.rooms import CAMERA, pose_at


def test_trusted_points_lie_on_a_surface_and_not_on_edges_or_in_haze():
    def panel(x, half):
        ticks = np.arange(-half, half, 0.02)
        return np.stack(np.meshgrid([x], ticks, ticks), axis=-1).reshape(-1, 3)

    means = np.concatenate([panel(1.0, 0.2), panel(3.0, 1.2)])
    renderer = Renderer(GaussianMap.from_colors(means, (0.001, 0.015, 0.015), opacities=0.95))
    keyframe = Keyframe.render(renderer, CAMERA, pose_at((0, 0, 0), 0, slope=0))
    pixels = np.stack(np.meshgrid(np.arange(320), np.arange(240)), axis=-1).reshape(-1, 2) + 0.5
    points, solid = keyframe.lift(pixels)

    off_surface = np.minimum(np.abs(points[:, 0] - 1), np.abs(points[:, 0] - 3))
    assert off_surface[keyframe.rendering.alpha.ravel() > 0.8].max() > 0.5
    assert off_surface[solid].max() < 0.1
    assert np.abs(points[solid, 1:]).max() < 1.23
    assert solid.sum() > 0.8 * np.sum(keyframe.rendering.alpha > 0.8)
