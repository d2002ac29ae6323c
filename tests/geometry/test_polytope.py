import numpy as np
import pytest

from splatnav_ns.geometry.box_distance import offsets_to_box
from splatnav_ns.geometry.polytope import Polytope

NORMALS = np.vstack([np.eye(3), -np.eye(3), np.ones(3) / 3**0.5])


def test_the_volume_of_a_cube_without_a_corner():
    polytope = Polytope(NORMALS, np.array([1, 1, 1, 0, 0, 0, 2 / 3**0.5]))
    assert polytope.volume == pytest.approx(5 / 6)
    assert np.abs(polytope.excess(polytope.mesh()[0])).max() < 1e-9


def test_a_flat_polytope_still_has_a_mesh():
    assert Polytope(NORMALS, np.array([1, 1, 0, 0, 0, 0, 9.0])).volume == pytest.approx(1e-3, rel=0.01)


def test_the_offset_from_a_segment_to_a_box_matches_sampling():
    box, (a, b) = np.array([[-1, 0, 0], [1, 0.5, 0.0]]), np.random.default_rng(0).normal(0, 2, (2, 100, 3))
    points = np.linspace(a, b, 4000)
    expected = np.linalg.norm(points - points.clip(*box), axis=-1).min(axis=0)
    np.testing.assert_allclose(np.linalg.norm(offsets_to_box(box, a, b), axis=1), expected, atol=1e-3)
