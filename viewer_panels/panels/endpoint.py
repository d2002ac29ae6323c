"""A point of the route, as a ball with arrows to drag and as three numbers to type."""

from collections.abc import Callable

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import make_transform
from viewer_panels.drawing.colors import Color
from viewer_panels.drawing.shapes import level_pose
from viewer_panels.observable import Observable, watch
from viewer_panels.panels.controls import add_point, on_edit
from viewer_panels.workspace import Workspace


class Endpoint:
    """Shows `point`, with the robot if it has a `color`, and calls `move(point)` when the user drags it or types."""

    def __init__(
        self,
        gui: viser.GuiApi,
        workspace: Workspace,
        name: str,
        color: Color | None,
        point: Observable[Array | None],
        move: Callable[[Array], None],
    ) -> None:
        self._workspace, self._name, self._color, self._point, self._move = workspace, name, color, point, move
        self._dragged: Array | None = None
        self._typed: Array | None = None
        self._hidden = False
        self._numbers = add_point(gui, name, "x, y and z")
        self._arrows = workspace.stage.handle(f"{name} arrows")
        on_edit(self._numbers, self._type)
        self._arrows.on_update(lambda _: self._drag(self._arrows.position))
        workspace.stage.on_camera(self._show_arrows)
        watch(self._redraw, workspace.settings, workspace.copy)
        watch(self._follow, point, workspace.marking)

    def hide(self, hidden: bool) -> None:
        """Take it off the page, or put it back."""
        self._hidden, self._numbers.visible = hidden, not hidden
        self._redraw()

    def _type(self, numbers: tuple[float, ...]) -> None:
        if np.isfinite(numbers).all():  # A lone minus sign comes as NaN.
            self._typed = self._workspace.scene.frame.from_user(numbers)
            self._move(self._typed)

    def _drag(self, position_viewer: Array) -> None:
        self._dragged = self._workspace.stage.to_map(position_viewer)
        self._move(self._dragged)

    def _redraw(self) -> None:
        self._workspace.stage.clear(self._name, f"{self._name} label")
        self._follow()

    def _show_arrows(self) -> None:
        """They keep their size on the screen, so around a camera that stands at their point they take every click."""
        point, radius = self._point.value, self._workspace.settings.value.size
        shown = point is not None and not (self._hidden or self._workspace.marking.value)
        shown = shown and all(np.linalg.norm(eye - point) > radius for eye in self._workspace.stage.eyes())
        if shown != self._arrows.visible:
            self._arrows.visible = shown

    def _follow(self) -> None:
        stage, point = self._workspace.stage, self._point.value
        self._show_arrows()
        if point is None or self._hidden:
            stage.clear(self._name, f"{self._name} label")
            return
        # What the user is working on is left alone, or it would jump back under their hand.
        if point is not self._typed:
            self._numbers.value = np.round(self._workspace.scene.frame.to_user(point), 3) + 0.0
        pose = make_transform(translation=point)
        if point is not self._dragged:
            stage.move(f"{self._name} arrows", pose)
        settings = self._workspace.settings.value
        body = level_pose(point, settings.yaw or 0.0)
        if self._color is not None and not (stage.move(self._name, body) and stage.move(f"{self._name} label", pose)):
            stage.robot(self._name, settings, body, self._color)
            stage.label(f"{self._name} label", self._name, point)
