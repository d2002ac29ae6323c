from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import Planner, Sphere
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps.obstacles import map_obstacles
from tests.viewer.rooms import SEEN_BOX, half_filmed_room
from viewer_panels.drawing import colors
from viewer_panels.drawing.space import blocked_cells, open_rim, seen_outlines

ROOM = half_filmed_room()


def test_the_outline_follows_the_edge_and_its_holes_in_a_tilted_grid():
    evidence = ROOM.seen.evidence.copy()
    evidence[8:14, 10:16] = 0
    seen = replace(ROOM.seen, evidence=evidence).transformed(
        make_transform(Rotation.from_rotvec((0.1, 0, 0.5)).as_matrix())
    )
    outer, hole = seen_outlines(seen, 1.3)
    around = 0.07 * np.array([(np.cos(turn), np.sin(turn), 0) for turn in np.arange(8) * np.pi / 4])
    for walk, length in ((outer, 2 * (2.4 + 3.8)), (hole, 4 * 0.6)):
        inside = seen.contains(walk[:, None] + around)
        assert inside.any(axis=1).all() and not inside.all(axis=1).any() and (walk[0] == walk[-1]).all()
        assert np.linalg.norm(np.diff(walk, axis=0), axis=1).sum() == pytest.approx(length, rel=0.15)
    assert seen_outlines(seen, 9.0) == []


def test_only_the_edge_that_has_no_wall_behind_it_is_open():
    squares = open_rim(ROOM.seen, map_obstacles(ROOM))
    np.testing.assert_allclose(squares[..., 0], SEEN_BOX[1, 0])
    assert len(squares) * ROOM.seen.cell**2 == pytest.approx(3.4 * 2.0, rel=0.1)


def test_blocked_cells_have_the_colour_of_their_cause():
    planner = Planner(ROOM, robot=Sphere(0.2), v_max=1.0, a_max=1.0, bounds=[(0, 0, 0), (4, 4, 2.5)])
    planner.add_keep_out((1, 1, 0), (1.5, 1.5, 2))
    causes, size = blocked_cells(planner, ROOM.seen, 1.2)

    def colours_at(x, y):
        return [color for color, cells in causes.items() if np.abs(cells[:, :2] - (x, y)).max(axis=1).min() < size]

    assert [colours_at(*place) for place in ((0.1, 3), (3, 3), (1.2, 1.2), (1.2, 3))] == [
        [colors.BLOCKED],
        [colors.UNFILMED],
        [colors.KEEP_OUT],
        [],
    ]
