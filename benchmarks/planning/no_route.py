"""How long it takes to say that there is no route."""

import time
from dataclasses import dataclass

import numpy as np

from benchmarks.planning import sites
from benchmarks.planning.speed import spread
from splatnav_ns.planning import NoRouteError


@dataclass(frozen=True)
class NoRoute:
    """Plan into pockets of the flat: its own, and rooms of 2 m that thin keep-outs seal. Times are CPU times."""

    pockets: int = 10

    def run(self) -> None:
        site = sites.flat()
        planner, start, timings = site.planner(), site.queries[0, 0], {}

        def attempt(kind: str, goal) -> None:
            began = time.process_time()
            try:
                planner.plan(start, goal)
            except NoRouteError as error:
                name = f"{kind}, {'proven' if error.proven else 'not proven'}"
                timings.setdefault(name, []).append(time.process_time() - began)

        grid = planner._drafter.finder.with_keep_outs
        nodes = np.flatnonzero(~grid.blocked)
        _, firsts, sizes = np.unique(grid.regions_of(nodes), return_index=True, return_counts=True)
        for goal in grid.positions(
            nodes[np.random.default_rng(0).permutation(firsts[sizes < sizes.max()])][: self.pockets]
        ):
            attempt("The flat's own", goal)
        goals = site.queries[:, 1]
        for goal in goals[np.abs(goals - start).max(axis=1) > 2][: self.pockets]:
            sides = [(goal + np.where(np.eye(3)[axis], side, [[-1], [1]])) for axis in range(3) for side in (-1, 1)]
            boxes = [planner.add_keep_out(*corners) for corners in sides]
            attempt("Sealed by keep-outs", goal)
            for box in boxes:
                planner.remove_keep_out(box)
        for name, seconds in timings.items():
            print(f"{name}: {spread(seconds)}")
