"""The start, the goal and the waypoints: clicked, dragged or typed."""

import numpy as np
import viser

from splatnav_ns.arrays import Array
from viewer_panels.drawing import colors
from viewer_panels.drawing.stage import LABEL_STYLE
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.clicks import Clicks
from viewer_panels.panels.endpoint import Endpoint
from viewer_panels.panels.waypoints import Waypoints
from viewer_panels.safe_point import point_for_click
from viewer_panels.text import markup
from viewer_panels.workspace import Workspace

_GOAL, _START, _WAYPOINT, _NOTHING = "the goal", "the start", "a new waypoint", "nothing"
_EVERYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])


class GoalPanel:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace, clicks: Clicks) -> None:
        self._workspace = workspace
        choices = [_GOAL, _WAYPOINT, _NOTHING] if workspace.fixed else [_GOAL, _START, _WAYPOINT, _NOTHING]
        self._target = gui.add_dropdown("A click sets", choices, hint="To a safe point in front of the surface.")
        start = Endpoint(gui, workspace, "Start", colors.START, workspace.start, workspace.start.set)
        Endpoint(gui, workspace, "Goal", colors.GOAL, workspace.goal, workspace.set_goal)
        self._waypoints = Waypoints(gui, workspace)
        gui.add_markdown(
            f"<style>{markup.text(LABEL_STYLE)}</style>"
            + markup.note(
                "Drag the arrows to move a point.\n"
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
        # Bounds that only follow the seen space must not take the blame for a place that was not filmed.
        follow_seen = workspace.scene.seen is not None and workspace.settings.value.bounds is None
        point = point_for_click(planner, _EVERYWHERE if follow_seen else planner.bounds, surface, eye)
        job.pause(0.0)
        if target == _WAYPOINT:
            self._waypoints.add(point)
        else:
            (workspace.start.set if target == _START else workspace.set_goal)(point)
