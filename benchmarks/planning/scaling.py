"""How set-up, memory and a local query grow with the map."""

import os
from dataclasses import dataclass

import numpy as np

from benchmarks.planning import sites
from benchmarks.planning.speed import peak_megabytes, spread
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning.drafting.warm_up import load_kernels

_PITCH = 25.0


@dataclass(frozen=True)
class Scaling:
    """Plan the flat's queries in the middle one of several copies that stand side by side."""

    copies: int = 10

    def run(self) -> None:
        site = sites.flat()
        load_kernels()  # No part of the growth.
        shifts, one = np.outer(np.arange(self.copies) - self.copies // 2, [_PITCH, 0, 0]).astype(np.float32), site.scene
        means = (one.means + shifts[:, None]).reshape(-1, 3)
        rest = (np.concatenate([array] * self.copies) for array in (one.quats, one.scales, one.opacities, one.sh))
        site = sites.Site("copies", GaussianMap(means, *rest), site.bounds + shifts[[0, -1]], site.queries)
        began = os.times()
        planner = site.planner()
        user, system, _, _, elapsed = np.subtract(os.times(), began)
        print(f"{len(means):,} Gaussians: set-up {elapsed:.2f} s, with {user:.2f} s user and {system:.2f} s system CPU")
        queries = site.queries[planner.is_free(site.queries).all(axis=1)]  # A neighbour's strays may cover a goal.
        print(spread([planner.plan(start, goal).seconds for start, goal in queries]))
        print(f"Peak memory: {peak_megabytes():.0f} MB")
