"""How the map is shown, and what counts as an obstacle."""

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.boxes import box_around
from viewer_panels.drawing import colors
from viewer_panels.drawing.shapes import box_outline
from viewer_panels.drawing.space import draw_occupancy, draw_open_rim, draw_seen_edge
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.overview import FIELD_OF_VIEW
from viewer_panels.panels.controls import add_point, add_setting, add_slider, on_edit, on_press, set_range
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace

_INDOOR_FIELD_OF_VIEW = 70.0


class MapPanel:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace, status: StatusLine) -> None:
        self._workspace, self._worker = workspace, workspace.worker(status)
        self._bounds: Array | None = None
        above = gui.add_button("Look from above", color="gray", icon=viser.Icon.MAP)
        inside = gui.add_button("Look from the robot", color="gray", icon=viser.Icon.EYE)
        self._cutting = gui.add_checkbox("Cut away", False, hint="Hide what is above a height. It remains an obstacle.")
        self._cut = add_slider(gui, "Cut at z (m)", "What is above this is hidden.")
        ellipsoids = gui.add_checkbox(
            "Ellipsoids",
            False,
            hint="The obstacles as the planner has them. Those that the picture hardly shows are pink.",
        )
        self._edge = gui.add_checkbox("Seen space", True, hint="Its edge in the slice. The robot stays inside it.")
        self._curtain = gui.add_checkbox(
            "Unfilmed space", False, hint="Amber dots where the seen space ends in mid-air."
        )
        hint = "Where the robot's centre cannot be: red for obstacles, amber for unfilmed space, violet for keep-outs."
        self._occupancy = gui.add_checkbox("Occupancy", False, hint=hint)
        self._slice = add_slider(gui, "Slice at z (m)", "The height at which those are shown.")
        with gui.add_folder("Obstacles and bounds", expand_by_default=False):
            if not workspace.fixed:
                add_setting(gui, workspace, "sigma", "Sigma", "Each ellipsoid's size, in standard deviations.")
                add_setting(
                    gui, workspace, "min_opacity", "Opacity cut", "The minimum opacity of an obstacle.", most=1.0
                )
            hint = "A corner of the box that the robot stays in."
            self._corners = [add_point(gui, f"Bounds {end}", hint, disabled=workspace.fixed) for end in ("from", "to")]
            self._outline = gui.add_checkbox("Show bounds", False)

        on_press(above, self.look_from_above)
        on_press(inside, self.look_from_robot)
        on_edit(ellipsoids, workspace.ellipsoids.set)
        for control in (self._cutting, self._cut):
            on_edit(control, lambda _: self._set_cut(self._cutting.value))
        for control in (self._edge, self._curtain, self._occupancy, self._slice, self._outline):
            on_edit(control, lambda _: self._redraw())
        for corner in self._corners:
            on_edit(corner, lambda _: self._type_bounds())
        watch(self._fit_sliders, workspace.copy)
        watch(self._reset_heights, workspace.calibration)
        watch(self._redraw, workspace.copy, workspace.settings, workspace.cut)

    def look_from_above(self, client: viser.ClientHandle) -> Array:
        """Show a browser the whole map, with its ceiling off. Returns the eye."""
        overview = self._workspace.copy.value.overview
        self._set_cut(self._cutting.value or overview.cut is not None)
        eye, target = overview.bird_view(client.camera.aspect)
        self._workspace.stage.aim(client, eye, target, degrees=FIELD_OF_VIEW)
        return eye

    def look_from_robot(self, client: viser.ClientHandle) -> None:
        """Put a browser's camera at the nose of the vehicle or the start, facing along the route."""
        workspace, plan = self._workspace, self._workspace.plan.value
        if (robot := workspace.start.value if workspace.vehicle is None else workspace.vehicle) is None:
            return
        yaw, radius = 0.0 if plan is None else plan.trajectory.sample(0.0).yaw, workspace.settings.value.size
        ahead = np.array([np.cos(yaw), np.sin(yaw), 0.0])
        self._set_cut(False)
        eye = robot + 0.7 * radius * (ahead + np.array([0.0, 0.0, 1.0]))
        workspace.stage.aim(client, eye, eye + 8 * radius * ahead, degrees=_INDOOR_FIELD_OF_VIEW)

    def _set_cut(self, cutting: bool) -> None:
        self._cutting.value = self._cut.visible = cutting
        self._workspace.cut.set(self._cut.value if cutting else None)

    def _fit_sliders(self) -> None:
        for slider in (self._cut, self._slice):
            set_range(slider, *self._workspace.copy.value.overview.box[:, 2])

    def _reset_heights(self) -> None:
        overview = self._workspace.copy.value.overview
        self._slice.value = float(overview.middle[2])
        self._cut.value = float(overview.box[1, 2]) if overview.cut is None else overview.cut
        self._fit_sliders()
        self._set_cut(self._cutting.value and overview.cut is not None)

    def _type_bounds(self) -> None:
        bounds = tuple(value for corner in self._corners for value in corner.value)
        if np.isfinite(bounds).all():
            self._outline.value = True
            self._workspace.change(bounds=bounds)

    def _redraw(self) -> None:
        self._edge.visible = self._curtain.visible = has_seen = self._workspace.scene.seen is not None
        self._slice.visible = self._occupancy.value or (has_seen and self._edge.value)
        self._worker.submit(self._draw)

    def _draw(self, job: Job) -> None:
        workspace, stage, settings = self._workspace, self._workspace.stage, self._workspace.settings.value
        frame, planner = workspace.scene.frame, workspace.planner(job)
        box = (
            box_around(planner.bounds, frame.T_user_map)
            if settings.bounds is None
            else np.reshape(settings.bounds, (2, 3))
        )
        job.pause(0.0)  # Bounds may have been typed while the planner was built.
        self._show_bounds(box, typed=settings.bounds is not None)
        if self._outline.value:
            stage.line("bounds", frame.from_user(box_outline(box)), colors.BOUNDS)
        else:
            stage.clear("bounds")
        seen, height = workspace.scene.seen, self._slice.value
        draw_seen_edge(stage, seen if self._edge.value else None, height)
        draw_open_rim(stage, seen if self._curtain.value else None, planner.obstacles, workspace.cut.value)
        draw_occupancy(stage, planner if self._occupancy.value else None, seen, height)

    def _show_bounds(self, box: Array, *, typed: bool) -> None:
        """Fill in the numbers only when there is news for them, since the user may be typing there."""
        if self._bounds is None or not (typed or np.array_equal(box, self._bounds)):
            for corner, shown in zip(self._corners, np.round(box, 3) + 0.0, strict=True):
                corner.value = shown
        self._bounds = box
