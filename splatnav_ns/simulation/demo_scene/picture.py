"""The demo's picture: the room opened like a doll's house with the flown path, beside the view from its end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.geometry.transforms import invert, look_at, transform_points
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.harmonics import colors_to_sh
from splatnav_ns.rendering import Renderer
from splatnav_ns.simulation.demo_scene import DemoScene
from splatnav_ns.simulation.demo_scene.canvas import rgb

_PAPER, _INK, _PATH, _GLOW = "#f6f3ee", "#24262b", "#e8115b", "#22c8ff"
_OVERVIEW = PinholeCamera.from_fov(1280, 800, 41.0)
_T_MAP_OVERVIEW = look_at((-0.3, -9.6, 8.2), (0.0, 0.0, 0.85))
_CLOSE_UP = PinholeCamera.from_fov(440, 340, 70)
_GAP = 40


def demo_picture(demo: DemoScene, path: Array, yaw: float, relevancy: Array, subject: str) -> Array:
    """RGB uint8 picture of a flight along `path` (M, 3) that ends heading `yaw`, at what `relevancy` (N,) marks."""
    size = (_OVERVIEW.width + _CLOSE_UP.width + _GAP, _OVERVIEW.height)
    page = Image.new("RGB", size, _PAPER)
    overview = Renderer(_cutaway(demo, path)).render(_OVERVIEW, _T_MAP_OVERVIEW, background=rgb(_PAPER))
    page.paste(Image.fromarray(overview.image))
    places = {name: np.add(centre, (0, 0, 0.52)) for name, centre in demo.objects.items()}
    for name, place in {**places, "start": path[0] - (0, 0.15, 0.3)}.items():
        x, y = _OVERVIEW.project(transform_points(invert(_T_MAP_OVERVIEW), place))
        _label(page, name, x, y)

    T_map_camera = look_at(path[-1], np.add(path[-1], (np.cos(yaw), np.sin(yaw), -0.2)))
    close_ups = {"the view at the goal": demo.map, f'relevancy to "{subject}"': _tinted(demo.map, relevancy)}
    for row, (caption, scene) in enumerate(close_ups.items()):
        top = _GAP + row * (_CLOSE_UP.height + _GAP)
        page.paste(Image.fromarray(Renderer(scene).render(_CLOSE_UP, T_map_camera).image), (_OVERVIEW.width, top))
        _label(page, caption, _OVERVIEW.width + _CLOSE_UP.width / 2, top + _CLOSE_UP.height)
    return np.asarray(page)


def _cutaway(demo: DemoScene, path: Array) -> GaussianMap:
    """The room without its ceiling and south wall. The path is made of Gaussians too, so that walls can hide it."""
    (_, south, _), (_, _, ceiling) = demo.bounds
    means = demo.map.means
    room = demo.map.select((means[:, 1] > south + 0.005) & (means[:, 2] < ceiling - 0.005))
    line = _resampled(path, 0.01)
    plumbs = np.concatenate([_resampled(np.array([point * (1, 1, 0), point]), 0.045) for point in line[::45]])
    marks = (
        GaussianMap.from_colors(line, 0.012, rgb(_PATH)),
        GaussianMap.from_colors(line[[0, -1]], 0.04, rgb(_PATH)),
        GaussianMap.from_colors(plumbs, 0.005, rgb(_PATH), opacities=0.8),
        GaussianMap.from_colors(line * (1, 1, 0) + (0, 0, 0.04), (0.02, 0.02, 0.002), rgb(_INK), opacities=0.09),
    )
    names = ("means", "quats", "scales", "opacities", "sh")
    return GaussianMap(**{name: np.concatenate([getattr(part, name) for part in (room, *marks)]) for name in names})


def _resampled(path: Array, step: float) -> Array:
    along = distances_along(path)
    stops = np.linspace(0, along[-1], int(along[-1] / step) + 2)
    return np.column_stack([np.interp(stops, along, coordinate) for coordinate in path.T])


def _tinted(scene: GaussianMap, relevancy: Array) -> GaussianMap:
    grey = scene.colors.mean(axis=1, keepdims=True)
    share = np.clip(2 * relevancy - 1, 0, 1)[:, None] ** 2
    colors = (1 - share) * (0.1 + 0.5 * grey) + share * rgb(_GLOW) * (0.55 + 0.7 * grey)
    return replace(scene, sh=colors_to_sh(colors.clip(0, 1)))


def _label(page: Image.Image, text: str, x: float, y: float) -> None:
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(21)
    half = draw.textlength(text, font) / 2 + 12
    draw.rounded_rectangle((x - half, y - 16, x + half, y + 16), radius=8, fill=_INK)
    draw.text((x, y), text, fill=_PAPER, font=font, anchor="mm")
