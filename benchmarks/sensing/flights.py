"""Flying the trials, and judging them by the simulator's truth.

The mission, its streamer, the MAVLink messages, the realistic vehicle and the depth camera are the product's own, in
one thread. The depth is of `flat_fine` and the map is `flat`. Left out are the colour camera, whose fixes are the true
pose with noise, and the time that sensing and planning take: a result is used at the next tick.
"""

import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import track
from scipy.spatial.transform import Rotation

from benchmarks.flight.sites import ARRIVAL, DATA, RADIUS, Site
from benchmarks.maps.walk import FLOOR
from benchmarks.sensing.hindsight import Moment, stopping_helps
from benchmarks.sensing.trials import KINDS, MARGIN, Trial, draw, site
from splatnav_ns.arrays import Array
from splatnav_ns.files.atomic import make_folder
from splatnav_ns.flight.report.log import positions
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.simulation import DepthSettings
from tests.flight.depth_rig import DepthRig
from tests.flight.rig import SimulatedRig
from tests.geometry.reference import least_distance

_CAMERA = DepthSettings(size=(64, 40), rate=10.0)
_FIX_METRES, _FIX_RADIANS = 0.01, math.radians(0.2)
_LONGEST = 150.0  # s
_MOVING, _STANDING = 0.3, 0.1  # m/s


@dataclass(frozen=True, kw_only=True)
class Flights:
    """Fly past boxes, closed doors and people, and with nothing changed. It goes on from OUTPUT/flights.jsonl.

    The exit status is 1 if a target is missed.
    """

    output: Path
    changed: int = 100
    unchanged: int = 20
    first_seed: int = 0
    data: Path = DATA

    def run(self) -> None:
        log = make_folder(self.output) / "flights.jsonl"
        rows = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
        seeds = range(self.first_seed, self.first_seed + max(self.changed, self.unchanged))
        wanted = [(KINDS[seed % len(KINDS)], seed) for seed in seeds[: self.changed]]
        wanted += [("nothing", seed) for seed in seeds[: self.unchanged]]
        flown = {(row["kind"], row["seed"]) for row in rows}
        for kind, seed in track([each for each in wanted if each not in flown], "Flying", transient=True):
            place = site(self.data)
            rows.append({"seed": seed, "kind": kind} | judged(place, draw(place, kind, seed), seed))
            with log.open("a") as file:
                file.write(json.dumps(rows[-1]) + "\n")
        print(_table(rows))
        possible = [row["arrived"] for row in rows if row["has_a_way"]]
        needless = any(row["stops"] for row in rows if row["kind"] == "nothing")
        sys.exit(any(map(_is_to_blame, rows)) or needless or bool(np.mean(possible) < 0.95))


def rig_for(place: Site, trial: Trial, seed: int, *, depth: bool = True, **options: Any) -> SimulatedRig:
    sim = {"seed": seed, "yaw": None, "drift": 0.03, "unmapped": trial.things}
    options = {"goals": [trial.goal], "scheme": "splat-loc", "margin": MARGIN} | options
    if not trial.has_a_way:  # Waiting longer would show nothing more.
        options |= {"blocked_timeout": 5.0}
    options |= {"start": trial.start, "scene": place.map, "planner": place.planner, "sim": sim}
    rig = DepthRig(world=place.world, camera=_CAMERA, **options) if depth else SimulatedRig(**options)
    rng = np.random.default_rng(seed)

    def see(pose: Array) -> Array:
        turn = Rotation.from_rotvec(rng.normal(0, _FIX_RADIANS, 3)).as_matrix()
        return pose @ make_transform(turn, rng.normal(0, _FIX_METRES, 3))

    rig.see, rig.floor = see, FLOOR
    return rig


def judged(place: Site, trial: Trial, seed: int) -> dict[str, Any]:
    """Each trial is also flown without depth, to show what is at stake and what depth costs."""
    (blind_rig := rig_for(place, trial, seed, depth=False)).run(seconds=_LONGEST)
    rig, moments = rig_for(place, trial, seed), []
    status = rig.run(lambda: moments.append(Moment(rig.time, rig.pose, rig.speed, rig.bodies)), seconds=_LONGEST)
    truth, blind = rig.truth(1.0), blind_rig.truth(0.0)
    scene, path = place.map, positions(truth)
    to_map = least_distance(path[::2], scene.means, scene.quats, scene.scales, within=0.3)
    return {
        "status": status,
        "has_a_way": trial.has_a_way,
        "arrived": status == "arrived" and math.dist(path[-1], trial.goal) < ARRIVAL + MARGIN / 3,
        "clearance": round(min(float(to_map), _to_unmapped(truth)) - RADIUS, 3),
        "to_unmapped": round(_to_unmapped(truth) - RADIUS, 3),
        "stopping_helps": _to_unmapped(truth) <= RADIUS and stopping_helps(moments, place, _CAMERA),
        "blind_contact": _to_unmapped(blind) <= RADIUS,
        "stops": _stops(truth),
        "blind_stops": _stops(blind),
        "seconds": round(rig.progress.events[-1]["t"], 1),
        "blind_seconds": round(blind_rig.progress.events[-1]["t"], 1),
        "said": sorted({message[:24] for _, message in rig.events} - {"", status}),
    }


def _is_to_blame(row: dict[str, Any]) -> bool:
    """For any contact but that with a person whom stopping would not have escaped."""
    if row["clearance"] > 0:
        return False
    return row["kind"] != "person" or row["to_unmapped"] > row["clearance"] or row["stopping_helps"]


def _to_unmapped(truth: dict[str, Array]) -> float:
    return float(np.min(truth.get("to_unmapped", math.inf)))


def _stops(truth: dict[str, Array]) -> int:
    """How often it came to a stand, and then went on."""
    speeds = truth["speed"]
    moving = (speeds > _MOVING)[(speeds > _MOVING) | (speeds < _STANDING)]
    return max(int((np.diff(moving.astype(int), prepend=0) > 0).sum()) - 1, 0)


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [
        "| in the way | flights | contacts | avoidable | without depth | least gap (cm) | a way exists | arrived | "
        "stops | stops without depth | time |",
        "| --- " * 11 + "|",
    ]
    for kind in (*KINDS, "nothing"):
        if group := [row for row in rows if row["kind"] == kind]:
            possible = [row for row in group if row["has_a_way"]]
            ratios = [row["seconds"] / row["blind_seconds"] for row in group if row["arrived"]]
            cells = (
                kind,
                len(group),
                sum(row["clearance"] <= 0 for row in group),
                sum(map(_is_to_blame, group)),
                sum(row["blind_contact"] for row in group),
                f"{100 * min(row['clearance'] for row in group):.0f}",
                len(possible),
                sum(row["arrived"] for row in possible),
                sum(row["stops"] for row in group),
                sum(row["blind_stops"] for row in group),
                f"{np.median(ratios):.2f}" if ratios else "",
            )
            lines.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(lines)
