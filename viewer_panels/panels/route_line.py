"""Plans again whenever anything changes, and says in a line what came of it."""

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.planning import BadEndpointError, Plan, Planner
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
        self._offer: tuple[str, Array] | None = None
        self._fix = gui.add_button("Move it to the nearest free point", color="gray", visible=False)
        self._fix.on_click(lambda _: self._accept_offer())
        changing = workspace.start, workspace.goal, workspace.settings, workspace.copy, workspace.dispatched
        watch(lambda: self._worker.submit(self._plan), *changing)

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
        try:
            plan = planner.plan(start, goal)
        except BadEndpointError as error:
            name, point = ("start", start) if error.reason.startswith("start") else ("goal", goal)
            self._show(None, None if error.nearest_free is None else (name, error.nearest_free))
            self._status.fail(wording.bad_endpoint(planner, name, point, error))
        else:
            # Even if a newer request waits: a route that follows a drag is better than none until it ends.
            self._show(plan)
            took = f"{plan.trajectory.duration:.1f} s"
            advice = ' Press "Fly to the goal" to take it.' if workspace.flying.value else ""
            self._status.say(f"Certified route: {wording.length(plan.length)} in {took}.{advice}", markup.GREEN)

    def _show(self, plan: Plan | None, offer: tuple[str, Array] | None = None) -> None:
        self._offer, self._fix.visible = offer, offer is not None
        self._workspace.plan.set(plan)

    def _accept_offer(self) -> None:
        if (offer := self._offer) is not None:
            name, point = offer
            (self._workspace.start.set if name == "start" else self._workspace.set_goal)(point)
