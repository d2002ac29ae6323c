"""The panels inside Nerfstudio's own viewer, during `ns-train splatnav` and in `ns-viewer`."""

import atexit
import contextlib
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from nerfstudio.viewer.viewer_elements import ViewerControl

from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import GaussianMap, TrainingView, load_map
from splatnav_ns.maps.calibration import MapCalibration, load_calibration, recalibrated
from splatnav_ns.maps.formats.stored import Decoded, placeable, sigmoid, to_map
from splatnav_ns.maps.run_extras import load_run_level
from splatnav_ns.terminal import warn
from viewer_panels import viser_versions
from viewer_panels.drawing.stage import Stage
from viewer_panels.host import MapCopy
from viewer_panels.hosts.server import has_only_local_pages
from viewer_panels.jobs import Job, JobRunner
from viewer_panels.settings import Settings
from viewer_panels.text.status_line import StatusLine

if TYPE_CHECKING:
    from viewer_panels.panels.sidebar import Panels


class NavigationPanels(ViewerControl):
    """Nerfstudio's viewer finds this among the pipeline's attributes. `views()` gives the training cameras.

    The panels are built when the first browser connects, so a run that nobody watches pays nothing for them.
    """

    def __init__(self, views: Callable[[], Sequence[TrainingView]]) -> None:
        self._views = views
        self._opened = False
        self._finished = threading.Event()
        self._panels: Panels | None = None

    def finish(self) -> None:
        """Hear that training has stored its last checkpoint, the map's level and its seen space."""
        self._finished.set()
        if self._panels is not None:
            self._panels.training_ended()

    def _setup(self, viewer: Any) -> None:
        model = viewer.pipeline.model
        model.get_outputs_for_camera = uninterrupted(model.get_outputs_for_camera)
        try:
            viser_versions.require_supported()
            super()._setup(viewer)
            self._add_folder(viewer)
        except SplatNavError as error:
            warn(f"{error} Going on without the panels.")
        except (AttributeError, TypeError) as error:
            warn(
                f"Splat-Nav's panels do not fit this Nerfstudio's viewer ({error}). Going on without them. "
                "`pip install nerfstudio==1.1.5` brings one that fits."
            )

    def _add_folder(self, viewer: Any) -> None:
        server = viewer.viser_server
        viser_versions.send_in_order(server)
        viser_versions.widen_panel(server)
        # Above Nerfstudio's own tabs, so that the text box is in sight.
        self._folder = server.gui.add_folder("Splat-Nav", order=viewer.stats_markdown.order + 0.5)
        with self._folder:
            self._status = StatusLine(server.gui, lines=0)
        worker = JobRunner(self._status)
        server.on_client_connect(lambda _: None if self._opened else worker.submit(self._open))

    def _open(self, job: Job) -> None:
        if self._opened:
            return
        job.report("Copying the Gaussians…")
        from viewer_panels.panels.sidebar import Panels
        from viewer_panels.workspace import Workspace

        workspace = Workspace(Stage(self.viser_server), RunHost(self.viewer, self._views(), self._finished), Settings())
        _ = workspace.copy.value.overview
        self._opened = True
        self._status.remove()
        with self._folder:
            self._panels = Panels(workspace)
        atexit.register(self._panels.close)
        if self._finished.is_set():  # It may have ended while they were built.
            self._panels.training_ended()


def uninterrupted(render: Callable[..., Any]) -> Callable[..., Any]:
    """`render`, out of reach of the trace function by which Nerfstudio gives up a picture when the camera moves.

    That raises at whichever line is running. Inside Numba's loader, or while kernels on other threads still write to
    memory that the next picture reuses, it can crash the process, and a training run with it.
    """

    def shielded(*args: Any, **options: Any) -> Any:
        tracer = sys.gettrace()
        sys.settrace(None)
        try:
            return render(*args, **options)
        finally:
            sys.settrace(tracer)

    return shielded


class RunHost:
    """A run's Gaussians, in the frame that `load_map` gives them, while the viewer shows the model's own frame."""

    def __init__(self, viewer: Any, views: Sequence[TrainingView], finished: threading.Event) -> None:
        self._viewer, self._views, self._finished = viewer, tuple(views), finished
        self._run = viewer.log_filename.parent
        self._overlaid = False

    @property
    def step(self) -> int | None:
        training = self._viewer.trainer is not None and not self._finished.is_set()
        return int(self._viewer.pipeline.model.step) if training else None

    @property
    def device(self) -> str:
        return str(self._viewer.pipeline.model.device.type)

    @property
    def trusted(self) -> bool:
        return has_only_local_pages(self._viewer.viser_server)

    def copy(self, calibration: MapCalibration) -> MapCopy:
        from nerfstudio.viewer.viewer import VISER_NERFSTUDIO_SCALE_RATIO

        shrinking = float(self._viewer.pipeline.datamanager.train_dataparser_outputs.dataparser_scale)
        T_run_model = load_run_level(self._run) @ make_transform(np.eye(3) / shrinking)
        if (step := self.step) is None:  # As every command opens it: level, with its codes and its seen space.
            scene = load_map(self._run, scale=calibration.scale, up=calibration.up)
        else:
            scene, step = self._read_model()
            stated = load_calibration(self._run).overridden_by(scale=calibration.scale, up=calibration.up)
            scene, _ = recalibrated(scene.transformed(T_run_model), stated)
        T_viewer_model = make_transform(VISER_NERFSTUDIO_SCALE_RATIO * np.eye(3))
        return MapCopy(scene, T_viewer_model @ np.linalg.inv(scene.frame.T_map_file @ T_run_model), step, self.device)

    def share_picture(self, overlaid: bool) -> bool:
        if overlaid != self._overlaid:
            # Nerfstudio's render threads idle for as long as its viewer is not `ready`.
            self._overlaid, self._viewer.ready = overlaid, not overlaid
            # On a thread of its own, as it needs a lock that a connecting browser may hold.
            threading.Thread(target=self._viewer._trigger_rerender, daemon=True).start()
        return overlaid

    def _read_model(self) -> tuple[GaussianMap, int]:
        model = self._viewer.pipeline.model
        language = model.language and model.language.decoder
        # Training holds this lock throughout a step, in which it adds and removes Gaussians one array at a time.
        with self._viewer.train_lock or contextlib.nullcontext():
            tensors = [model.means, model.quats, model.scales, model.opacities, model.shs_0, model.shs_rest]
            arrays = [np.array(tensor.numpy(force=True)) for tensor in tensors]
            codes = np.array(model.gauss_params["codes"].numpy(force=True)) if language else None
            step = int(model.step)
        means, quats, log_scales, logits, dc, rest = arrays
        sh = np.concatenate([dc[:, None], rest], axis=1)
        decoded = Decoded(means, quats, np.exp(log_scales), sigmoid(logits.reshape(-1)), sh)
        semantics = None if codes is None else replace(language, codes=np.nan_to_num(codes[placeable(decoded)]))
        scene = to_map(decoded, self._run, antialiased=model.config.rasterize_mode == "antialiased")
        return replace(scene, semantics=semantics, views=self._views, source=self._run), step
