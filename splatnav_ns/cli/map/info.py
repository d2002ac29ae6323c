"""`ns-splatnav-map info`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.files.atomic import to_json
from splatnav_ns.terminal import printable

if TYPE_CHECKING:
    from splatnav_ns.maps import GaussianMap

_LEVEL_ENOUGH = 1.0
"""Degrees."""


@dataclass(frozen=True, kw_only=True)
class Info(MapOptions):
    """Describe a map: its size, units, tilt and seen space, and the Gaussians that may get in a planner's way."""

    json: bool = False
    """Print JSON for a program to read."""

    def run(self) -> None:
        facts = _describe(self.load())
        none = "none, so space that was never filmed counts as free; add it with `ns-splatnav-map survey`"
        print(to_json(facts) if self.json else printable(_as_text(facts, none if self.seen_space else "switched off")))


def _describe(scene: "GaussianMap") -> dict[str, Any]:
    from splatnav_ns.maps.inspection import inspect_map

    inspection = inspect_map(scene)
    vertical, means = inspection.vertical, scene.frame.to_user(scene.means)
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
        "up": scene.frame.up_axis,
        "up_vector": scene.frame.direction_in_file((0.0, 0.0, 1.0)),
        "up_stated": scene.frame.up_stated,
        "likely_up": inspection.likely_up,
        "tilt": vertical and vertical.tilt,
        "tilt_within": vertical and vertical.within,
        "tilt_sure": vertical is not None and vertical.sure,
        "tilt_evidence": vertical.evidence if vertical else (),
        "origin": scene.frame.origin,
        "antialiased": scene.antialiased,
        "seen_volume": scene.seen and scene.seen.volume,
        "sh_degree": scene.sh_degree,
        "strays": inspection.strays.sum(),
        "floaters": inspection.floaters.sum(),
        "oversized": inspection.oversized.sum(),
        "largest_scale": scene.scales.max(),
        "non_finite": scene.dropped + scene.repaired,
        "dropped": scene.dropped,
        "training_views": len(scene.views),
        "semantic_model": scene.semantics and scene.semantics.model,
        "objects": None if scene.objects is None else len(scene.objects.items),
    }


def _tilt(facts: dict[str, Any]) -> str:
    if facts["tilt"] is None:
        return "unknown; nothing in the map shows its vertical"
    grounds = f"to within {facts['tilt_within']:.1f}, from {', '.join(facts['tilt_evidence'])}"
    text = f"{facts['tilt']:.1f} degrees{'' if facts['tilt_sure'] else ', as a guess'} ({grounds})"
    is_tilted = facts["tilt"] > max(_LEVEL_ENOUGH, facts["tilt_within"])
    return f"{text}; level it with `ns-splatnav-map calibrate --up auto`" if is_tilted else text


def _as_text(facts: dict[str, Any], no_seen_space: str) -> str:
    from splatnav_ns.maps.frame import format_up, parse_up

    def box(low: Any, high: Any) -> str:
        return " to ".join("(" + ", ".join(f"{value:.2f}" for value in corner) + ")" for corner in (low, high))

    scale_note = "stated" if facts["scale_stated"] else "assumed; state it with --scale or `ns-splatnav-map calibrate`"
    up_note = "stated" if facts["up_stated"] else "assumed; state it with --up or `ns-splatnav-map calibrate`"
    rows = {
        "Gaussians": f"{facts['gaussians']:,}, with spherical harmonics of degree {facts['sh_degree']}",
        "Box": box(facts["min"], facts["max"]),
        "Without strays": box(*facts["bounds"]),
        "Scale": f"{facts['scale']:g} m per unit ({scale_note})",
        "Up axis": f"{format_up(parse_up(facts['up_vector']))} ({up_note})",
        "Likely up axis": f"{facts['likely_up']} (a guess; check it in `ns-splatnav-view`)",
        "Tilt": _tilt(facts),
        "Seen space": f"{facts['seen_volume']:,.1f} m^3" if facts["seen_volume"] else no_seen_space,
        "Strays": f"{facts['strays']:,} far outside the scene",
        "Floaters": f"{facts['floaters']:,} alone in free space",
        "Oversized": f"{facts['oversized']:,}; the largest standard deviation is {facts['largest_scale']:.3g} m",
        "Not finite": f"{facts['non_finite']:,}, of which {facts['dropped']:,} were dropped",
        "Cameras": f"{facts['training_views']:,} training views",
        "Semantics": facts["semantic_model"] or "none; add them with `ns-splatnav-map embed`",
        "Objects": "none; find them with `ns-splatnav-map objects`" if facts["objects"] is None else facts["objects"],
    }
    return "\n".join(f"{name:<16}{text}" for name, text in rows.items())
