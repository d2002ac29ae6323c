"""The points that the route passes through. One at a time has the arrows and the numbers."""

import viser

from splatnav_ns.arrays import Array
from viewer_panels.drawing import colors
from viewer_panels.observable import Observable, watch
from viewer_panels.panels.controls import Chooser
from viewer_panels.panels.endpoint import Endpoint
from viewer_panels.workspace import Workspace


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
