"""A phone that films a map: motion blur, drifting exposure, noise and compression, and a marker on the floor."""

from dataclasses import dataclass
from fractions import Fraction

import av
import cv2
import numpy as np

from splatnav_ns import Renderer
from splatnav_ns.capture.scale.sheet import CELLS, pattern
from splatnav_ns.geometry.transforms import invert, transform_points

SKY = (0.8, 0.85, 0.9)
_SHUTTER = 1 / 100
_GAMMA = 2.2


@dataclass(frozen=True)
class Sheet:
    """A printed marker that lies flat, with its centre at `position`."""

    position: tuple
    size: float = 0.15
    yaw: float = 0.4

    @property
    def corners(self):
        """Of the paper, which has a white cell all round."""
        across, down = np.array([[np.cos(self.yaw), np.sin(self.yaw), 0], [np.sin(self.yaw), -np.cos(self.yaw), 0]])
        reach = self.size / 2 * (CELLS + 2) / CELLS
        return np.array(
            [self.position + reach * (x * across + y * down) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        )

    def draw(self, rgb, depth, camera, T_map_camera):
        """Paint it into `rgb`, in place, wherever nothing stands before it."""
        local = transform_points(invert(T_map_camera), self.corners)
        if local[:, 2].min() < 0.1:
            return
        pixels = camera.project(local)
        low = np.maximum(np.floor(pixels.min(axis=0)).astype(int) - 1, 0)
        high = np.minimum(np.ceil(pixels.max(axis=0)).astype(int) + 1, (camera.width, camera.height))
        if (high <= low).any():
            return
        fine, size = 4, high - low
        paper = np.pad(pattern(), 1, constant_values=1).repeat(32, axis=0).repeat(32, axis=1)
        paper = np.dstack([np.where(paper, 0.8, 0.015), np.ones(paper.shape)]).astype(np.float32)
        square = np.float32([(0, 0), (1, 0), (1, 1), (0, 1)]) * len(paper) - 0.5
        warp = cv2.getPerspectiveTransform(square, np.float32((pixels - low) * fine - 0.5))
        warped = cv2.resize(cv2.warpPerspective(paper, warp, fine * size), size, interpolation=cv2.INTER_AREA)
        window = np.s_[low[1] : high[1], low[0] : high[0]]
        warped *= (depth[window] > local[:, 2].min() - 0.5)[..., None]
        rgb[window] = (rgb[window] ** _GAMMA * (1 - warped[..., 1:]) + warped[..., :1]) ** (1 / _GAMMA)


def filmed(world, camera, poses, fps, sheet=None):
    """RGB frames from `poses` (N, 4, 4), which are 1 / `fps` seconds apart."""
    renderer, rng = Renderer(world), np.random.default_rng(0)
    noise = 1.5 * rng.standard_normal((camera.height + 64, camera.width + 64, 3), np.float32)
    for index, pose in enumerate(poses):
        view = renderer.render(camera, pose, background=SKY)
        rgb = view.rgb.copy()
        if sheet:
            sheet.draw(rgb, view.depth, camera, pose)
        ahead = transform_points(pose, (0, 0, max(np.median(view.depth[::8, ::8]), 0.5)))
        other = poses[index - 1 if index else 1]
        streak = (camera.project(transform_points(invert(other), ahead)) - (camera.cx, camera.cy)) * fps * _SHUTTER
        light = cv2.filter2D(cv2.pow(rgb, _GAMMA), -1, _line(streak)).clip(0)
        gain = 255 * (1 + 0.15 * np.sin(index / fps / 1.8))
        y, x = rng.integers(64, size=2)
        grain = noise[y : y + camera.height, x : x + camera.width]
        yield (np.float32(gain) * cv2.pow(light, 1 / _GAMMA) + grain).clip(0, 255).astype(np.uint8)


def write_video(path, frames, fps=30, *, codec="libx264", pixels="yuv420p", times=None, rotation=0, **colours):
    """`times` (s) make the frame rate variable. A player turns the frames anticlockwise by `rotation` degrees."""
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, fps, {"crf": "20", "preset": "veryfast", "x265-params": "log-level=none"})
        stream.codec_context.time_base = Fraction(1, 30_000)
        for index, rgb in enumerate(frames):
            if index == 0:
                stream.height, stream.width, stream.pix_fmt = *rgb.shape[:2], pixels
                for name, value in colours.items():
                    setattr(stream.codec_context, name, value)
                if rotation:
                    stream.set_display_rotation(rotation)
            frame = av.VideoFrame.from_ndarray(rgb, "rgb24")
            frame.pts = round(30_000 * (index / fps if times is None else times[index]))
            frame.time_base = stream.codec_context.time_base
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def _line(streak):
    """The kernel that smears along `streak` (pixels), evenly to both sides."""
    reach = int(np.abs(streak).max() / 2) + 2
    spots = np.linspace(-0.5, 0.5, 33)[:, None] * streak
    x, y = np.maximum(1 - np.abs(spots.T[..., None] - np.arange(-reach, reach + 1)), 0)
    return (y.T @ x / len(spots)).astype(np.float32)
