"""`ns-splatnav-map info`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.files.atomic import to_json
from splatnav_ns.terminal import printable

if TYPE_CHECKING:
    from splatnav_ns.maps import GaussianMap


@dataclass(frozen=True, kw_only=True)
class Info(MapOptions):
    """Describe a map: its size, units and up axis, and the Gaussians that may get in a planner's way."""

    json: bool = False
    """Print JSON for a program to read."""

    def run(self) -> None:
        facts = _describe(self.load())
        print(to_json(facts) if self.json else printable(_as_text(facts)))


def _describe(scene: "GaussianMap") -> dict[str, Any]:
    from splatnav_ns.maps.inspection import inspect_map

    inspection = inspect_map(scene)
    means = scene.frame.to_user(scene.means)
    without_strays = means if inspection.strays.all() else means[~inspection.strays]
    return {
        "version": 1,
        "gaussians": len(scene),
        "min": means.min(axis=0),
        "max": means.max(axis=0),
        "bounds": [without_strays.min(axis=0), without_strays.max(axis=0)],
        "frame": scene.frame.user_frame,
        "scale": scene.frame.scale,
        "scale_stated": scene.frame.scale_stated,
        "up": scene.frame.up,
        "up_stated": scene.frame.up_stated,
        "likely_up": inspection.likely_up,
        "sh_degree": scene.sh_degree,
        "strays": inspection.strays.sum(),
        "floaters": inspection.floaters.sum(),
        "oversized": inspection.oversized.sum(),
        "largest_scale": scene.scales.max(),
        "non_finite": scene.dropped + scene.repaired,
        "dropped": scene.dropped,
        "training_views": len(scene.views),
        "semantic_model": scene.semantics and scene.semantics.model,
    }


def _as_text(facts: dict[str, Any]) -> str:
    def box(low: Any, high: Any) -> str:
        return " to ".join("(" + ", ".join(f"{value:.2f}" for value in corner) + ")" for corner in (low, high))

    scale_note = "stated" if facts["scale_stated"] else "assumed; state it with --scale or `ns-splatnav-map calibrate`"
    up_note = "stated" if facts["up_stated"] else "assumed; state it with --up or `ns-splatnav-map calibrate`"
    rows = {
        "Gaussians": f"{facts['gaussians']:,}, with spherical harmonics of degree {facts['sh_degree']}",
        "Box": box(facts["min"], facts["max"]),
        "Without strays": box(*facts["bounds"]),
        "Scale": f"{facts['scale']:g} m per unit ({scale_note})",
        "Up axis": f"{facts['up']} ({up_note})",
        "Likely up axis": f"{facts['likely_up']} (a guess; check it in `ns-splatnav-view`)",
        "Strays": f"{facts['strays']:,} far outside the scene",
        "Floaters": f"{facts['floaters']:,} alone in free space",
        "Oversized": f"{facts['oversized']:,}; the largest standard deviation is {facts['largest_scale']:.3g} m",
        "Not finite": f"{facts['non_finite']:,}, of which {facts['dropped']:,} were dropped",
        "Cameras": f"{facts['training_views']:,} training views",
        "Semantics": facts["semantic_model"] or "none; add them with `ns-splatnav-map embed`",
    }
    return "\n".join(f"{name:<16}{text}" for name, text in rows.items())
