"""The floor plans of the report."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Wedge

from splatnav_ns.arrays import Array
from splatnav_ns.capture.report.advice import Tip
from splatnav_ns.capture.report.coverage import Coverage
from splatnav_ns.localization.lookout import HEADINGS
from splatnav_ns.maps import GaussianMap

_GROUND = {
    "not filmed": "#f3e3c3",
    "filmed, but too tight": "#ffffff",
    "wall or furniture": "#454a52",
    "may fly, but cut off": "#d3c2e8",
    "may fly at a few heights": "#cfe3f7",
    "may fly": "#8dbbea",
}
_GOOD, _BAD, _INK = "#7cc79b", "#f0b1ab", "#1b2733"
_PLAN_INCHES = 6.0


def draw_plans(scene: GaussianMap, coverage: Coverage, tips: Sequence[Tip]) -> bytes:
    """A PNG of two plans, side by side: of flying, and of localizing and taking off."""
    width, height = coverage.solid.shape
    figure = Figure(
        (2 * _PLAN_INCHES, 1.3 + 0.9 * _PLAN_INCHES * np.clip(height / width, 0.4, 1.7)), layout="constrained"
    )
    flying, localizing = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, draw in ((flying, _draw_flying), (localizing, _draw_localizing)):
        handles = draw(axes, scene, coverage)
        for number, tip in enumerate(tips, start=1):
            ring = {"boxstyle": "circle,pad=0.25", "facecolor": "#ffd23f", "edgecolor": _INK}
            axes.text(*tip.place[:2], str(number), ha="center", va="center", size=9, weight="bold", bbox=ring, zorder=9)
        axes.set(xlabel="x (m)")
        axes.grid(alpha=0.25)
        axes.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=2, frameon=False
        )
    flying.set(ylabel="y (m)")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    return picture.getvalue()


def _draw_flying(axes: Any, scene: GaussianMap, coverage: Coverage) -> list[Any]:
    levels = coverage.reachable.sum(axis=2)
    kinds = [levels > 2, levels > 0, coverage.free.any(axis=2), coverage.solid, coverage.seen]
    _draw_ground(axes, coverage, np.select(kinds, (5, 4, 3, 2, 1)))
    eyes = np.array([view.T_map_camera[:2, 3] for view in scene.views])
    (walk,) = axes.plot(*eyes.T, ".", color=_INK, markersize=2, label="where you filmed from")
    axes.set(title="Where it may fly")
    return [*(Patch(facecolor=color, edgecolor="0.6", label=name) for name, color in reversed(_GROUND.items())), walk]


def _draw_localizing(axes: Any, scene: GaussianMap, coverage: Coverage) -> list[Any]:
    _draw_ground(axes, coverage, np.where(coverage.solid & ~coverage.free.any(axis=2), 2, coverage.seen))
    reach, half = max(0.2, 0.3 * np.sqrt(coverage.area / max(len(coverage.lookouts), 1))), 180 / len(HEADINGS)
    wedges = [Wedge(p[:2], reach, h - half, h + half) for p in coverage.lookouts for h in np.degrees(HEADINGS)]
    colors = np.where(coverage.sighted.ravel(), _GOOD, _BAD).tolist()
    axes.add_collection(PatchCollection(wedges, facecolors=colors, edgecolors=colors, linewidths=0.2))
    ready = np.isfinite(coverage.takeoff_headings)
    marks = ((ready, _INK, "can take off"), (~ready, "none", "clear above, but blind on the floor"))
    handles = [Patch(color=_GOOD, label="localizes, facing this way"), Patch(color=_BAD, label="may not")]
    for rows, fill, label in marks:
        style = {"color": _INK, "markerfacecolor": fill, "markersize": 4.5, "markeredgewidth": 0.6}
        handles += axes.plot(*coverage.takeoffs[rows, :2].T, "^", label=label, **style)
    axes.set(title="Where it localizes, and can take off")
    return handles


def _draw_ground(axes: Any, coverage: Coverage, kinds: Array) -> None:
    corners = coverage.points[[0, -1], [0, -1], 0, :2] + np.array([[-0.5], [0.5]]) * coverage.cell
    palette = {"cmap": ListedColormap(list(_GROUND.values())), "vmin": 0, "vmax": len(_GROUND) - 1}
    axes.imshow(kinds.T, origin="lower", extent=corners.T.ravel(), interpolation="nearest", **palette)
