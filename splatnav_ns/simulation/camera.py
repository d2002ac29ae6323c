"""The vehicle's cameras: renders of the world, or its depth, with noise, compression and latency."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer, Rendering
from splatnav_ns.simulation.depth_sensor import DepthSensor, surfaces_of
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.frame_server import FrameServer
from splatnav_ns.simulation.motion import STEP, Motion
from splatnav_ns.simulation.settings import T_BODY_CAMERA, SimulationSettings
from splatnav_ns.simulation.unmapped import Bodies, Body

_LATENCY, _DEPTH_LATENCY = 0.08, 0.04  # s
_NOISE = 2.0  # Grey levels.
_JPEG_QUALITY = 90

EXPOSURE = 0.01
"""Seconds for which each row gathers light."""
READOUT = 0.02
"""Seconds from the top row's exposure to the bottom row's."""

_SAMPLES = 5
_NEAREST = 0.05  # m


@dataclass(frozen=True)
class _Exposure:
    time: float
    due: float
    image: "Future[bytes]"


class Imager(ABC):
    """Makes frames on its own thread, and only while somebody watches. `name` begins the kinds of its faults."""

    def __init__(
        self, name: str, rate: float, settings: SimulationSettings, faults: FaultSchedule, server: FrameServer
    ):
        self._name, self._period = name, 1 / rate
        self._settings = settings
        self._faults = faults
        self._server = server
        self._thread = ThreadPoolExecutor(1, name)
        self._under_way: deque[_Exposure] = deque()
        self._last: Future[bytes] | None = None
        self._next_exposure = 0.0

    @property
    @abstractmethod
    def _latency(self) -> float:
        """Seconds from exposure to delivery."""

    @abstractmethod
    def _expose(self, truth: Motion) -> Callable[[], bytes]:
        """The work of making the frame of this moment."""

    @abstractmethod
    def warm_up(self, truth: Motion) -> None:
        """Compile its kernels before the clock starts."""

    def is_behind(self, time: float) -> bool:
        """Whether a frame that is due by `time` is still being rendered."""
        return any(exposure.due <= time and not exposure.image.done() for exposure in self._under_way)

    def update(self, time: float, truth: Motion) -> None:
        """Deliver the frames that are due, and take the next."""
        while self._under_way and self._under_way[0].due <= time and self._under_way[0].image.done():
            exposure = self._under_way.popleft()
            self._server.publish(exposure.time, exposure.image.result())
        rendering = self._last is not None and not self._last.done()
        if time + 1e-6 < self._next_exposure or not self._server.watched or f"{self._name}-lost" in self._faults:
            return
        if rendering and not self._settings.lockstep:
            return
        on_time = time < self._next_exposure + STEP - 1e-6
        self._next_exposure = (self._next_exposure if on_time else time) + self._period
        if self._last is None or f"{self._name}-frozen" not in self._faults:
            self._last = self._thread.submit(self._expose(truth))
        self._under_way.append(_Exposure(time, time + self._latency, self._last))


class DepthCamera(Imager):
    """Its frames are 16-bit PNGs."""

    _latency = _DEPTH_LATENCY

    def __init__(
        self,
        world: GaussianMap,
        bodies: Bodies,
        settings: SimulationSettings,
        faults: FaultSchedule,
        server: FrameServer,
    ) -> None:
        assert settings.depth is not None
        super().__init__("depth", settings.depth.rate, settings, faults, server)
        self._sensor, self._bodies = DepthSensor(surfaces_of(world), settings.depth, settings.seed), bodies

    def warm_up(self, truth: Motion) -> None:
        self._measure(truth, (), blank=False)

    def _expose(self, truth: Motion) -> Callable[[], bytes]:
        return partial(self._measure, truth, self._bodies.now, blank="depth-blank" in self._faults)

    def _measure(self, truth: Motion, bodies: Sequence[Body], *, blank: bool) -> bytes:
        depth = self._sensor.measure(make_transform(truth.rotation, truth.position), bodies)
        return cv2.imencode(".png", np.zeros_like(depth) if blank else depth)[1].tobytes()


class Camera(Imager):
    """Its frames are JPEGs."""

    def __init__(self, world: GaussianMap, settings: SimulationSettings, faults: FaultSchedule, server: FrameServer):
        super().__init__("camera", settings.camera_rate, settings, faults, server)
        self._renderer = Renderer(world, device="cpu")
        self._rng = np.random.default_rng([settings.seed, 1])

    def warm_up(self, truth: Motion) -> None:
        self._photograph(truth, 0.0, lit=True)

    @property
    def _latency(self) -> float:
        return self._faults.size("late-frames") or _LATENCY

    def _expose(self, truth: Motion) -> Callable[[], bytes]:
        sideways, lit = self._faults.take("wrong-frame") or 0.0, "camera-dark" not in self._faults
        return partial(self._photograph, truth, sideways, lit=lit)

    def _photograph(self, truth: Motion, sideways: float, *, lit: bool) -> bytes:
        camera = self._settings.camera
        image = self._rng.standard_normal((camera.height, camera.width, 3), dtype=np.float32) * _NOISE
        if lit:
            view = self._renderer.render(camera, _pose(truth, sideways), background=self._settings.sky)
            rgb = smear(view, camera, *_twist(truth)) if self._settings.realistic else view.rgb
            image += rgb[..., ::-1] * 255
        pixels = np.clip(image + 0.5, 0, 255).astype(np.uint8)
        return cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()


def cameras_of(
    world: GaussianMap,
    bodies: Bodies,
    settings: SimulationSettings,
    faults: FaultSchedule,
    frames: FrameServer,
    depth_frames: FrameServer | None,
) -> list[Imager]:
    """The colour camera, and the depth camera if it has a server."""
    depth = [] if depth_frames is None else [DepthCamera(world, bodies, settings, faults, depth_frames)]
    return [Camera(world, settings, faults, frames), *depth]


def _pose(truth: Motion, sideways: float) -> Array:
    rotation = truth.rotation
    return make_transform(rotation, truth.position + sideways * rotation[:, 1]) @ T_BODY_CAMERA


def _twist(truth: Motion) -> tuple[Array, Array]:
    """The camera's velocity and rate of turn, in its own axes."""
    R_body_camera, lever = T_BODY_CAMERA[:3, :3], T_BODY_CAMERA[:3, 3]
    velocity_body = truth.velocity @ truth.rotation + np.cross(truth.rates, lever)
    return velocity_body @ R_body_camera, truth.rates @ R_body_camera


