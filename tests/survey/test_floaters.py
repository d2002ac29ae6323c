import numpy as np

from splatnav_ns.geometry.transforms import quats_to_matrices
from splatnav_ns.maps import SeenSpace
from splatnav_ns.survey.carving import Carving
from splatnav_ns.survey.floaters import FloaterFinder
from tests.scenes import random_map

CELL = 0.05


def finder():
    """Of a seen cube from -1 to 1, which is clear where x is negative."""
    cells = np.pad(np.ones((40, 40, 40), bool), 4)
    seen, clear = SeenSpace.from_cells(cells, corner=(-1.2, -1.2, -1.2), cell=CELL), cells.copy()
    clear[24:] = False
    return FloaterFinder(Carving(seen, clear), seen)


def test_only_what_is_well_inside_the_clear_space_floats():
    means = np.array([(-0.5, 0, 0), (0.5, 0, 0), (-0.98, 0, 0), (-1.1, 0, 0), (-50, 0, 0), (np.nan, 9, 9)])
    assert finder().floating(means).tolist() == [True, False, False, False, False, False]


def test_ellipsoids_are_trimmed_back_to_the_edge_and_a_wall_is_left_whole():
    scene = random_map(400)
    means, quats, scales = scene.means.copy(), scene.quats.copy(), 3 * scene.scales
    means[0], quats[0], scales[0] = (1.0, 0, 0), (1, 0, 0, 0), (0.01, 0.8, 0.8)
    trimmed = finder().trimmed(means, quats, scales)
    assert (trimmed[0] == scales[0]).all()
    assert (trimmed <= scales).all()
    ball = np.random.default_rng(0).normal(size=(500, 3))
    ball /= np.linalg.norm(ball, axis=1, keepdims=True)

    def intrusion(semi_axes):
        skins = means[:, None] + ball @ (quats_to_matrices(quats) * semi_axes[:, None]).transpose(0, 2, 1)
        return (1 - np.abs(skins).max(axis=-1))[np.abs(means).max(axis=1) > 1].max()

    assert intrusion(scales) > 6 * CELL
    assert intrusion(trimmed) < 3 * CELL
