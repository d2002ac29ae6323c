"""Stating a map's scale, from two clicked points and their real distance, and its up axis."""

from functools import partial

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.maps.calibration import measure_scale, save_calibration
from splatnav_ns.maps.frame import AXES
from viewer_panels.drawing import colors
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.clicks import Clicks
from viewer_panels.text import markup, wording
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace


class ScalePanel:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace, clicks: Clicks) -> None:
        self._workspace, self._clicks = workspace, clicks
        self._points: list[Array] = []
        self._facts = gui.add_markdown("")
        self._up = gui.add_dropdown("Up axis", AXES, workspace.scene.frame.up, hint="The file's axis that points up.")
        save_up = gui.add_button("Save the up axis", color="gray")
        self._measure = gui.add_button("Measure between two points", color="gray", icon=viser.Icon.RULER)
        self._metres = gui.add_number("Real distance (m)", 1.0, min=0.0, step=0.001, visible=False)
        self._save = gui.add_button("Save the scale", visible=False)
        self._cancel = gui.add_button("Cancel", color="gray", visible=False)
        self._status = StatusLine(gui)
        worker = workspace.worker(self._status)
        self._measure.on_click(lambda _: self._begin())
        self._cancel.on_click(lambda _: self._end())
        self._save.on_click(lambda _: worker.submit(self._save_scale))
        save_up.on_click(lambda _: worker.submit(partial(self._state, up=self._up.value)))
        watch(self._end, workspace.calibration)

    def _begin(self) -> None:
        self._points, self._clicks.borrower = [], self._mark
        self._measure.visible, self._cancel.visible = False, True
        self._status.say("Click the first of two points whose distance you know. The further apart, the better.")

    def _mark(self, job: Job, surface: Array, eye: Array) -> None:
        self._points = [*self._points, surface]
        stage, size = self._workspace.stage, self._workspace.copy.value.overview.size
        stage.ball(f"ruler {len(self._points)}", surface, size / 250, colors.BOUNDS)
        if len(self._points) == 1:
            self._status.say("Click the second point.")
            return
        self._clicks.borrower = None
        stage.line("ruler", self._points, colors.BOUNDS, pixels=3.0)
        apart = float(np.linalg.norm(self._points[0] - self._points[1]))
        self._metres.value = round(apart, 3)
        self._metres.visible = self._save.visible = True
        self._status.say(f"The map has them {wording.length(apart)} apart. Type their real distance.")

    def _end(self) -> None:
        self._points, self._clicks.borrower = [], None
        self._workspace.stage.clear("ruler", "ruler 1", "ruler 2")
        self._measure.visible = True
        self._metres.visible = self._save.visible = self._cancel.visible = False
        self._status.say("")
        frame = self._workspace.scene.frame
        scale, up = ("stated" if stated else "assumed" for stated in (frame.scale_stated, frame.up_stated))
        self._facts.content = markup.facts(
            {"Scale": f"{frame.scale:.4g} m per unit, {scale}", "Up": f"{frame.up}, {up}"}
        )

    def _save_scale(self, job: Job) -> None:
        if len(points := self._points) == 2:
            self._state(job, scale=measure_scale(self._workspace.scene.frame, points[0], points[1], self._metres.value))

    def _state(self, job: Job, *, scale: float | None = None, up: str | None = None) -> None:
        job.report("Moving the map into its new frame…")
        self._workspace.calibrate(scale=scale, up=up)
        if (source := self._workspace.scene.source) is None:
            self._status.say("This map has no file, so that holds until the viewer closes.")
        else:
            path = save_calibration(source, scale=scale, up=up)
            self._status.say(f"Saved for every command, in {path}", markup.GREEN)
