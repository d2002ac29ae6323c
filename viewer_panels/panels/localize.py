"""Where a photo was taken, or where the camera of a video or a stream is."""

import io
import tempfile
import time
from collections.abc import Callable, Iterable, Sized
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import transform_pose
from splatnav_ns.localization import Calibration, Frame, Localization, Localizer, Tracker, load_calibration, open_frames
from splatnav_ns.localization.sources import LiveCamera
from splatnav_ns.localization.sources.recorded import read_frame
from viewer_panels.drawing import colors
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.controls import on_edit
from viewer_panels.text import markup, wording
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Remembered, Workspace

_SHOWN_WIDTH = 320
_SECONDS_BETWEEN_PICTURES = 0.2
_PATIENCE_SECONDS = 5.0


class LocalizePanel:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace) -> None:
        self._workspace = workspace
        self._calibration: Calibration | None = None
        self._localizer = Remembered(partial(Localizer, device=workspace.host.device))
        self._fov = gui.add_number("Field of view (°)", 70.0, 1.0, 179.0, 0.1, hint="From the left edge to the right.")
        lens = gui.add_upload_button("Or choose a calibration file", color="gray", icon=viser.Icon.APERTURE)
        self._lens = gui.add_markdown("")
        photo = gui.add_upload_button("Localize a photo", icon=viser.Icon.PHOTO, mime_type="image/*")
        hint = "On the machine that runs the viewer: a folder of images, a video, a bag, a camera's number or a URL."
        self._source = gui.add_text("Frame source", "", hint=hint)
        self._play = gui.add_button("Track the frames", icon=viser.Icon.PLAYER_PLAY)
        self._stop = gui.add_button("Stop tracking", color="gray", icon=viser.Icon.PLAYER_STOP, visible=False)
        self._status = StatusLine(gui)
        self._result = gui.add_markdown("")
        self._worker = worker = workspace.worker(self._status)
        on_edit(self._fov, lambda _: self._use_lens(None, ""))
        lens.on_upload(lambda _: worker.submit(lambda _: self._read_lens(lens.value)))
        photo.on_upload(lambda _: worker.submit(partial(self._localize_photo, photo.value)))
        self._play.on_click(lambda _: worker.submit(self._track))
        self._stop.on_click(lambda _: worker.cancel())
        watch(lambda: worker.submit(lambda _: self._forget()), workspace.calibration)
        self._use_lens(None, "")

    @property
    def _sensor_size(self) -> tuple[int, int] | None:
        return None if (lens := self._calibration) is None else (lens.sensor.width, lens.sensor.height)

    def _read_lens(self, file: Any) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / ("cameras.bin" if file.name.lower().endswith(".bin") else "camera")
            path.write_bytes(file.content)
            try:
                self._use_lens(load_calibration(path), file.name)
            except InputError as error:
                raise InputError(str(error).replace(str(path), file.name)) from error
        self._status.say("")

    def _use_lens(self, calibration: Calibration | None, name: str) -> None:
        self._calibration = calibration
        if calibration is None:
            self._lens.content = markup.note("Without a calibration, a pose is only as right as that angle.")
        else:
            self._lens.content = markup.note(f"Using {name}: {calibration.sensor.width} x {calibration.sensor.height}.")

    def _localize_photo(self, file: Any, job: Job) -> None:
        self._forget()
        image = read_frame(io.BytesIO(file.content), self._sensor_size, name=file.name)
        self._follow([Frame(image, 0.0, name=file.name)], job)

    def _track(self, job: Job) -> None:
        if not (source := self._source.value.strip()):
            raise InputError("The frame source is empty. Type the path of a folder of images or a video, or a URL.")
        self._forget()
        self._require_trust()
        job.report("Opening the frames…")
        frames = open_frames(
            source if "://" in source else Path(source).expanduser(),
            size=self._sensor_size,
            patience=_PATIENCE_SECONDS,
        )
        with ExitStack() as cleanup:
            if isinstance(frames, LiveCamera):
                cleanup.callback(frames.close)
            cleanup.callback(self._show_tracking, False)
            self._show_tracking(True)
            self._follow(frames, job, check=self._require_trust)

    def _require_trust(self) -> None:
        if not self._workspace.host.trusted:
            raise InputError(
                "A browser from another machine is connected, so this one's files and cameras stay closed. Upload a "
                "photo, or use ns-splatnav-view."
            )

    def _show_tracking(self, tracking: bool) -> None:
        self._play.visible, self._stop.visible = not tracking, tracking

    def _follow(self, frames: Iterable[Frame], job: Job, check: Callable[[], None] = lambda: None) -> None:
        tracker, calibration, trail, shown = None, self._calibration, [], -np.inf
        total, latest = len(frames) if isinstance(frames, Sized) else None, None
        for count, frame in enumerate(frames, start=1):
            height, width = frame.image.shape[:2]
            calibration = calibration or Calibration(PinholeCamera.from_fov(width, height, self._fov.value))
            image = calibration.rectify(frame.image)
            tracker = tracker or self._new_tracker(calibration.camera, job, live=isinstance(frames, LiveCamera))
            found = tracker.track(image)
            check()
            if found.T_map_camera is not None:
                trail.append(found.T_map_camera[:3, 3])
            tally = "" if total == 1 else f"\n{len(trail)} of {count} frames localized."
            latest = partial(self._show, tracker.localizer, frame, image, found, trail, tally)
            if time.monotonic() - shown > _SECONDS_BETWEEN_PICTURES:
                latest()
                latest, shown = None, time.monotonic()
            job.report(None, count / total if total else None)
        if latest is not None:
            latest()
        elif tracker is None:
            raise InputError("That source has no frame that can be read.")

    def _new_tracker(self, camera: PinholeCamera, job: Job, *, live: bool) -> Tracker:
        self._workspace.catch_up(job)
        localizer = self._localizer(self._workspace.scene, camera)
        job.report("Indexing views of the map. The first time, this can take minutes…")
        _ = localizer.index
        job.report("Searching the map…")
        return Tracker(localizer, live=live)

    def _show(
        self, localizer: Localizer, frame: Frame, image: Array, found: Localization, trail: list[Array], tally: str
    ) -> None:
        workspace, stage, pose = self._workspace, self._workspace.stage, found.T_map_camera
        name, camera = frame.name or f"Frame {frame.stamp:g}", localizer.camera
        small = camera.resized(_SHOWN_WIDTH, max(round(_SHOWN_WIDTH * camera.height / camera.width), 1))
        shown = cv2.resize(image, (small.width, small.height), interpolation=cv2.INTER_AREA)
        if len(trail) > 1:
            stage.line("camera trail", trail[:: 1 + len(trail) // 1000], colors.CAMERA)
        if pose is None:
            stage.clear("camera")
            self._result.content = markup.picture(shown, "The frame.")
            self._status.fail(f"{name} was not localized: {found.status}.{tally}")
            return
        rendered = localizer.renderer.render(small, pose, background=colors.BACKGROUND).image
        for x, y in np.round(found.inlier_pixels * small.width / camera.width).astype(int).tolist():
            cv2.circle(shown, (x, y), 2, colors.INLIER, -1, cv2.LINE_AA)
        stage.frustum("camera", camera, pose, workspace.copy.value.overview.size / 25, colors.CAMERA)
        position = transform_pose(workspace.scene.frame.T_user_map, pose)[:3, 3]
        self._result.content = markup.picture(
            np.hstack([shown, np.zeros((small.height, 6, 3), np.uint8), rendered]),
            "The frame with its inliers, and the map from its pose.",
        ) + markup.facts({"Position": wording.coordinates(position), "Inliers": str(found.inliers)})
        self._status.say(f"{name} was localized.{tally}", markup.GREEN)

    def _forget(self) -> None:
        self._workspace.stage.clear("camera", "camera trail")
        self._result.content = ""
        self._status.say("")
