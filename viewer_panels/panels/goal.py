"""The start, the goal and the waypoints: clicked, dragged or typed."""

import numpy as np
import viser

from splatnav_ns.arrays import Array
from viewer_panels.drawing import colors
from viewer_panels.drawing.stage import LABEL_STYLE
from viewer_panels.jobs import Job
from viewer_panels.observable import Observable, watch
from viewer_panels.panels.clicks import Clicks
from viewer_panels.panels.controls import Chooser
from viewer_panels.panels.endpoint import Endpoint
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


class Waypoints:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace) -> None:
        self._workspace, self._drawn = workspace, 0
        self._chooser = Chooser(gui, "Edit waypoint", self._show)
        self._chosen: Observable[Array | None] = Observable(None)
        self._editor = Endpoint(gui, workspace, "Waypoint", None, self._chosen, self._move)
        self._remove = gui.add_button("Remove this waypoint", color="gray", icon=viser.Icon.TRASH)
        self._remove.on_click(lambda _: workspace.waypoints.update(self._chooser.without))
        watch(self._show, workspace.waypoints, workspace.settings, workspace.copy)

    def add(self, point: Array) -> None:
        """Make `point` the last one."""
        self._workspace.waypoints.update(lambda points: (*points, point))

    def _move(self, point: Array) -> None:
        self._workspace.move_waypoint(self._chooser.index, point)

    def _show(self) -> None:
        stage, points = self._workspace.stage, self._workspace.waypoints.value
        self._chooser.offer(len(points))
        self._remove.visible = bool(points)
        self._editor.hide(not points)
        self._chosen.set(points[self._chooser.index] if points else None)
        for index, point in enumerate(points):
            stage.ball(f"waypoint {index}", point, self._workspace.settings.value.size / 2, colors.WAYPOINT)
            stage.label(f"waypoint {index} label", str(index + 1), point)
        for index in range(len(points), self._drawn):
            stage.clear(f"waypoint {index}", f"waypoint {index} label")
        self._drawn = len(points)
