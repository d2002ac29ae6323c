from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import GaussianMap, Planner, Sphere
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.maps.seen import SeenSpace
from tests.flight.room import block, join, room


def columns_of(scene, *keep_outs):
    planner = Planner(scene, robot=Sphere(0.2), v_max=1.0, a_max=1.0, seed="rrt")
    for box in keep_outs:
        planner.add_keep_out(*box)
    return Columns(scene, planner, 0.12, 0.08)


@pytest.fixture(scope="module")
def columns():
    shelf, table = block((0.5, 0.5, 0.7), (1.5, 1.5, 0.75)), block((4.0, 2.5, 0.7), (5.0, 3.5, 0.75))
    shoe = block((2.0, 0.9, 0.0), (2.1, 1.1, 0.25))
    haze = GaussianMap.from_colors([(1.0, 3.0, 0.2), (5.0, 1.0, 0.55)], 0.1, opacities=0.05)
    return columns_of(join(room(), shelf, table, shoe, haze))


@pytest.mark.parametrize(
    ("x", "y", "top"),
    [(2, 3, 0.76), (1, 1, 0.47), (1, 3, 0.76), (5, 1, None), (3.05, 2, None), (0.15, 3, None), (2.2, 1, None)],
    ids=["open floor", "under a shelf", "low haze", "high haze", "by the pillar", "by a wall", "by a shoe"],
)
def test_takeoff(columns, x, y, top):
    found = columns.takeoff_top(np.array([x, y, 0.06]), 0.7)
    assert found is None if top is None else found == pytest.approx((x, y, top), abs=0.025)


@pytest.mark.parametrize(
    ("x", "y", "bottom"),
    [
        (2, 3, 0.25),
        (4.5, 3, 1.0),
        (1, 3, 0.55),
        (5, 1, None),
        (4.05, 3, None),
        (3.85, 3, None),
        (2.15, 1, None),
        (9, 9, None),
    ],
    ids=["open floor", "a table", "low haze", "high haze", "an edge", "just beside it", "a shoe", "no floor"],
)
def test_landing(columns, x, y, bottom):
    found = columns.landing_bottom(np.array([x, y, 1.5]))
    assert found is None if bottom is None else found == pytest.approx((x, y, bottom), abs=0.015)


def test_in_a_real_scan_bare_floor_will_do_and_furniture_will_not(flat):
    columns = columns_of(flat)
    for x, y in ((0.59, -2.69), (1.996, -8.711), (-0.905, -11.385)):
        assert -0.5 < columns.landing_bottom(np.array([x, y, 0.4]))[2] < 0
        assert columns.takeoff_top(np.array([x, y, -0.57]), 0.7) is not None
    assert columns.landing_bottom(np.array([-0.408, -2.8, 0.688])) is None  # The edge of the coffee table.


FLOOR, ABOVE = np.array([2.0, 3.0, 0.06]), np.array([2.0, 3.0, 1.5])


@pytest.mark.parametrize(("gap", "allowed"), [(0.19, False), (0.21, True)])
def test_a_keep_out_beside_the_foot_closes_the_column(gap, allowed):
    columns = columns_of(room(), ((2.0 + gap, 2.5, 0.0), (3.0, 3.5, 0.1)))
    assert (columns.takeoff_top(FLOOR, 0.7) is not None) == allowed
    assert (columns.landing_bottom(ABOVE) is not None) == allowed


def test_a_keep_out_overhead_lowers_the_top():
    top = columns_of(room(), ((1.0, 2.5, 0.75), (3.0, 3.5, 0.8))).takeoff_top(FLOOR, 1.2)
    assert 0.5 < top[2] < 0.55


@pytest.mark.parametrize(
    ("lowest", "hole", "allowed"),
    [(0.2, None, True), (0.5, None, False), (0.2, (21, 30, 5), False), (0.2, (23, 30, 5), True)],
    ids=["evidence ends short of the floor", "far short", "an unseen cell in the column", "one beside it"],
)
def test_a_column_stays_in_seen_space_but_for_its_foot(lowest, hole, allowed):
    cells = np.ones((60, 40, 22), bool)
    cells[:, :, : round(lowest / 0.1)] = False
    if hole:
        cells[hole] = False
    columns = columns_of(replace(room(), seen=SeenSpace.from_cells(cells, corner=(0, 0, 0), cell=0.1)))
    assert (columns.takeoff_top(FLOOR, 0.9) is not None) == allowed
    assert (columns.landing_bottom(ABOVE) is not None) == allowed
