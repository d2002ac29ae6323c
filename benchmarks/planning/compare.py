"""The paper's comparison: Splat-Plan, SFC-1 to SFC-4, RRT* and NeRF-Nav, on dense and sparse maps."""

import itertools
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from benchmarks.planning import sites
from benchmarks.planning.nerf_nav import NerfNav
from benchmarks.planning.sfc import SafeFlightCorridor
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import make_folder, write_json, write_text
from splatnav_ns.planning import PlanningError
from splatnav_ns.terminal import progress
from tests.geometry.reference import least_distance

METHODS = ("Splat-Plan", "SFC-1", "SFC-2", "SFC-3", "SFC-4", "RRT*", "NeRF-Nav")
MEASURES = {
    "clearance": "least clearance (m)",
    "length": "length (m)",
    "volume": "polytope (m³)",
    "seconds": "CPU time (s)",
}


@dataclass(frozen=True)
class Compare:
    """Compare with the baselines, and write a table and a plot. Needs `pip install ompl`."""

    queries: int = 100
    """How many queries in each scene."""
    rrt_seconds: float = 5.0
    """The CPU time that RRT* gets for each."""
    scenes: tuple[Literal["flat", "demo"], ...] = ("flat", "demo")
    """Each as it is, and thinned."""
    runs: tuple[Path, Path] | None = None
    """Also two runs on the same photos: one by splatnav, and one by splatnav-sparse."""
    output: Path = Path("outputs/planning")

    def run(self) -> None:
        try:
            from benchmarks.planning.rrt_star import RRTStar
        except ImportError as error:
            raise InputError("RRT* needs OMPL. Run: pip install ompl") from error
        make_folder(self.output)
        results = {}
        pairs = [(dense, dense.thinned()) for dense in (getattr(sites, name)() for name in self.scenes)]
        for pair in pairs + ([sites.trained(*self.runs)] if self.runs else []):
            for site, method in progress(list(itertools.product(pair, METHODS)), pair[0].name):
                if method.startswith("SFC"):
                    planner = SafeFlightCorridor(site, int(method[-1]))
                elif method == "NeRF-Nav":
                    planner = NerfNav(site)
                else:
                    planner = RRTStar(site, self.rrt_seconds) if method == "RRT*" else site.planner()
                trials = [trial(site, planner, *query) for query in site.queries[: self.queries]]
                results.setdefault(site.name, {})[method] = trials
        write_json(self.output / "comparison.json", results)
        write_text(self.output / "comparison.md", table(results))
        plot(results).savefig(self.output / "comparison.png", dpi=90)
        print(table(results))


def trial(site, planner, start, goal) -> dict[str, float] | None:
    """The measures of one plan, or None if there is none."""
    began = time.process_time()
    try:
        plan = planner.plan(start, goal)
    except PlanningError:
        return None
    seconds, volume = time.process_time() - began, np.nan
    if isinstance(plan, np.ndarray):
        points = np.vstack(
            [np.linspace(a, b, 2 + int(np.linalg.norm(b - a) / 0.02)) for a, b in itertools.pairwise(plan)]
        )
    else:
        points = plan.trajectory.sample(np.arange(0, plan.trajectory.duration + 0.015, 0.015)).position
        volume = np.mean([polytope.volume for polytope in plan.corridor])
    scene = site.scene
    clearance = least_distance(points, scene.means, scene.quats, scene.scales, sites.RADIUS + 0.1) - sites.RADIUS
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    return {"clearance": clearance, "length": length, "volume": volume, "seconds": seconds}


def values(trials, measure):
    return np.array([trial[measure] for trial in trials if trial])


def table(results) -> str:
    """Lengths are relative to Splat-Plan's on the same queries, since the methods fail on different ones."""
    heads = "scene", "method", "failed", "collided", "least clearance (m)", "length (m)", "vs. Splat-Plan"
    rows = [(*heads, "polytope (m³)", "median CPU time (s)"), ("---",) * 9]
    for name, methods in results.items():
        for method, trials in methods.items():
            row = [name, method, f"{trials.count(None)}/{len(trials)}", *"------"]
            clearance, length, volume, seconds = (values(trials, measure) for measure in MEASURES)
            ratios = [a["length"] / b["length"] for a, b in zip(trials, methods[METHODS[0]], strict=True) if a and b]
            if len(length):
                figures = (clearance.min(), 3), (length.mean(), 1), (np.mean(ratios), 2), (volume.mean(), 1)
                shown = [f"{value:.{digits}f}".replace("nan", "-") for value, digits in figures]
                row[3:] = str((clearance <= 0).sum()), *shown, f"{np.median(seconds):.3f}"
            rows.append(row)
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def plot(results) -> Figure:
    figure = Figure(figsize=(15, 11), layout="constrained")
    grid = figure.subplots(1 + len(MEASURES), len(results), sharex=True, sharey="row")
    colors = [f"C{i}" for i in range(len(METHODS))]
    for column, (name, methods) in zip(grid.T, results.items(), strict=True):
        failed = [100 * trials.count(None) / len(trials) for trials in methods.values()]
        column[0].bar_label(column[0].bar(METHODS, failed, color=colors), fmt="%.0f")
        column[0].set(title=name, ylim=(0, 100))
        for axes, measure in zip(column[1:], MEASURES, strict=True):
            for i, trials in enumerate(methods.values()):
                found = values(trials, measure)
                axes.plot(i + np.linspace(-0.2, 0.2, len(found)), found, ".", color=colors[i])
        column[1].axhline(0, color="black", linewidth=0.8)
        column[-1].set_yscale("log")
        column[-1].tick_params(axis="x", rotation=40)
    for axes, label in zip(grid[:, 0], ("failed (%)", *MEASURES.values()), strict=True):
        axes.set_ylabel(label)
    return figure
