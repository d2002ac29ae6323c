"""`flight.png`: the path over the map seen from above, and clearance, speed and height against time."""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from splatnav_ns.arrays import Array
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.flight.report.live import FOOTPRINT_CELL, Footprints
from splatnav_ns.flight.report.log import positions
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer

_ESTIMATE, _TRUTH, _STOPPED = "#0b6bcb", "#e8590c", "#ffe3a3"
_LIVE = "#d6008f"
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * FOOTPRINT_CELL / 2
_BORDER = 1.5  # m
_HEADROOM = 0.25  # m. Whatever is higher than this above the flight is cut away.
_PIXELS = 900
_DISTANCE = 30.0  # Widths of the view. From this far up, perspective hardly shows.


def save_picture(
    path: Path,
    scene: GaussianMap,
    track: Mapping[str, Array],
    summary: Mapping[str, Any],
    live: Footprints | None = None,
) -> None:
    """Draw the columns of `flight.csv`, in the map frame."""
    estimate = scene.frame.from_user(positions(track))
    truth = scene.frame.from_user(positions(track, "true_")) if "true_x" in track else None
    goals = scene.frame.from_user(np.reshape(summary["goals"], (-1, 3)))
    figure = Figure(figsize=(13, 7), layout="constrained")
    figure.suptitle(f"{summary['settings']['scheme']}: {summary['status']}", fontweight="bold")
    axes = figure.subplot_mosaic([["map", "clearance"], ["map", "speed"], ["map", "height"]], width_ratios=(3, 2))
    _draw_map(axes["map"], scene, estimate, truth, goals)
    if live is not None:
        _draw_live(axes["map"], live)
    axes["map"].legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, frameon=False)

    times = track["t"] - track["t"][:1]
    axes["clearance"].plot(times, track["clearance"], color=_ESTIMATE)
    axes["clearance"].axhline(summary["settings"]["margin"], color="grey", linestyle=":", label="margin")
    axes["clearance"].axhline(0.0, color="crimson", linewidth=1, label="contact")
    if "live_clearance" in track:
        near = np.where(track["live_clearance"] < _BORDER, track["live_clearance"], np.nan)
        axes["clearance"].plot(times, near, color=_LIVE, label="to what the map lacks")
    axes["clearance"].legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, frameon=False)
    axes["speed"].plot(times, track["speed"], color=_ESTIMATE)
    axes["height"].plot(times, estimate[:, 2], color=_ESTIMATE)
    if truth is not None:
        axes["clearance"].plot(times, track["true_clearance"], color=_TRUTH, linewidth=1)
        axes["height"].plot(times, truth[:, 2], color=_TRUTH, linewidth=1)
    for name, unit in (("clearance", "m"), ("speed", "m/s"), ("height", "m")):
        axes[name].set_ylabel(f"{name} ({unit})")
        axes[name].spines[["top", "right"]].set_visible(False)
        for state, rows in groupby(zip(track["state"], times, strict=True), key=lambda row: row[0]):
            if state in ("holding", "searching"):
                span = [time for _, time in rows]
                axes[name].axvspan(span[0], span[-1], color=_STOPPED, zorder=0)
    axes["height"].set_xlabel("time (s); shaded while holding or searching")
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=110)


def _draw_map(axes: Any, scene: GaussianMap, estimate: Array, truth: Array | None, goals: Array) -> None:
    known = estimate[np.isfinite(estimate).all(axis=1)]
    points = np.vstack([known, goals])
    if len(points):
        low, high = points.min(axis=0) - _BORDER, points.max(axis=0) + _BORDER
        high[2] = points[:, 2].max() + _HEADROOM
        axes.imshow(_from_above(scene, low, high), extent=(low[0], high[0], low[1], high[1]))
    axes.plot(*known[:, :2].T, color="white", linewidth=5.5, solid_capstyle="round")
    axes.plot(*known[:, :2].T, color=_ESTIMATE, linewidth=3.5, label="estimate")
    if truth is not None:
        axes.plot(*truth[:, :2].T, color=_TRUTH, linewidth=1.3, label="truth")
    axes.plot(*known[:1, :2].T, "o", color=_ESTIMATE, markeredgecolor="white", markersize=11, label="start")
    axes.plot(*goals[:, :2].T, "*", color="gold", markeredgecolor="black", markersize=18, label="goal")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _draw_live(axes: Any, live: Footprints) -> None:
    for squares, alpha, label in ((live.passed, 0.25, "moved or went"), (live.standing, 0.9, "not in the map")):
        if len(squares):
            style = {"facecolor": _LIVE, "alpha": alpha, "linewidth": 0, "antialiased": False}
            axes.add_collection(PolyCollection(squares[:, None] + _SQUARE, label=label, **style), autolim=False)


def _from_above(scene: GaussianMap, low: Array, high: Array) -> Array:
    size, centre = (high - low)[:2], (high + low) / 2
    width, height = (max(round(_PIXELS * side / size.max()), 1) for side in size)
    distance = _DISTANCE * size.max()
    camera = PinholeCamera(
        width, height, width * distance / size[0], height * distance / size[1], width / 2, height / 2
    )
    T_map_camera = make_transform(np.diag([1.0, -1.0, -1.0]), np.add(centre, (0.0, 0.0, distance)))
    shown = (np.abs(scene.means[:, :2] - centre[:2]) < 0.6 * size).all(axis=1) & (scene.means[:, 2] < high[2])
    if not shown.any():
        return np.ones((height, width, 3))
    renderer = Renderer(scene.select(np.flatnonzero(shown)), device="cpu")
    return renderer.render(camera, T_map_camera, background=(1.0, 1.0, 1.0)).image
