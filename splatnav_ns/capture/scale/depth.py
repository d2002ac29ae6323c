"""The scale of poses that come with measured depth."""

from collections.abc import Iterable

import numpy as np

from splatnav_ns.capture.scale.measurement import Measurement
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.maps import TrainingView
from splatnav_ns.survey.sparse import Points

_FEWEST_POINTS = 15
_SENSOR_ERROR = 0.01


def scale_from_depth(found: Iterable[tuple[TrainingView, Points]]) -> Measurement | None:
    """Each view's measured depth, taken as metres, over that of the points that its poses give it."""
    scales = []
    for view, (points, _) in found:
        try:
            depth = view.read_depth()
        except InputError:  # Training lists the files that cannot be read.
            continue
        local = transform_points(invert(view.T_map_camera), points)
        columns, rows = view.camera.project(local).astype(int).clip(0, np.array(depth.shape[::-1]) - 1).T
        ratios = depth[rows, columns] / local[:, 2]
        if np.sum(ratios > 0) >= _FEWEST_POINTS:
            scales.append(np.median(ratios[ratios > 0]))
    return Measurement.of(np.array(scales), np.ones(len(scales)), _SENSOR_ERROR) if scales else None
