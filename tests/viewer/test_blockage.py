from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import Planner, Sphere
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import BadEndpointError
from tests.geometry.reference import least_distance
from tests.scenes import random_map
from tests.viewer.rooms import half_filmed_room
from viewer_panels.blockage import Blockage
from viewer_panels.settings import Settings
from viewer_panels.text import wording


def test_the_gaussians_that_are_blamed_are_those_that_touch():
    scene, settings = random_map(400), Settings(sigma=1.5, min_opacity=0.2)
    planner = Planner(scene, robot=Sphere(0.4), v_max=1.0, a_max=1.0, sigma=1.5, min_opacity=0.2)
    blamed = 0
    for point in np.random.default_rng(0).uniform(-1.5, 1.5, (6, 3)):
        near = np.flatnonzero((np.linalg.norm(scene.means - point, axis=1) < 0.75) & (scene.opacities >= 0.2))
        gaps = [
            least_distance(point[None], scene.means[[i]], scene.quats[[i]], 1.5 * scene.scales[[i]], 1) for i in near
        ]
        found = Blockage.at(point, planner, scene, settings).centres
        assert sorted(found.tolist()) == sorted(scene.means[near[np.less(gaps, 0.4)]].tolist())
        blamed += len(found)
    assert blamed > 6


@pytest.fixture(scope="module")
def explain():
    room, floater = half_filmed_room(), GaussianMap.from_colors([(1.2, 3, 1.2)], 0.1, opacities=0.05)
    arrays = ("means", "quats", "scales", "opacities", "sh")
    room = replace(room, **{name: np.concatenate([getattr(part, name) for part in (room, floater)]) for name in arrays})
    planner = Planner(room, robot=Sphere(0.2), v_max=1.0, a_max=1.0)
    planner.add_keep_out((0.5, 0.5, 0), (0.6, 0.6, 2.5))
    planner.add_keep_out((1.5, 0.5, 0), (1.6, 0.6, 2.5))

    def explain(goal):
        with pytest.raises(BadEndpointError) as refusal:
            planner.plan((1.2, 2, 1.2), goal)
        blockage = Blockage.at(np.array(goal), planner, room, Settings())
        return blockage, wording.blocked(planner, "the goal", blockage, refusal.value)

    return explain


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ((3.3, 2, 1.2), "The goal is outside the seen space: this place was not filmed. The robot fits 1.0"),
        ((2.4, 2, 1.2), "The goal is at the edge of the seen space"),
        ((1.7, 0.6, 1.2), "At the goal, the robot reaches into keep-out 2"),
        ((1.2, 2.75, 1.2), "5 cm inside an obstacle: with its margin it needs 20 cm. That is faint (opacity 0.05)"),
    ],
)
def test_the_words_name_the_cause(explain, goal, words):
    assert words in explain(goal)[1]


def test_a_wall_is_not_called_faint_and_unseen_cells_lie_in_the_robot(explain):
    assert "faint" not in explain((0.15, 2, 1.2))[1]
    blockage, _ = explain((2.42, 2.05, 1.25))
    centres = blockage.unseen_cells
    assert len(centres) > 10 and (centres[:, 0] > 2.5).all()
    assert np.linalg.norm(centres - blockage.point, axis=1).max() < 0.2 + 0.087
