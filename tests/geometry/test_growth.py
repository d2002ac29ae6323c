import numpy as np

from splatnav_ns.geometry.directions import even_directions
from splatnav_ns.geometry.robots import Ellipsoid, EllipsoidUnion, Sphere


def test_a_grown_robot_reaches_the_margin_farther_in_every_direction():
    body, directions = Ellipsoid((0.4, 0.1, 0.02), (0.1, 0, 0), (1, 2, 3, 4)), even_directions(2000, np.ones(3))
    (grown,) = EllipsoidUnion([body]).grown(0.1).parts
    gains = np.linalg.norm(directions @ grown.axes, axis=1) - np.linalg.norm(directions @ body.axes, axis=1)
    assert 0.1 - 1e-12 <= gains.min() < 0.101 and grown.centre == body.centre
    assert body.grown(0) is body and Sphere(0.25).grown(0.25) == Sphere(0.5)
