"""Depth from the Gaussians themselves, for a map whose photos are not at hand."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import GaussianMap, TrainingView
from splatnav_ns.rendering import Renderer
from splatnav_ns.survey.agreement import count_votes
from splatnav_ns.survey.depth_map import DepthMap, coarse_camera
from splatnav_ns.terminal import progress

_OPAQUE = 0.9
_SIDESTEP = 0.12
"""How far the checking views stand to each side, as a share of the median depth."""


def rendered_depths(scene: GaussianMap, views: Sequence[TrainingView]) -> list[DepthMap]:
    """Rendered depth, where the map is opaque and a view from beside agrees.

    A real surface stays where it is when the camera steps aside. Haze, or paint on blobs far behind a wall, does not.
    """
    renderer = Renderer(scene)

    def render(camera: PinholeCamera, pose: Array) -> DepthMap:
        picture = renderer.render(camera, pose)
        depth = picture.depth * (picture.alpha > _OPAQUE)
        return DepthMap.of(camera, pose, depth, picture.depth)

    maps = []
    for view in progress(views, "Rendering the map's depth"):
        ours = render(coarse_camera(view.camera), view.T_map_camera)
        step = _SIDESTEP * float(np.median(ours.guess))
        beside = [render(ours.camera, ours.T_map_camera @ make_transform(None, (x, 0, 0))) for x in (-step, step)]
        depth = ours.depth * (count_votes(ours, ours.depth, [(other, other.depth) for other in beside])[0] > 0)
        maps.append(DepthMap.of(ours.camera, ours.T_map_camera, depth, ours.guess))
    return maps
