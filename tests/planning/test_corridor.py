import numpy as np

from splatnav_ns.geometry.envelope import envelopes_of
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import Attitudes, Sphere
from splatnav_ns.planning.corridor import polytope_around
from splatnav_ns.planning.space.free_space import FreeSpace
from tests.geometry import reference
from tests.planning.worlds import clutter


def test_the_faces_are_those_of_a_greedy_scan_of_every_ellipsoid():
    scene, rng = clutter(3), np.random.default_rng(0)
    space = FreeSpace(map_obstacles(scene), envelopes_of(Sphere(0.1), Attitudes()), np.array([[-9.0] * 3, [9.0] * 3]))
    rotations, radii = reference.rotations_of(scene.quats), scene.scales.astype(float)
    starts = rng.uniform(-2, 2, (40, 3))
    ends = starts + rng.normal(0, 0.5, (40, 3))
    free = np.flatnonzero(space.is_free(starts, ends))[:3]
    assert len(free) == 3
    for a, b in zip(starts[free], ends[free], strict=True):
        polytope = polytope_around(space, a, b, 1.0, give=0.0)
        local = [np.einsum("nij,ni->nj", rotations, end - scene.means) for end in (a, b)]
        distances = reference.aligned_segment_distance(*local, radii)
        lowest = scene.means @ polytope.normals.T - np.linalg.norm(
            polytope.normals @ rotations * radii[:, None], axis=-1
        )
        hidden = lowest > polytope.offsets + 0.1
        for face in range(6, len(polytope.offsets)):  # The first six are the box around the segment.
            nearest = distances[~hidden[:, :face].any(axis=1)].min()
            gap = polytope.offsets[face] - max(polytope.normals[face] @ a, polytope.normals[face] @ b)
            np.testing.assert_allclose(gap, nearest - 0.1, atol=1e-6)
        assert len(polytope.offsets) > 8 and hidden.any(axis=1).all()
