"""The start and the goal: clicked, dragged or typed."""

import viser

from splatnav_ns.arrays import Array
from viewer_panels.drawing import colors
from viewer_panels.drawing.stage import LABEL_STYLE
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.clicks import Clicks
from viewer_panels.panels.endpoint import Endpoint
from viewer_panels.safe_point import point_in_front
from viewer_panels.text import markup
from viewer_panels.workspace import Workspace

_GOAL, _START, _NOTHING = "the goal", "the start", "nothing"


class GoalPanel:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace, clicks: Clicks) -> None:
        self._workspace = workspace
        choices = [_GOAL, _NOTHING] if workspace.fixed else [_GOAL, _START, _NOTHING]
        self._target = gui.add_dropdown("A click sets", choices, hint="To a safe point in front of the surface.")
        start = Endpoint(gui, workspace, "Start", colors.START, workspace.start, workspace.start.set)
        Endpoint(gui, workspace, "Goal", colors.GOAL, workspace.goal, workspace.set_goal)
        gui.add_markdown(
            f"<style>{markup.text(LABEL_STYLE)}</style>"
            + markup.note(
                "Drag the arrows to move either end.\n"
                "Drag the picture to orbit, right-drag to pan, scroll to zoom. W A S D Q E move the camera."
            )
        )
        clicks.owner = self._place
        watch(lambda: start.hide(workspace.fixed or workspace.flying.value), workspace.flying)

    def _place(self, job: Job, surface: Array, eye: Array) -> None:
        workspace, target = self._workspace, self._target.value
        if target == _NOTHING:
            return
        planner = workspace.planner(job)
        if (cut := workspace.cut.value) is not None and eye[2] > max(cut, surface[2]):
            # Above the cut, the line of sight may pass through a ceiling that is only hidden.
            rise = max(cut - surface[2], planner.robot.radius / 2)
            eye = surface + (eye - surface) * rise / (eye[2] - surface[2])
        point = point_in_front(planner.obstacles, planner.bounds, planner.robot.radius, surface, eye)
        job.pause(0.0)
        (workspace.start.set if target == _START else workspace.set_goal)(point)
