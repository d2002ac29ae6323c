"""Stating a map's scale, from two clicked points and their real distance, and its up: an axis, or three clicks."""

from functools import partial

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.calibration import measure_scale, measure_up, save_calibration
from splatnav_ns.maps.frame import AXES, Up, format_up
from viewer_panels.drawing import colors
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.clicks import Clicks, Receiver
from viewer_panels.text import markup, wording
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace


class ScalePanel:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace, clicks: Clicks) -> None:
        self._workspace, self._clicks = workspace, clicks
        self._points: list[Array] = []
        self._floor_up: Up | None = None
        self._facts = gui.add_markdown("")
        self._up = gui.add_dropdown("Up axis", AXES, hint="The file's axis that points up.")
        save_up = gui.add_button("Save the up axis", color="gray")
        self._level = gui.add_button("Level by three points on the floor", color="gray", icon=viser.Icon.TRIANGLE)
        self._measure = gui.add_button("Measure between two points", color="gray", icon=viser.Icon.RULER)
        self._metres = gui.add_number("Real distance (m)", 1.0, min=0.0, step=0.001, visible=False)
        self._save = gui.add_button("Save the scale", visible=False)
        self._save_level = gui.add_button("Save the level", visible=False)
        self._cancel = gui.add_button("Cancel", color="gray", visible=False)
        self._status = StatusLine(gui)
        worker = workspace.worker(self._status)
        first = "Click the first of two points whose distance you know. The further apart, the better."
        self._measure.on_click(lambda _: self._begin(self._mark_ruler, first))
        self._level.on_click(
            lambda _: self._begin(self._mark_floor, "Click the first of three points on the floor, far apart.")
        )
        self._cancel.on_click(lambda _: clicks.take_back())
        self._save.on_click(lambda _: worker.submit(self._save_scale))
        self._save_level.on_click(lambda _: worker.submit(partial(self._state, up=self._floor_up)))
        save_up.on_click(lambda _: worker.submit(self._save_axis))
        watch(self._end, workspace.calibration)
        watch(self._show_frame, workspace.calibration)

    def _begin(self, mark: Receiver, request: str) -> None:
        self._clicks.lend(mark, self._end)
        self._measure.visible = self._level.visible = False
        self._cancel.visible = True
        self._status.say(request)

    def _add_point(self, surface: Array) -> None:
        stage, size = self._workspace.stage, self._workspace.copy.value.overview.size
        stage.ball(f"marks/{len(self._points)}", surface, size / 250, colors.BOUNDS)
        self._points = [*self._points, surface]

    def _mark_ruler(self, job: Job, surface: Array, eye: Array) -> None:
        if len(self._points) == 2:
            return
        self._add_point(surface)
        if len(self._points) == 1:
            self._status.say("Click the second point.")
            return
        self._workspace.stage.line("ruler", self._points, colors.BOUNDS, pixels=3.0)
        apart = float(np.linalg.norm(self._points[0] - self._points[1]))
        self._metres.value = round(apart, 3)
        self._metres.visible = self._save.visible = True
        self._status.say(f"The map has them {wording.length(apart)} apart. Type their real distance.")

    def _mark_floor(self, job: Job, surface: Array, eye: Array) -> None:
        if len(self._points) == 3:
            return
        if len(self._points) < 2:
            self._add_point(surface)
            self._status.say(f"Click the {'second' if len(self._points) == 1 else 'third'} point on the floor.")
            return
        frame = self._workspace.scene.frame
        try:
            self._floor_up = measure_up(frame, [*self._points, surface], eye)  # The eye is above the floor.
        except InputError as error:
            self._status.fail(f"{error} Click another third point.")
            return
        self._add_point(surface)
        self._workspace.stage.line("ruler", [*self._points, self._points[0]], colors.BOUNDS, pixels=3.0)
        normal = np.cross(self._points[1] - self._points[0], surface - self._points[0])
        tilt = np.degrees(np.arccos(normal[2] * np.sign(normal @ (eye - surface)) / np.linalg.norm(normal)))
        self._save_level.visible = True
        self._status.say(f"That floor is {tilt:.1f}° off level. Saving turns the map upright.")

    def _end(self) -> None:
        self._points, self._floor_up = [], None
        self._workspace.stage.clear("ruler", "marks")
        self._measure.visible = self._level.visible = True
        self._metres.visible = self._save.visible = self._save_level.visible = self._cancel.visible = False
        self._status.say("")

    def _show_frame(self) -> None:
        frame = self._workspace.scene.frame
        scale, up = ("stated" if stated else "assumed" for stated in (frame.scale_stated, frame.up_stated))
        self._up.value = frame.up_axis
        self._facts.content = markup.facts(
            {"Scale": f"{frame.scale:.4g} m per unit, {scale}", "Up": f"{format_up(frame.up)}, {up}"}
        )

    def _save_axis(self, job: Job) -> None:
        """The axis that is already nearest confirms a levelled map as it is."""
        frame = self._workspace.scene.frame
        self._state(job, up=frame.up if self._up.value == frame.up_axis else self._up.value)

    def _save_scale(self, job: Job) -> None:
        if len(points := self._points) == 2:
            self._state(job, scale=measure_scale(self._workspace.scene.frame, points[0], points[1], self._metres.value))

    def _state(self, job: Job, *, scale: float | None = None, up: Up | None = None) -> None:
        job.report("Moving the map into its new frame…")
        self._workspace.calibrate(scale=scale, up=up)
        if (source := self._workspace.scene.source) is None:
            self._status.say("This map has no file, so that holds until the viewer closes.")
        else:
            path = save_calibration(source, scale=scale, up=up)
            self._status.say(f"Saved for every command, in {path}", markup.GREEN)
