"""What ns-splatnav-plan writes and says."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from splatnav_ns.cli.plan.options import PlanOptions
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import write_json, write_text
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.boxes import box_around
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Plan, Planner, PlanningError, Sphere
from splatnav_ns.planning.export.table import require_tabulable, trajectory_table
from splatnav_ns.terminal import progress, say

_OUR_FILES = re.compile(r"(\d{3,}(_corridor)?|obstacles|plan)\.(csv|npz|ply|obj|glb|stl|png)")


@dataclass(frozen=True)
class Failure:
    error: PlanningError
    seconds: float


def attempt(job: Callable[[], Plan]) -> Plan | Failure:
    began = time.perf_counter()
    try:
        return job()
    except PlanningError as error:
        return Failure(error, time.perf_counter() - began)


@dataclass(frozen=True)
class PlanReport:
    command: PlanOptions
    scene: GaussianMap
    planner: Planner
    setup_seconds: float

    def finish(self, results: list[Plan | Failure]) -> None:
        """Write the outputs, and raise an error if any query failed."""
        plans = {i: result for i, result in enumerate(results) if isinstance(result, Plan)}
        failures = {i: result.error for i, result in enumerate(results) if isinstance(result, Failure)}
        alone = self.command.queries is None
        if alone and failures and (isinstance(failures[0], InputError) or self.command.check):
            raise failures[0]  # Nothing was planned, so earlier outputs stay as they are.
        for plan in plans.values():
            require_tabulable(plan.trajectory)
        earlier, files = self._earlier_files(), self._write_plans(plans)
        entries = [_entry(i, result) for i, result in enumerate(results)]
        summary = {"version": 1, "setup_seconds": self.setup_seconds, **self._settings(), "plans": entries}
        write_json(self.command.output / "summary.json", {**summary, "files": files})
        for name in earlier - set(files):  # An old trajectory must not pass for one of this run.
            with suppress(OSError):
                (self.command.output / name).unlink()
        self._describe(plans, len(results))
        if failures:
            row, error = max(failures.items(), key=lambda item: item[1].exit_status)
            if not alone:
                error.args = (
                    f"{len(failures)} of {len(results)} queries failed; see summary.json. Query {row}: {error}",
                )
            raise error

    def _earlier_files(self) -> set[str]:
        try:
            names = read_json(self.command.output / "summary.json")["files"]
            return {name for name in names if _OUR_FILES.fullmatch(name)}
        except (InputError, KeyError, TypeError):
            return set()

    def _write_plans(self, plans: dict[int, Plan]) -> list[str]:
        from splatnav_ns.planning.export.meshes import corridor_mesh, obstacles_mesh, save_mesh
        from splatnav_ns.planning.export.plot import plot_plans

        folder, frame, suffix, files = self.command.output, self.scene.frame, self.command.mesh, []
        for i, plan in progress(plans.items(), "Writing"):
            files += [f"{i:03}.csv", f"{i:03}.npz"]
            write_text(folder / files[-2], trajectory_table(plan.trajectory, frame))
            plan.save(folder / files[-1])
            if suffix:
                files.append(f"{i:03}_corridor.{suffix}")
                save_mesh(corridor_mesh(plan), folder / files[-1], frame.T_user_map)
        if plans and suffix:
            files.append(f"obstacles.{suffix}")
            near = obstacles_mesh(
                self.planner.obstacles, near=list(plans.values()), reach=4 * self.planner.robot.radius
            )
            save_mesh(near, folder / files[-1], frame.T_user_map)
        if plans:
            files.append("plan.png")
            plot_plans(self.planner, list(plans.values()), folder / files[-1])
        return files

    def _settings(self) -> dict[str, Any]:
        planner, command = self.planner, self.command
        return {
            "map": command.map,
            "frame": self.scene.frame.user_frame,
            "robot": asdict(planner.robot),
            "attitudes": str(planner.attitudes),
            "v_max": planner.v_max,
            "a_max": planner.a_max,
            "bounds": command.bounds or box_around(planner.bounds, self.scene.frame.T_user_map).ravel(),
            "keep_outs": command.keep_out,
            "ground_height": command.ground_height,
            "sigma": command.sigma_table or command.sigma,
            "min_opacity": command.min_opacity,
        }

    def _describe(self, plans: dict[int, Plan], queries: int) -> None:
        if not plans:
            return
        clearance = min(plan.min_clearance for plan in plans.values())
        milliseconds = 1000 * np.median([plan.seconds for plan in plans.values()])
        if queries == 1:
            done = f"Certified {plans[0].length:.2f} m, flown in {plans[0].trajectory.duration:.1f} s"
            say(f"{done}, with a least clearance of {clearance:.3f} m. It took {milliseconds:.0f} ms.")
        else:
            say(f"Certified {len(plans)} of {queries} plans, in a median of {milliseconds:.0f} ms.")
        if not isinstance(self.planner.robot, Sphere):
            say(f"The certificate covers {self.planner.attitudes}.")
        say(f"Wrote {self.command.output}")


def _entry(index: int, result: Plan | Failure) -> dict[str, Any]:
    if isinstance(result, Failure):
        nothing = dict.fromkeys(("length", "duration", "min_clearance", "trajectory"))
        return {"status": result.error.reason, "message": str(result.error), "seconds": result.seconds, **nothing}
    return {
        "status": "ok",
        "seconds": result.seconds,
        "length": result.length,
        "duration": result.trajectory.duration,
        "min_clearance": result.min_clearance,
        "trajectory": f"{index:03}.csv",
        "plan": f"{index:03}.npz",
        "peak_speed": result.certificate.peak_speed,
        "peak_acceleration": result.certificate.peak_acceleration,
        "polytopes": len(result.corridor),
    }
