"""Surveying a map: the depth of each view, from the best source at hand, and the space that it shows to be empty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splatnav_ns.maps import GaussianMap, TrainingView
from splatnav_ns.survey.carving import Carving, carve
from splatnav_ns.survey.depth_map import DepthMap
from splatnav_ns.survey.measured import with_measured_depth
from splatnav_ns.survey.rendered import rendered_depths
from splatnav_ns.survey.sparse import Points, triangulated_points
from splatnav_ns.survey.stereo.depths import stereo_depths
from splatnav_ns.terminal import warn

_FEWEST_POINTS = 20
_ROOM_DEPTH = 2.5
"""Metres. Taken as typical where nothing else tells."""
_LEAST_COVER = 0.2


@dataclass(frozen=True, eq=False)
class Survey:
    """All in the frame of the views."""

    depths: Sequence[DepthMap]
    typical_depth: float
    carving: Carving
    features: Points | None = None
    """A sample of the points that the photos share."""


def survey_photos(views: Sequence[TrainingView], unit: float) -> Survey:
    """From the photos, and from measured depth where they have it. `unit` is the dataset's, in the views' units."""
    features, distances = triangulated_points(views)
    expected = float(np.median(distances)) if len(distances) >= _FEWEST_POINTS else _ROOM_DEPTH * unit
    depths = stereo_depths(views, expected)
    if any(view.depth for view in views):
        depths = with_measured_depth(views, depths, unit)
    advice = "Film while walking sideways, not turning on the spot, in good light, and check the poses."
    return _survey(depths, expected, advice, features)


def survey_gaussians(scene: GaussianMap, views: Sequence[TrainingView]) -> Survey:
    """From the map's own depth as `views` see it, which trusts its Gaussians to lie on the surfaces."""
    advice = "Check that the poses are the camera's (x right, y down, z forward), in the frame that --frame names."
    return _survey(rendered_depths(scene, views), _ROOM_DEPTH, advice)


def _survey(depths: Sequence[DepthMap], expected: float, advice: str, features: Points | None = None) -> Survey:
    sample = np.concatenate([view.depth.ravel()[::7] for view in depths])
    if (cover := np.mean(sample > 0)) < _LEAST_COVER:
        warn(f"Depth is known for only {cover:.0%} of what the camera saw, so little space counts as seen. {advice}")
    typical_depth = float(np.median(sample[sample > 0])) if cover else expected
    return Survey(depths, typical_depth, carve(depths, typical_depth), features)
