"""Boxes that routes stay out of: drawn with two clicks, and then typed."""

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.boxes import box_around
from viewer_panels.drawing import colors
from viewer_panels.drawing.shapes import box_outline
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.clicks import Clicks
from viewer_panels.panels.controls import Chooser, add_point, on_edit
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace


class KeepOuts:
    """A flight keeps those that it began with, so during one they are only shown."""

    def __init__(self, gui: viser.GuiApi, workspace: Workspace, clicks: Clicks) -> None:
        self._workspace, self._clicks = workspace, clicks
        self._first: Array | None = None
        self._typed: tuple[float, ...] | None = None
        self._chooser = Chooser(gui, "Edit keep-out", self._show)
        hint = "A corner of the box that the robot stays out of."
        self._corners = [add_point(gui, f"Keep-out {end}", hint) for end in ("from", "to")]
        self._remove = gui.add_button("Remove this keep-out", color="gray", icon=viser.Icon.TRASH)
        self._add = gui.add_button("Add a keep-out", color="gray", icon=viser.Icon.BARRIER_BLOCK)
        self._cancel = gui.add_button("Cancel the keep-out", color="gray", visible=False)
        self._status = StatusLine(gui, lines=0)
        for corner in self._corners:
            on_edit(corner, lambda _: self._type())
        self._remove.on_click(lambda _: self._set(self._chooser.without(self._boxes)))
        self._add.on_click(lambda _: self._begin())
        self._cancel.on_click(lambda _: clicks.take_back())
        watch(self._show, workspace.settings, workspace.copy, workspace.flying)

    @property
    def _boxes(self) -> tuple[tuple[float, ...], ...]:
        return self._workspace.settings.value.keep_outs

    @property
    def _locked(self) -> bool:
        return self._workspace.fixed or self._workspace.flying.value

    def _set(self, boxes: tuple[tuple[float, ...], ...]) -> None:
        if not self._locked:
            self._workspace.change(keep_outs=boxes)

    def _begin(self) -> None:
        self._clicks.lend(self._mark, self._end)
        self._ask("Click one corner of the area.")

    def _ask(self, request: str) -> None:
        self._add.visible, self._cancel.visible = False, True
        self._status.say(request)

    def _mark(self, job: Job, surface: Array, eye: Array) -> None:
        workspace = self._workspace
        if (first := self._first) is None:
            self._first = surface
            workspace.stage.ball("keep-out corner", surface, workspace.copy.value.overview.size / 250, colors.KEEP_OUT)
            self._ask("Click the opposite corner. The box will reach from floor to ceiling.")
            return
        box, planner = np.sort([first, surface], axis=0), workspace.planner(job)
        box[:, 2] = planner.bounds[:, 2]
        box_user = np.round(box_around(box, workspace.scene.frame.T_user_map), 3) + 0.0
        self._clicks.take_back()
        self._set((*self._boxes, tuple(box_user.ravel().tolist())))

    def _end(self) -> None:
        self._first, self._cancel.visible, self._add.visible = None, False, not self._locked
        self._workspace.stage.clear("keep-out corner")
        self._status.say("")

    def _type(self) -> None:
        typed = tuple(value for corner in self._corners for value in corner.value)
        if np.isfinite(typed).all():
            self._typed = typed
            self._set(tuple(typed if i == self._chooser.index else box for i, box in enumerate(self._boxes)))

    def _show(self) -> None:
        stage, boxes, T_map_user = self._workspace.stage, self._boxes, self._workspace.scene.frame.T_map_user
        self._chooser.offer(len(boxes))
        self._remove.visible = bool(boxes) and not self._locked
        self._add.visible = not (self._locked or self._cancel.visible)
        for index, corner in enumerate(self._corners):
            corner.visible, corner.disabled = bool(boxes), self._locked
            if boxes and boxes[self._chooser.index] is not self._typed:  # It would jump back under the user's hand.
                corner.value = boxes[self._chooser.index][3 * index : 3 * index + 3]
        shown = [box_around(np.reshape(box, (2, 3)), T_map_user) for box in boxes]
        shown = list(self._workspace.planner().keep_outs) if self._workspace.fixed else shown
        stage.lines("keep-outs", [box_outline(box) for box in shown], [colors.KEEP_OUT] * len(shown), pixels=3.0)
