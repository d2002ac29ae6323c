"""The flags of `ns-splatnav-plan`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

import tyro

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.flags.planning import XYZ, MotionOptions, Point, RobotOptions
from splatnav_ns.cli.flags.text import TextOptions


@dataclass(frozen=True, kw_only=True)
class PlanOptions(TextOptions, RobotOptions, MotionOptions, MapOptions):
    output: Path
    """The folder for summary.json, the trajectories and the plot."""
    start: Annotated[Point | None, XYZ] = None
    """Where the robot is, at rest."""
    goal: Annotated[Point | None, XYZ] = None
    """Where it stops."""
    goal_text: str | None = None
    """Instead of --goal: an object to stop in view of."""
    waypoint: Annotated[tyro.conf.UseAppendAction[list[Point]], XYZ] = field(default_factory=list)
    """A point to pass through. May be given several times, in order."""
    queries: Path | None = None
    """Instead of --start: a table with the columns start_x,start_y,start_z,goal_x,goal_y,goal_z."""
    check: Path | None = None
    """Instead of --start: a saved plan (.npz) to certify against this map, robot and limits."""
    ground_height: float | None = None
    """For a ground robot: the z (m) of its centre in the upright map. It replaces the z of every point."""
    ground_step: float = 0.05
    """What rises less than this (m) above the ground robot's lowest point is floor, and no obstacle."""
    sigma_table: Path | None = None
    """Instead of --sigma: a table with the column sigma and one row for each Gaussian."""
    seed_path: Literal["grid", "rrt"] = "grid"
    """How the route is found."""
    cell: float | None = None
    """The grid's spacing (m). Default: half the robot's radius, or more in a very large map."""
    mesh: Literal["ply", "obj", "glb", "stl"] | None = None
    """Also write each corridor, and the obstacles near the trajectories, as meshes in this format."""
