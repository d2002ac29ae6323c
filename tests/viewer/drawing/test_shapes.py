import itertools

import numpy as np

from splatnav_ns.planning import Polytope
from viewer_panels.drawing.shapes import box_outline, edge_walk


def test_walks_round_a_box_cover_its_twelve_edges_and_no_diagonal():
    box = np.array([(0.0, 0, 0), (1, 2, 3)])
    polytope = Polytope(np.vstack([np.eye(3), -np.eye(3)]), np.append(box[1], -box[0]))
    for walk in (box_outline(box), edge_walk(*polytope.mesh())):
        assert (np.count_nonzero(np.diff(walk, axis=0).round(6), axis=1) == 1).all()
        assert len({frozenset(pair) for pair in itertools.pairwise(map(tuple, walk.round(6)))}) == 12
