"""Loading the kernels ahead of time, so that the first plan is as quick as the rest, and nothing compiles in flight."""

from functools import cache

import numpy as np

from splatnav_ns.geometry.envelope import Attitudes, envelopes_of
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.geometry.robots import Sphere
from splatnav_ns.maps.seen import SeenSpace
from splatnav_ns.planning.certificate import Request, audit_index, certify
from splatnav_ns.planning.drafting.drafter import Drafter
from splatnav_ns.planning.optimize.task import Task, optimize
from splatnav_ns.planning.optimize.timing import Limits, guess_along
from splatnav_ns.planning.plan import least_clearance
from splatnav_ns.planning.seed.finders import make_finder
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.space.seen_region import SeenRegion


@cache
def load_kernels() -> None:
    """Plan around one ball and past one keep-out, inside a few seen cells."""
    space, task = _small_world()
    draft = next(Drafter(space, space, make_finder(space, "grid", None)).drafts(task, np.empty((0, 3))))
    space.holds(task.goal)
    audit_index(space.obstacles)
    certify(draft, space, task.limits, Attitudes(), Request())
    least_clearance(space, draft.trajectory)
    space.obstacles.raycast(task.goal, task.goal)


def load_optimizer() -> None:
    """The optimizer's share of `load_kernels`, so that a second process can compile it meanwhile."""
    space, task = _small_world()
    guess = guess_along(np.array([task.start[0], task.goal]), task.start[1], task.limits, np.array([task.cruise]))
    optimize(space, task, [Polytope(space.bounding_faces[:, :3], space.bounding_faces[:, 3])], guess)


def _small_world() -> tuple[FreeSpace, Task]:
    ball = np.zeros((1, 3)), np.eye(1, 4), np.full((1, 3), 0.5)
    bounds = np.array([[-2.0] * 3, [2.0] * 3])
    keep_out = bounds + 10
    keep_out.flags.writeable = False
    seen = SeenRegion.around(SeenSpace.from_cells(np.ones((2, 2, 2)), corner=[-3] * 3, cell=3), ball)
    space = FreeSpace(Obstacles(*ball), envelopes_of(Sphere(0.4), Attitudes()), bounds, (keep_out,), seen=seen)
    return space, Task(np.diag([-1.5, 0.0, 0.0]), np.array([1.5, 0.0, 0.0]), Limits(1.0, 1.0), 1.0)
