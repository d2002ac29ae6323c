"""The robot and its limits, the plan's figures, a ride along it, and its files."""

import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import viser

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import MapFrame
from splatnav_ns.planning import Plan
from splatnav_ns.planning.export.table import trajectory_table
from viewer_panels.drawing import colors
from viewer_panels.drawing.plan import draw_corridor, draw_trajectory
from viewer_panels.drawing.shapes import level_pose
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.controls import add_setting, add_slider, on_edit, on_press, set_range
from viewer_panels.panels.robot import RobotShape
from viewer_panels.text import markup, wording
from viewer_panels.text.status_line import StatusLine
from viewer_panels.viser_versions import download
from viewer_panels.workspace import Workspace

_ONBOARD_CAMERA = PinholeCamera.from_fov(400, 225, 90.0)
_DRAGGING_SECONDS = 0.15


class PlanPanel:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace) -> None:
        self._workspace = workspace
        RobotShape(gui, workspace)
        add_setting(gui, workspace, "margin", "Margin (m)", "Extra room, for errors of tracking and localization.")
        hint = "A further gap that routes keep wherever there is room."
        add_setting(gui, workspace, "preferred_clearance", "Preferred gap (m)", hint)
        add_setting(gui, workspace, "v_max", "Top speed (m/s)", "A hard limit.")
        add_setting(gui, workspace, "a_max", "Accel. (m/s²)", "A hard limit on the acceleration.")
        self._seed = gui.add_checkbox("Seed path", True, hint="The white line that the graph search found.")
        self._corridor = gui.add_checkbox("Corridor", True, hint="The polytopes in which the robot's centre is safe.")
        self._figures = gui.add_markdown("")
        self._time = add_slider(gui, "Time (s)", "Ride along the plan.")
        self._onboard = gui.add_markdown("")
        self._download = gui.add_button("Download the plan", color="gray", icon=viser.Icon.DOWNLOAD)
        status = StatusLine(gui, lines=0)
        self._drawing, self._riding, self._saving = (workspace.worker(status) for _ in range(3))
        for checkbox in (self._seed, self._corridor):
            on_edit(checkbox, lambda _: self._drawing.submit(self._draw))
        on_edit(self._time, lambda _: self._riding.submit(self._ride))
        on_press(self._download, lambda client: self._saving.submit(lambda _: self._send(client)))
        watch(lambda: self._drawing.submit(self._draw), workspace.plan)

    def _draw(self, job: Job) -> None:
        stage, plan, settings = self._workspace.stage, self._workspace.plan.value, self._workspace.settings.value
        stage.clear("corridor", "corridor edges")
        self._time.visible = self._download.visible = plan is not None
        if plan is None:
            stage.clear("trajectory", "seed path")
            self._figures.content = ""
            self._riding.submit(self._ride)
            return
        draw_trajectory(stage, plan, settings.v_max)
        if self._seed.value:
            stage.line("seed path", plan.seed_path, colors.SEED, pixels=1.5)
        else:
            stage.clear("seed path")
        job.pause(_DRAGGING_SECONDS)  # The rest takes longer than planning does.
        clearance = wording.length(plan.min_clearance + settings.margin)
        self._figures.content = markup.facts(
            {
                "Length": wording.length(plan.length),
                "Duration": f"{plan.trajectory.duration:.1f} s",
                "Least clearance": f"{clearance} (the margin is {wording.length(settings.margin)})",
                "Planning time": f"{1000 * plan.seconds:.0f} ms",
            }
        ) + markup.legend(colors.SPEED, "at rest", f"{settings.v_max:g} m/s")
        set_range(self._time, 0.0, plan.trajectory.duration)
        self._riding.submit(self._ride)
        if self._corridor.value:
            draw_corridor(stage, plan)

    def _ride(self, job: Job) -> None:
        workspace, stage, plan = self._workspace, self._workspace.stage, self._workspace.plan.value
        if plan is None or self._time.value == 0:
            stage.clear("rider", "rider camera")
        if plan is None:
            self._onboard.content = ""
            return
        t = min(self._time.value, plan.trajectory.duration)
        state, radius = plan.trajectory.sample(t), workspace.settings.value.size
        pose = look_at(state.position, state.position + np.array([np.cos(state.yaw), np.sin(state.yaw), 0.0]))
        if t > 0:
            stage.robot("rider", workspace.settings.value, level_pose(state.position, state.yaw), colors.CAMERA)
            stage.frustum("rider camera", _ONBOARD_CAMERA, pose, 3 * radius, colors.CAMERA)
        image = workspace.renderer.render(_ONBOARD_CAMERA, pose, background=colors.BACKGROUND).image
        caption = f"The drone's view at {t:.1f} s, flying at {np.linalg.norm(state.velocity):.2f} m/s."
        self._onboard.content = markup.picture(image, caption)

    def _send(self, client: viser.ClientHandle) -> None:
        if (plan := self._workspace.plan.value) is not None:
            download(client, "plan.zip", archive(plan, self._workspace.scene.frame))


def archive(plan: Plan, frame: MapFrame) -> bytes:
    """A zip of the two files that `ns-splatnav-plan` writes for a query."""
    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as name, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as zipped:
        folder = Path(name)
        (folder / "trajectory.csv").write_text(trajectory_table(plan.trajectory, frame))
        plan.save(folder / "plan.npz")
        for path in sorted(folder.iterdir()):
            zipped.write(path, path.name)
    return content.getvalue()
