"""OMPL's RRT*, with this library's exact test of points and swept segments."""

import time

import numpy as np
from ompl import base, geometric, util

from benchmarks.planning.sites import RADIUS, Site
from splatnav_ns.arrays import Array
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import PlanningError

util.setLogLevel(util.LOG_ERROR)
util.RNG.setSeed(1)


class _SweptBall(base.MotionValidator):
    def __init__(self, information, obstacles):
        super().__init__(information)
        self.obstacles = obstacles

    def checkMotion(self, a, b):
        return bool(self.obstacles.segment_is_free(_point(a), _point(b), RADIUS))


class RRTStar:
    def __init__(self, site: Site, seconds: float) -> None:
        self.site, self.seconds, self.obstacles = site, seconds, map_obstacles(site.scene)

    def plan(self, start: Array, goal: Array) -> Array:
        """The vertices of the best polyline found in the time allowed."""
        space, bounds = base.RealVectorStateSpace(3), base.RealVectorBounds(3)
        for axis, (low, high) in enumerate(self.site.bounds.T.tolist()):
            bounds.setLow(axis, low)
            bounds.setHigh(axis, high)
        space.setBounds(bounds)
        setup = geometric.SimpleSetup(space)
        information = setup.getSpaceInformation()
        setup.setStateValidityChecker(lambda state: bool(self.obstacles.is_free(_point(state), RADIUS)))
        validator = _SweptBall(information, self.obstacles)
        information.setMotionValidator(validator)
        ends = space.allocState(), space.allocState()
        for state, point in zip(ends, (start, goal), strict=True):
            state[0], state[1], state[2] = point.tolist()
        setup.setStartAndGoalStates(*ends)
        planner = geometric.RRTstar(information)
        planner.setRange(1.5)
        setup.setPlanner(planner)
        deadline = time.process_time() + self.seconds
        setup.solve(base.PlannerTerminationCondition(lambda: time.process_time() > deadline))
        if not setup.haveExactSolutionPath():
            raise PlanningError("out of time")
        return np.array([_point(state) for state in setup.getSolutionPath().getStates()])


def _point(state) -> Array:
    return np.array([state[0], state[1], state[2]])
