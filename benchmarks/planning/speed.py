"""Time and quality on the flat's 100 queries."""

import resource
import time
from dataclasses import dataclass

import numpy as np

from benchmarks.planning import sites
from benchmarks.planning.optimal_time import optimal_duration
from splatnav_ns.planning import PREFERRED_CLEARANCE, PlanningError


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def spread(seconds: list[float]) -> str:
    median, high, most = 1000 * np.percentile(seconds, [50, 95, 100])
    return f"median {median:.1f} ms, 95% within {high:.1f} ms, slowest {most:.1f} ms ({len(seconds)} plans)"


@dataclass(frozen=True)
class Speed:
    """Plan every query of the flat from scratch, then again from a state on the way."""

    def run(self) -> None:
        began = time.perf_counter()
        site = sites.flat()
        planner = site.planner()
        planner.plan(*site.queries[0])
        print(f"Map file to first plan: {time.perf_counter() - began:.2f} s")
        plans = [planner.plan(start, goal) for start, goal in site.queries]
        print(f"From scratch: {spread([plan.seconds for plan in plans])}")
        print(f"The first six (ms): {[round(1000 * plan.seconds, 1) for plan in plans[:6]]}")

        rng, timings, failures = np.random.default_rng(0), {}, 0
        for plan in plans:
            state = plan.trajectory.sample(rng.uniform(0, plan.trajectory.duration))
            nudged = planner.nearest_free(state.position + rng.normal(0, 0.01, 3))
            motion = {"velocity": state.velocity, "acceleration": state.acceleration}
            for name, position, previous in (
                ("afresh", state.position, None),
                ("with `previous`, 1 cm off it", nudged, plan),
                ("with `previous`, on it", state.position, plan),
            ):
                try:
                    seconds = planner.plan(position, plan.goal, previous=previous, **motion).seconds
                    timings.setdefault(name, []).append(seconds)
                except PlanningError:
                    failures += 1
        for name, seconds in timings.items():
            print(f"Moving, {name}: {spread(seconds)}")
        print(f"Replans that failed: {failures}. Peak memory: {peak_megabytes():.0f} MB")

        wary = site.planner(preferred_clearance=PREFERRED_CLEARANCE)
        wide = [wary.plan(start, goal) for start, goal in site.queries]
        print(f"With a preferred clearance of {PREFERRED_CLEARANCE} m: {spread([plan.seconds for plan in wide])}")
        before, after = (
            np.array([(p.min_clearance, p.length, p.trajectory.duration) for p in ps]) for ps in (plans, wide)
        )
        print(f"Its median least clearance: {np.median(after[:, 0]):.3f} m, from {np.median(before[:, 0]):.3f} m")
        print("Its mean ratios of length and duration: {:.3f}, {:.3f}".format(*(after / before)[:, 1:].mean(axis=0)))

        theirs = np.loadtxt(sites.SCENES / "flat_reference.csv", delimiter=",", skiprows=1)[:, 2]
        ours = np.mean([plan.length for plan in plans[: len(theirs)]])
        print(f"Mean length of the first {len(theirs)}: {ours:.2f} m; the authors': {theirs.mean():.2f} m")
        ratios = [p.trajectory.duration / optimal_duration(p.trajectory, sites.V_MAX, sites.A_MAX) for p in plans]
        print(f"Duration over the optimum for the same path: mean {np.mean(ratios):.3f}, worst {max(ratios):.3f}")
