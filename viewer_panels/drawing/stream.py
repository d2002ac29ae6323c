"""Pictures of the map for each browser: small while its camera moves, then sharp."""

import math
import time
from collections.abc import Callable

import numpy as np
import viser

from viewer_panels.drawing.pictures import Pause, Picture
from viewer_panels.drawing.stage import Stage
from viewer_panels.jobs import Job, JobRunner, Reporter

_SHARP_PIXELS = 1440 * 900
_MOVING_SECONDS = 0.07
_SETTLING_SECONDS = 0.2
_FEWEST_PIXELS = 320 * 200
_MOST_MOVING_PIXELS = 960 * 600
_DEPTH_STEP = 256e-5
"""viser packs depth into three bytes. Leaving the lowest empty makes its PNG far smaller and quicker."""


class PictureStream:
    """`picture()` gives what to draw, or None while somebody else draws. Failures go to `status`."""

    def __init__(self, stage: Stage, picture: Callable[[], Picture | None], status: Reporter) -> None:
        self._stage, self._picture, self._status = stage, picture, status
        self._workers: dict[viser.ClientHandle, JobRunner] = {}
        self._moving_pixels = float(_FEWEST_PIXELS)
        stage.server.on_client_connect(self._welcome)
        stage.server.on_client_disconnect(self._forget)

    def refresh(self) -> None:
        """Draw again for every browser."""
        for client in list(self._workers):
            self._request(client)

    def close(self, timeout: float) -> None:
        """Stop drawing."""
        for worker in list(self._workers.values()):
            worker.close(timeout)

    def _welcome(self, client: viser.ClientHandle) -> None:
        self._workers[client] = JobRunner(self._status)
        client.camera.on_update(lambda _: self._request(client))
        self._request(client)

    def _forget(self, client: viser.ClientHandle) -> None:
        if worker := self._workers.pop(client, None):
            worker.close(0.0)

    def _request(self, client: viser.ClientHandle) -> None:
        if worker := self._workers.get(client):
            worker.submit(lambda job: self._draw(job, client))

    def _draw(self, job: Job, client: viser.ClientHandle) -> None:
        if (picture := self._picture()) is None or not 0 < client.camera.aspect < math.inf:
            return
        began = time.perf_counter()
        self._send(client, picture, self._moving_pixels, 60, lambda _: None)  # A late picture beats none.
        faster = _MOVING_SECONDS / (time.perf_counter() - began)
        self._moving_pixels = min(max(self._moving_pixels * math.sqrt(faster), _FEWEST_PIXELS), _MOST_MOVING_PIXELS)
        job.pause(_SETTLING_SECONDS)
        self._send(client, picture, _SHARP_PIXELS, 90, job.pause)

    def _send(self, client: viser.ClientHandle, picture: Picture, pixels: float, quality: int, pause: Pause) -> None:
        width, height = (max(2, round(math.sqrt(pixels * client.camera.aspect**power))) for power in (1, -1))
        camera = self._stage.lens(client.camera, width, height)
        image, depth = picture.draw(camera, self._stage.camera_pose(client.camera), pause)
        pause(0.0)
        # The depth lets walls hide what is drawn behind them. Half the resolution is enough for that.
        coarse = np.round(depth[::2, ::2] * (self._stage.scale / _DEPTH_STEP)) * _DEPTH_STEP + 0.5e-5
        client.scene.set_background_image(image, jpeg_quality=quality, depth=coarse)
