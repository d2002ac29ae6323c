import numpy as np
import pytest

from splatnav_ns import Ellipsoid, EllipsoidUnion, Sphere
from splatnav_ns.flight import with_margin


@pytest.mark.parametrize("semi_axes", [(0.3, 0.3, 0.05), (0.5, 0.1, 0.02), (0.2, 0.2, 0.2)])
def test_the_grown_shape_reaches_the_margin_further_in_every_direction(semi_axes):
    part = Ellipsoid(semi_axes, (0.1, 0.0, 0.2), (0.9, 0.1, 0.3, 0.2))
    (grown,) = with_margin(EllipsoidUnion([part]), 0.1).parts
    directions = np.random.default_rng(0).normal(size=(5000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    gain = np.linalg.norm(directions @ grown.axes, axis=1) - np.linalg.norm(directions @ part.axes, axis=1)
    assert gain.min() == pytest.approx(0.1, abs=1e-3)
    assert gain.min() > 0.1 - 1e-9
    assert grown.centre == part.centre


def test_a_sphere_stays_one():
    assert with_margin(Sphere(0.25), 0.25) == Sphere(0.5)
