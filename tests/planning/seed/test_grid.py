import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from splatnav_ns.geometry.envelope import envelopes_of
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import Attitudes, Ellipsoid, Sphere
from splatnav_ns.planning.seed.grid import Grid
from splatnav_ns.planning.seed.search import search
from splatnav_ns.planning.space.free_space import FreeSpace
from tests.geometry.reference import distances
from tests.planning.worlds import clutter

SCENE, CUBE = clutter(0), np.array([[-3.0] * 3, [3.0] * 3])


def grid_for(robot, keep_outs=()):
    space = FreeSpace(map_obstacles(SCENE), envelopes_of(robot, Attitudes(0.5, 0.05)), CUBE, keep_outs)
    return space, Grid.of_obstacles(space, 0.3, CUBE).with_keep_outs(space)


def edges_of(grid):
    free = np.argwhere(~grid.blocked)
    neighbours = free[:, None] + np.argwhere(np.ones((3, 3, 3)))[14:] - 1
    rows, moves = np.nonzero(~grid.blocked[tuple(neighbours.T)].T)
    return [np.ravel_multi_index(tuple(ends.T), grid.blocked.shape) for ends in (free[rows], neighbours[rows, moves])]


def test_a_node_is_blocked_exactly_when_it_lacks_the_clearance_for_its_edges():
    space, grid = grid_for(Sphere(0.2))
    inner = np.arange(grid.blocked.size).reshape(grid.blocked.shape)[1:-1, 1:-1, 1:-1].ravel()[::17]
    found = distances(grid.positions(inner), SCENE.means, SCENE.quats, SCENE.scales)
    np.testing.assert_array_equal(grid.blocked.ravel()[inner], found < np.hypot(0.2 + space.margin, 0.15 * 3**0.5))


@pytest.mark.parametrize("robot", [Sphere(0.2), Sphere(0.01), Ellipsoid((0.3, 0.15, 0.1), (0.05, 0, 0.1))])
def test_every_edge_is_free(robot):
    space, grid = grid_for(robot, (np.array([[0, 0, 0], [1.0, 0, 2]]),))
    a, b = map(grid.positions, edges_of(grid))
    assert len(a) > 5000 and space.is_free(a, b, 0.99 * space.margin).all()


def test_the_search_finds_paths_as_short_as_dijkstras():
    _, grid = grid_for(Sphere(0.2))
    a, b = edges_of(grid)
    lengths = np.linalg.norm(grid.positions(a) - grid.positions(b), axis=1)
    source = a[len(a) // 2]
    shortest = dijkstra(sparse.csr_matrix((lengths, (a, b)), (grid.blocked.size,) * 2), False, source)
    for target in b[:: len(b) // 20]:
        ends = grid.positions(np.array([source, target]))
        path = search(grid, np.array([source]), np.array([target]), *ends)
        assert (path is None) == np.isinf(shortest[target])
        if path is not None:
            np.testing.assert_array_equal(path[[0, -1]], ends)
            assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() == pytest.approx(shortest[target], rel=0.01)
