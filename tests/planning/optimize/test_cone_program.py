import numpy as np

from splatnav_ns.planning.optimize.cone_program import ConeProgram
from tests.planning.worlds import GOAL, START, assert_sound


def cost_and_violation(program, x):
    used = np.arange(program.columns.shape[1]) < program.widths[:, None]
    slopes, columns = np.where(used[..., None], program.slopes, 0), np.where(used, program.columns, 0)
    blocks = program.constants[:, 0] + (slopes * x[columns][..., None]).sum(axis=1)
    squares, cones = np.split(blocks, [program.squares])
    cost = program.linear @ x + (program.diagonal @ x**2 + (squares**2).sum()) / 2
    return cost, (np.linalg.norm(cones[:, 1:], axis=1) - cones[:, 0]).max()


def test_the_kernel_agrees_with_clarabel(door_planner, monkeypatch):
    programs, solve = [], ConeProgram.solve
    monkeypatch.setattr(ConeProgram, "solve", lambda program: programs.append(program) or solve(program))
    door_planner.plan(START, GOAL)
    door_planner.plan(START, GOAL, velocity=(0, 1.2, 0.3), acceleration=(0.5, 0, 0))
    assert len(programs) >= 2
    for program in programs:
        cost, violation = cost_and_violation(program, program.solve_by_kernel())
        assert violation < 1e-4
        assert abs(cost - cost_and_violation(program, program.solve_by_clarabel())[0]) < 0.02


def test_clarabel_takes_over_when_the_kernel_does_not_converge(two_rooms, door_planner, monkeypatch):
    monkeypatch.setattr(ConeProgram, "solve_by_kernel", lambda _: None)
    assert_sound(door_planner.plan(START, GOAL), two_rooms, door_planner, START, GOAL)
