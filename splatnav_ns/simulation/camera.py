"""The vehicle's camera: renders of the world with noise, compression and latency."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.frame_server import FrameServer
from splatnav_ns.simulation.motion import Motion
from splatnav_ns.simulation.settings import T_BODY_CAMERA, SimulationSettings
from splatnav_ns.simulation.shutter import smear

_LATENCY = 0.08  # s
_NOISE = 2.0  # Grey levels.
_JPEG_QUALITY = 90


@dataclass(frozen=True)
class _Exposure:
    time: float
    due: float
    jpeg: "Future[bytes]"


class Camera:
    """Renders on its own thread, and only while somebody watches."""

    def __init__(self, world: GaussianMap, settings: SimulationSettings, faults: FaultSchedule, server: FrameServer):
        self._renderer = Renderer(world, device="cpu")
        self._settings = settings
        self._faults = faults
        self._server = server
        self._rng = np.random.default_rng([settings.seed, 1])
        self._thread = ThreadPoolExecutor(1, "camera")
        self._under_way: deque[_Exposure] = deque()
        self._last: Future[bytes] | None = None
        self._next_exposure = 0.0

    def warm_up(self, truth: Motion) -> None:
        """Compile the renderer before the clock starts."""
        self._photograph(truth, 0.0, lit=True)

    def is_behind(self, time: float) -> bool:
        """Whether a frame that is due by `time` is still being rendered."""
        return any(exposure.due <= time and not exposure.jpeg.done() for exposure in self._under_way)

    def update(self, time: float, truth: Motion) -> None:
        """Deliver the frames that are due, and take the next."""
        while self._under_way and self._under_way[0].due <= time and self._under_way[0].jpeg.done():
            exposure = self._under_way.popleft()
            self._server.publish(exposure.time, exposure.jpeg.result())
        rendering = self._last is not None and not self._last.done()
        if time + 1e-6 < self._next_exposure or not self._server.watched or "camera-lost" in self._faults:
            return
        if rendering and not self._settings.lockstep:
            return
        self._next_exposure = time + 1 / self._settings.camera_rate
        if self._last is None or "camera-frozen" not in self._faults:
            sideways, lit = self._faults.take("wrong-frame") or 0.0, "camera-dark" not in self._faults
            self._last = self._thread.submit(self._photograph, truth, sideways, lit=lit)
        self._under_way.append(_Exposure(time, time + (self._faults.size("late-frames") or _LATENCY), self._last))

    def _photograph(self, truth: Motion, sideways: float, *, lit: bool) -> bytes:
        camera = self._settings.camera
        image = self._rng.standard_normal((camera.height, camera.width, 3), dtype=np.float32) * _NOISE
        if lit:
            view = self._renderer.render(camera, _pose(truth, sideways))
            rgb = smear(view, camera, *_twist(truth)) if self._settings.realistic else view.rgb
            image += rgb[..., ::-1] * 255
        pixels = np.clip(image + 0.5, 0, 255).astype(np.uint8)
        return cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()


def _pose(truth: Motion, sideways: float) -> Array:
    rotation = truth.rotation
    return make_transform(rotation, truth.position + sideways * rotation[:, 1]) @ T_BODY_CAMERA


def _twist(truth: Motion) -> tuple[Array, Array]:
    """The camera's velocity and rate of turn, in its own axes."""
    R_body_camera, lever = T_BODY_CAMERA[:3, :3], T_BODY_CAMERA[:3, 3]
    velocity_body = truth.velocity @ truth.rotation + np.cross(truth.rates, lever)
    return velocity_body @ R_body_camera, truth.rates @ R_body_camera
