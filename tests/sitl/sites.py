"""Where the firmware is flown. The margin must cover the errors of its estimate, so that decides the room."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from splatnav_ns import GaussianMap, Planner, Sphere
from splatnav_ns.flight.report.log import positions
from tests.flight.room import BOUNDS, GOAL, PILLAR, RADIUS, block, clearance, join, room

FLOOR = (1.5, 2.0, 0.06)
V_MAX = A_MAX = 0.5


@dataclass(frozen=True, eq=False)
class Site:
    scene: GaussianMap
    bounds: tuple
    margin: float
    height: float
    """To take off to."""
    tour: tuple
    """Round the pillar and back."""

    def least_clearance(self, truth):
        """Along the true path, by brute force. The floor counts only away from where the vehicle stood."""
        path, upright = positions(truth)[::2], self.scene.select(np.flatnonzero(self.scene.means[:, 2] > 0.01))
        aloft = path[:, 2] > 0.5
        return min(clearance(path, upright), clearance(path[aloft], self.scene) if aloft.any() else np.inf)


@cache
def make_planner(site, v_max=V_MAX, a_max=A_MAX):
    return Planner(site.scene, robot=Sphere(RADIUS + site.margin), v_max=v_max, a_max=a_max, bounds=site.bounds)


@cache
def small_room():
    return Site(room(), BOUNDS, 0.35, 1.0, (GOAL, (2.0, 1.2, 1.2)))


@cache
def hall():
    """For PX4 on SIH's own GPS, with which the vehicle strays up to 0.8 m from its setpoint."""
    bounds, (x, y) = ((-1.0, -1.5, 0.0), (7.0, 5.5, 3.8)), PILLAR
    scene = join(block(*bounds, spacing=0.1), block((x - 0.1, y - 0.1, 0.0), (x + 0.1, y + 0.1, 3.8)))
    return Site(scene, bounds, 0.9, 1.7, ((4.9, 2.0, 1.7), (2.0, 0.6, 1.9)))
