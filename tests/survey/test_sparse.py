from dataclasses import replace

import numpy as np

from splatnav_ns.files.images import write_image
from splatnav_ns.survey.sparse import triangulated_points
from tests.survey.room import clearance


def test_triangulated_points_lie_on_the_walls(views):
    (positions, colors), distances = triangulated_points(views)
    assert len(positions) == len(colors) == len(distances) > 300
    assert np.quantile(np.abs(clearance(positions)), 0.9) < 0.1


def test_blank_photos_give_no_points(views, tmp_path):
    write_image(tmp_path / "blank.png", np.zeros((120, 160, 3), np.uint8))
    (positions, _), _ = triangulated_points([replace(view, photo=tmp_path / "blank.png") for view in views])
    assert positions.shape == (0, 3)
