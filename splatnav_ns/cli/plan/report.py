"""What ns-splatnav-plan writes and says."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.cli.plan.options import PlanOptions
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import write_json, write_text
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.boxes import box_around, format_point
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.frame import far_origin
from splatnav_ns.planning import Plan, Planner, PlanningError, Sphere
from splatnav_ns.planning.export.meshes import Mesh, corridor_mesh, obstacles_mesh, save_mesh
from splatnav_ns.planning.export.table import trajectory_table
from splatnav_ns.terminal import say

_OUR_FILES = re.compile(r"(\d{3,}(_corridor)?|obstacles|plan)\.(csv|npz|ply|obj|glb|stl|png)")
_MOST_SHOWN = 1000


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


@dataclass
class PlanReport:
    """Writes each plan as it comes, so that an interrupted run keeps those that are done."""

    command: PlanOptions
    scene: GaussianMap
    planner: Planner
    setup_seconds: float
    _entries: list[dict[str, Any]] = field(default_factory=list)
    _files: list[str] = field(default_factory=list)
    _shown: list[Plan] = field(default_factory=list)
    """The plans for the picture and the mesh of obstacles."""
    _worst: tuple[int, PlanningError] | None = None

    def write(self, results: Iterable[Plan | Failure]) -> None:
        """Write the outputs, and raise an error if any query failed."""
        earlier, complete = self._earlier_files(), False
        try:
            for result in results:
                self._add(result)
            complete = True
            self._write_overviews()
        finally:
            if self._entries or complete:
                self._write_summary(earlier, complete)
        self._describe()
        if self._worst is not None:
            row, error = self._worst
            if self.command.queries is not None:
                failed = sum(entry["status"] != "ok" for entry in self._entries)
                error.args = (
                    f"{failed} of {len(self._entries)} queries failed; see summary.json. Query {row}: {error}",
                )
            raise error

    def _add(self, result: Plan | Failure) -> None:
        row = len(self._entries)
        if isinstance(result, Failure):
            if self.command.queries is None and (isinstance(result.error, InputError) or self.command.check):
                raise result.error  # Nothing was planned, so earlier outputs stay as they are.
            if self._worst is None or result.error.exit_status > self._worst[1].exit_status:
                self._worst = row, result.error
        else:
            table = trajectory_table(result.trajectory, self.scene.frame)
            if not self._files:  # Should the process be killed, an old summary must not describe the new files.
                with suppress(OSError):
                    (self.command.output / "summary.json").unlink()
            write_text(self._file(f"{row:03}.csv"), table)
            result.save(self._file(f"{row:03}.npz"))
            if self.command.mesh:
                self._save_mesh(corridor_mesh(result), f"{row:03}_corridor")
            if len(self._shown) < _MOST_SHOWN:
                self._shown.append(result)
        self._entries.append(_entry(row, result))

    def _file(self, name: str) -> Path:
        self._files.append(name)
        return self.command.output / name

    def _save_mesh(self, mesh: Mesh, stem: str) -> None:
        T_file_map = make_transform(translation=-self._mesh_origin) @ self.scene.frame.T_user_map
        save_mesh(mesh, self._file(f"{stem}.{self.command.mesh}"), T_file_map)

    @cached_property
    def _mesh_origin(self) -> Array:
        """What is taken off the meshes' coordinates. Their formats and readers use float32, which rounds far ones."""
        return far_origin(self.scene.means, self.scene.frame.T_user_map)

    def _write_overviews(self) -> None:
        from splatnav_ns.planning.export.plot import plot_plans

        if self._shown and self.command.mesh:
            reach = 4 * self.planner.robot.radius
            self._save_mesh(obstacles_mesh(self.planner.obstacles, near=self._shown, reach=reach), "obstacles")
            if self._mesh_origin.any():
                say(f"The meshes count from {format_point(self._mesh_origin)}, so that they keep their millimetres.")
        if self._shown:
            plot_plans(self.planner, self._shown, self._file("plan.png"))

    def _write_summary(self, earlier: set[str], complete: bool) -> None:
        folder = self.command.output
        files = [name for name in self._files if (folder / name).exists()]
        summary = {"version": 1, "complete": complete, "setup_seconds": self.setup_seconds, **self._settings()}
        write_json(folder / "summary.json", {**summary, "plans": self._entries, "files": files})
        for name in earlier - set(files):  # An old trajectory must not pass for one of this run.
            with suppress(OSError):
                (folder / name).unlink()
        if not complete:
            say(f"Kept the results of the first {len(self._entries)} queries in {folder}")

    def _earlier_files(self) -> set[str]:
        try:
            names = read_json(self.command.output / "summary.json")["files"]
            return {name for name in names if _OUR_FILES.fullmatch(name)}
        except (InputError, KeyError, TypeError):
            return set()

    def _settings(self) -> dict[str, Any]:
        planner, command = self.planner, self.command
        return {
            "map": command.map,
            "frame": self.scene.frame.user_frame,
            "robot": asdict(planner.robot),
            "attitudes": str(planner.attitudes),
            "v_max": planner.v_max,
            "a_max": planner.a_max,
            "j_max": planner.j_max,
            "yaw_rate_max": planner.yaw_rate_max,
            "preferred_clearance": planner.preferred_clearance,
            "seen_space": planner.seen is not None,
            "obstacles": len(planner.obstacles),
            "mesh_origin": self._mesh_origin,
            "bounds": command.bounds or box_around(planner.bounds, self.scene.frame.T_user_map).ravel(),
            "keep_outs": command.keep_out,
            "ground_height": command.ground_height,
            "sigma": command.sigma_table or command.sigma,
            "min_opacity": command.min_opacity,
        }

    def _describe(self) -> None:
        plans, queries = [entry for entry in self._entries if entry["status"] == "ok"], len(self._entries)
        if not plans:
            return
        clearance = min(plan["min_clearance"] for plan in plans)
        milliseconds = 1000 * np.median([plan["seconds"] for plan in plans])
        if queries == 1:
            done = f"Certified {plans[0]['length']:.2f} m, flown in {plans[0]['duration']:.1f} s"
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
        "peak_jerk": result.certificate.peak_jerk,
        "polytopes": len(result.corridor),
    }
