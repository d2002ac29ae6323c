"""Plans again whenever anything changes, and says in a line what came of it."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.planning import BadEndpointError, Plan, Planner
from viewer_panels.blockage import Blockage
from viewer_panels.drawing.space import draw_blockage
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.safe_point import default_start
from viewer_panels.text import markup, wording
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace


class RouteLine:
    """It sits above the tabs, so that the outcome is in sight from each of them."""

    def __init__(self, gui: viser.GuiApi, workspace: Workspace, status: StatusLine) -> None:
        self._workspace, self._status = workspace, status
        self._worker = workspace.worker(status)
        self._offer: Callable[[], None] | None = None
        self._fix = gui.add_button("Move it to the nearest free point", color="gray", visible=False)
        self._fix.on_click(lambda _: self._accept_offer())
        points = workspace.start, workspace.goal, workspace.waypoints
        watch(
            lambda: self._worker.submit(self._plan), *points, workspace.settings, workspace.copy, workspace.dispatched
        )

    def _plan(self, job: Job) -> None:
        workspace = self._workspace
        if not workspace.has_planner:
            self._show(None)
        try:
            self._plan_with(workspace.planner(job), job)
        except SplatNavError:
            self._show(None)
            raise

    def _plan_with(self, planner: Planner, job: Job) -> None:
        workspace = self._workspace
        if not workspace.has_planner:  # The map or the settings changed while this one was built.
            return
        if workspace.start.value is None and not workspace.fixed:
            workspace.start.set(default_start(planner, workspace.copy.value))
        start, goal = workspace.origin(planner), workspace.goal.value
        if start is None or goal is None:
            self._show(None)
            self._status.say("Click a surface to set a goal." if goal is None else "The vehicle is not localized yet.")
            return
        if workspace.dispatched.value is not None and np.array_equal(goal, workspace.dispatched.value):
            self._show(None)  # The flight draws its own route.
            self._status.say("The flight has this goal. Set another to see the route there.")
            return
        job.report(None)
        waypoints = workspace.waypoints.value
        try:
            plan = planner.plan(start, goal, waypoints=waypoints)
        except BadEndpointError as error:
            self._explain(planner, error, start, waypoints, goal)
        else:
            # Even if a newer request waits: a route that follows a drag is better than none until it ends.
            self._show(plan)
            took = f"{plan.trajectory.duration:.1f} s"
            advice = ' Press "Fly to the goal" to take it.' if workspace.flying.value else ""
            self._status.say(f"Certified route: {wording.length(plan.length)} in {took}.{advice}", markup.GREEN)

    def _explain(
        self, planner: Planner, error: BadEndpointError, start: Array, waypoints: Sequence[Array], goal: Array
    ) -> None:
        """Say and draw what blocks the point that `error` is about, and offer to move it."""
        workspace = self._workspace
        if error.reason.startswith("waypoint"):
            index = int(np.argmin(planner.is_free(np.array(waypoints))))
            name, point, move = f"waypoint {index + 1}", waypoints[index], partial(workspace.move_waypoint, index)
        elif error.reason.startswith("start"):
            name, point, move = "the start", start, partial(workspace.start.set)
        else:
            name, point, move = "the goal", goal, partial(workspace.set_goal)
        blockage = Blockage.at(point, planner, workspace.scene, workspace.settings.value)
        self._show(None, None if error.nearest_free is None else partial(move, error.nearest_free))
        draw_blockage(workspace.stage, blockage)
        self._status.fail(wording.blocked(planner, name, blockage, error))

    def _show(self, plan: Plan | None, offer: Callable[[], None] | None = None) -> None:
        draw_blockage(self._workspace.stage, None)
        self._offer, self._fix.visible = offer, offer is not None
        self._workspace.plan.set(plan)

    def _accept_offer(self) -> None:
        if (offer := self._offer) is not None:
            offer()
