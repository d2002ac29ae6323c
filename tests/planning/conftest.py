import pytest

from tests.planning.worlds import GOAL, START, beads, planner_in, wall


@pytest.fixture(scope="session")
def two_rooms():
    return beads(wall())


@pytest.fixture(scope="session")
def door_planner(two_rooms):
    return planner_in(two_rooms)


@pytest.fixture(scope="session")
def door_plan(door_planner):
    return door_planner.plan(START, GOAL)