def smear(view: Rendering, camera: PinholeCamera, velocity: Array, rates: Array) -> Array:
    """The (H, W, 3) image of a camera that moves at `velocity` (m/s) and turns at `rates` (rad/s) in its own axes.

    `view` is what it sees halfway through the exposure of its middle row. Nothing hidden there comes into sight.
    """
    u, v = np.meshgrid(np.arange(camera.width, dtype=np.float32), np.arange(camera.height, dtype=np.float32))
    x, y = (u + 0.5 - camera.cx) / camera.fx, (v + 0.5 - camera.cy) / camera.fy
    nearness = (view.depth > 0) / np.maximum(view.depth, _NEAREST)
    (vx, vy, vz), (wx, wy, wz) = velocity.tolist(), rates.tolist()
    flow_u = camera.fx * ((x * vz - vx) * nearness + x * y * wx - (1 + x * x) * wy + y * wz)
    flow_v = camera.fy * ((y * vz - vy) * nearness + (1 + y * y) * wx - x * y * wy - x * wz)
    row_time = READOUT * ((v + 0.5) / camera.height - 0.5)
    image = np.zeros_like(view.rgb)
    for sample in range(_SAMPLES):
        time = row_time + EXPOSURE * ((sample + 0.5) / _SAMPLES - 0.5)
        sources = (np.float32(pixel - time * flow) for pixel, flow in ((u, flow_u), (v, flow_v)))
        image += cv2.remap(view.rgb, *sources, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return image / _SAMPLES
