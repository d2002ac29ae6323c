"""ns-splatnav-plan."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.cli.plan.options import PlanOptions
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import InputError, require_point
from splatnav_ns.files.atomic import make_folder
from splatnav_ns.files.table import read_table
from splatnav_ns.terminal import progress, say

if TYPE_CHECKING:
    from splatnav_ns.geometry.robots import Robot
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Plan, Planner

_QUERY_COLUMNS = ("start_x", "start_y", "start_z", "goal_x", "goal_y", "goal_z")


@dataclass(frozen=True, kw_only=True)
class PlanCommand(PlanOptions):
    """Plan certified trajectories through a Gaussian-splat map."""

    def run(self) -> None:
        self.check_motion()
        if self.mesh and find_spec("trimesh") is None:  # A companion computer's install lacks it.
            raise InputError("--mesh needs trimesh. Run: pip install trimesh")
        rows, robot = self._rows(), self.robot()
        make_folder(self.output)
        from splatnav_ns.cli.plan.report import PlanReport, attempt

        began = time.perf_counter()
        scene = self.load()
        planner = self._planner(scene, robot)
        report = PlanReport(self, scene, planner, time.perf_counter() - began)
        jobs = self._jobs(scene, planner, rows)
        report.write(attempt(job) for job in progress(jobs, "Planning"))

    def _rows(self) -> Array:
        """The starts and goals as typed, shape (Q, 2, 3). A goal that is given as text is NaN."""
        if [self.start, self.queries, self.check].count(None) != 2:
            raise InputError("Give exactly one of --start, --queries and --check.")
        if self.check is not None and self.check.resolve().parent == self.output.resolve():
            raise InputError("The outputs would replace the plans beside the one checked. Give another --output.")
        if self.start is None:
            if self.goal or self.goal_text is not None or self.waypoint:
                raise InputError("--goal, --goal-text and --waypoint go with --start. Remove them, or use --start.")
            return (
                np.empty((0, 2, 3))
                if self.queries is None
                else read_table(self.queries, _QUERY_COLUMNS).reshape(-1, 2, 3)
            )
        if (self.goal is None) == (self.goal_text is None):
            raise InputError("With --start, give exactly one of --goal and --goal-text.")
        goal = np.full(3, np.nan) if self.goal is None else require_point("--goal", self.goal)
        return np.array([[require_point("--start", self.start), goal]])

    def _planner(self, scene: "GaussianMap", robot: "Robot") -> "Planner":
        from splatnav_ns.planning import Ground

        height = self.ground_height
        ground = None if height is None else Ground(height - scene.frame.origin[2], self.ground_step)
        return self.planner_for(
            scene,
            robot,
            sigma=self.sigma if self.sigma_table is None else read_table(self.sigma_table, ["sigma"])[:, 0],
            ground=ground,
            seed="rrt" if self.check else self.seed_path,  # A check needs no grid.
            cell=self.cell,
            **self.attitude_options(),
        )

    def _jobs(self, scene: "GaussianMap", planner: "Planner", rows: Array) -> list[Callable[[], "Plan"]]:
        if self.check is not None:
            return [partial(planner.load_plan, self.check)]
        typed = np.reshape([require_point("--waypoint", point) for point in self.waypoint], (-1, 3))
        rows, waypoints = scene.frame.from_user(rows), scene.frame.from_user(typed)
        if self.ground_height is not None:
            height = planner.bounds[0, 2]
            if (np.abs(np.append(rows[..., 2], waypoints[..., 2]) - height) > 1e-3).any():
                say(f"Every point is taken at the ground robot's height, z = {self.ground_height:g}.")
            rows[..., 2] = waypoints[..., 2] = height
        if self.goal_text is not None:
            from splatnav_ns.cli.text_goal import resolve_text_goal

            view = resolve_text_goal(scene, planner, rows[0, 0], self.goal_text, self)
            return [partial(planner.plan, rows[0, 0], view.position, waypoints=waypoints, goal_yaw=view.yaw)]
        return [partial(planner.plan, start, goal, waypoints=waypoints) for start, goal in rows]


def main() -> None:
    run(PlanCommand)
