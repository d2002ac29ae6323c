import itertools

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from splatnav_ns.errors import InputError
from splatnav_ns.geometry.envelope import Attitudes, envelopes_of
from splatnav_ns.geometry.robots import Ellipsoid, EllipsoidUnion


def test_the_least_ellipsoid_of_a_box_is_root_three_times_its_half_sides():
    rng, half = np.random.default_rng(0), np.array([0.1, 0.2, 0.7])
    corners = np.array(list(itertools.product((-1, 1), repeat=3)))
    cloud = Rotation.random(random_state=1).apply(np.vstack([corners, rng.uniform(-1, 1, (500, 3))]) * half) + 5
    found = Ellipsoid.from_points(cloud)
    np.testing.assert_allclose(sorted(found.semi_axes), half * 3**0.5, rtol=2e-3)
    assert np.linalg.norm(np.linalg.solve(found.axes, (cloud - found.centre).T), axis=0).max() <= 1


def test_the_least_ellipsoid_of_a_lopsided_cloud_on_an_ellipsoid_is_that_one():
    directions = np.random.default_rng(0).normal(size=(400, 3)) + np.array([1.0, 0, 0])
    found = Ellipsoid.from_points(directions / np.linalg.norm(directions, axis=1, keepdims=True) * [1, 2, 3])
    np.testing.assert_allclose([sorted(found.semi_axes), found.centre], [[1, 2, 3], [0, 0, 0]], atol=0.01)


@pytest.mark.parametrize("suffix", ["stl", "obj", "glb", "ply"])
def test_from_a_file(tmp_path, suffix):
    box = trimesh.creation.box([200, 400, 600])
    (trimesh.PointCloud(box.vertices) if suffix == "ply" else box).export(tmp_path / f"robot.{suffix}")
    found = Ellipsoid.from_file(tmp_path / f"robot.{suffix}", scale=0.001)
    np.testing.assert_allclose(sorted(found.semi_axes), np.array([0.1, 0.2, 0.3]) * 3**0.5, rtol=2e-3)


def test_unusable_robots(tmp_path):
    (tmp_path / "robot.ply").write_text("ply\nnonsense")
    for make in (
        lambda: Ellipsoid.from_file(tmp_path / "robot.ply"),
        lambda: Ellipsoid.from_file(tmp_path / "gone.stl"),
        lambda: Ellipsoid.from_points([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]),
        lambda: Ellipsoid((1, 1, 0)),
        lambda: Ellipsoid((1, 1, 1), quat=(0, 0, 0, 0)),
        lambda: EllipsoidUnion([]),
    ):
        with pytest.raises(InputError):
            make()


@pytest.mark.parametrize("yaw", [None, 1.0])
@pytest.mark.parametrize("tilt", [0.0, 0.1, 0.6, np.pi])
def test_an_envelope_holds_its_part_at_every_attitude(yaw, tilt):
    rng = np.random.default_rng(0)
    for _ in range(20):
        part = Ellipsoid(10 ** rng.uniform(-1.5, 0, 3), rng.normal(0, 0.2, 3) * rng.integers(2), rng.normal(size=4))
        (envelope,) = envelopes_of(part, Attitudes(yaw, tilt))
        units, pivots = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in rng.normal(size=(2, 3000, 3)))
        yaws = rng.uniform(0, 7, 3000) if yaw is None else np.full(3000, yaw)
        turns = Rotation.from_rotvec(pivots * tilt) * Rotation.from_rotvec(np.outer(yaws, [0, 0, 1]))
        surface = turns.apply(part.centre + units @ part.axes.T)
        assert np.linalg.norm(np.linalg.solve(envelope.axes, (surface - envelope.centre).T), axis=0).max() <= 1 + 1e-9
