"""A top view of plans, beside their clearance and speed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from splatnav_ns.arrays import Array
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.planning.plan import Plan
from splatnav_ns.planning.planner import Planner

_PIXELS = 360
_PATH, _LIMIT, _NEAR, _SOLID, _UNSEEN = "#1668c4", "#c8372d", "#d5d8dc", "#454a52", "#f3e3c3"


def plot_plans(planner: Planner, plans: Sequence[Plan], path: str | Path) -> None:
    """Write the picture of one or more plans, in the map frame."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["top", "clearance"], ["top", "speed"]], width_ratios=(3, 2))
    line = {"color": _PATH, "linewidth": 1.8 if len(plans) < 4 else 0.7, "alpha": max(len(plans) ** -0.3, 0.3)}
    tracks = []
    for plan in plans:
        times = plan.trajectory.dense_times(16 if len(plans) < 4 else 4)
        state = plan.trajectory.sample(times)
        tracks.append(state.position)
        axes["top"].plot(*state.position[:, :2].T, **line)
        axes["clearance"].plot(times, planner.clearance(state.position), **line)
        axes["speed"].plot(times, np.linalg.norm(state.velocity, axis=1), **line)
    _draw_top_view(axes["top"], planner, tracks, np.vstack([plan.waypoints for plan in plans]))
    least = min(plan.min_clearance for plan in plans)
    axes["clearance"].set(title=f"Clearance: at least {least:.3f} m", ylabel="m")
    axes["speed"].axhline(planner.v_max, color=_LIMIT, linestyle="--", linewidth=1)
    axes["speed"].set(title=f"Speed: limit {planner.v_max:g} m/s", ylabel="m/s")
    for name in ("clearance", "speed"):
        axes[name].set(xlabel="time (s)", xlim=(0, None), ylim=(0, None))
        axes[name].grid(alpha=0.3)
    with atomic_path(Path(path)) as temporary:
        figure.savefig(temporary, dpi=110)


def _draw_top_view(axes: Any, planner: Planner, tracks: list[Array], waypoints: Array) -> None:
    points = np.vstack(tracks)
    low, high, level = points.min(axis=0), points.max(axis=0), float(np.median(points[:, 2]))
    span = float((high - low)[:2].max())
    centre, half = (low + high)[:2] / 2, span * 0.55 + 5 * planner.robot.radius
    ticks = (np.arange(_PIXELS) + 0.5) / _PIXELS * 2 * half - half
    columns = centre + np.stack(np.meshgrid(ticks, ticks), axis=-1)

    def occupied(bottom: float, top: float) -> Array:
        ends = [np.dstack([columns, np.full(columns.shape[:2], z)]) for z in (bottom, top)]
        return ~planner.obstacles.segment_is_free(ends[0], ends[1], half / _PIXELS)

    shades = occupied(low[2], high[2]).astype(int) + occupied(level, level)
    extent = (centre[0] - half, centre[0] + half, centre[1] - half, centre[1] + half)
    east, north, up = planner.frame.origin
    handles = [Patch(color=_SOLID, label=f"at z = {level + up:.2f} m")]
    if planner.seen is not None:
        shades[(shades == 0) & ~planner.seen.contains(np.dstack([columns, np.full(columns.shape[:2], level)]))] = 3
        handles.append(Patch(color=_UNSEEN, label="not filmed there"))
    colors = ListedColormap(["white", _NEAR, _SOLID, _UNSEEN])
    axes.imshow(shades, origin="lower", extent=extent, cmap=colors, vmin=0, vmax=3, interpolation="nearest")
    if high[2] - low[2] > 0.01:
        handles.append(Patch(color=_NEAR, label=f"from z = {low[2] + up:.2f} to {high[2] + up:.2f} m"))
    for box in planner.keep_outs:
        style = {"color": _LIMIT, "fill": False, "hatch": "///", "label": "keep-out"}
        keep_out = axes.add_patch(Rectangle(box[0, :2], *np.ptp(box, axis=0)[:2], **style))
    handles += [keep_out] if planner.keep_outs else []
    starts, goals = (np.array([track[end] for track in tracks]) for end in (0, -1))
    marks = (("start", starts, "o", "#1d9150"), ("waypoint", waypoints, "D", "#e08a00"), ("goal", goals, "X", _LIMIT))
    for label, where, marker, color in marks:
        if len(where):
            size = 8 if len(tracks) < 4 else 4
            handles += axes.plot(*where[:, :2].T, marker, color=color, markersize=size, label=label)
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=3, frameon=False)
    x, y = (f"{name} (m{f', from {start:.0f}' if start else ''})" for name, start in (("x", east), ("y", north)))
    axes.set(title="From above", xlabel=x, ylabel=y, xlim=extent[:2], ylim=extent[2:])
