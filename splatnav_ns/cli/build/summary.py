"""The report of a build, and its last lines: what the map is good for, and what to do next."""

import math
import shlex
from pathlib import Path

from splatnav_ns.arrays import Array
from splatnav_ns.capture.record import Record
from splatnav_ns.capture.report.advice import best_takeoff, first_flight, what_to_film
from splatnav_ns.capture.report.coverage import Coverage, drone_localizer, measure_coverage
from splatnav_ns.capture.report.page import write_page
from splatnav_ns.capture.report.picture import draw_plans
from splatnav_ns.capture.scale.placing import HAND_HEIGHT
from splatnav_ns.capture.scale.sheet import write_sheet
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.cli.build.options import USUAL_MARKER_SIZE, BuildOptions
from splatnav_ns.maps import GaussianMap, load_map
from splatnav_ns.planning import Planner, Sphere
from splatnav_ns.terminal import printable, say, warn

_SLOW = 0.5
"""The limits of a first flight, in m/s and m/s^2."""


def say_scale(options: BuildOptions, record: Record) -> None:
    """Before training, while there is still time to go and film the marker."""
    if measured := _measured_scale(options.marker_size, record):
        say(f"Scale: {measured}.")
    elif options.marker_size:
        warn(f"{_marker_trouble(record)} The map is built without it.")


def report(options: BuildOptions, record: Record, workspace: Workspace) -> None:
    scene = load_map(workspace.folder)
    planner = Planner(scene, robot=Sphere(options.radius + options.margin), v_max=_SLOW, a_max=_SLOW)
    localizer = drone_localizer(scene)
    _ = localizer.index  # Now, and not before the first flight.
    coverage = measure_coverage(scene, planner, localizer, options.radius)
    tips, facts = what_to_film(coverage), _facts(options, record, scene, coverage)
    commands = _next_steps(options, workspace.folder, first_flight(coverage, planner))
    commands |= _missing_calibration(options, record, workspace, scene)
    plans = draw_plans(scene, coverage, tips)
    parts = {"facts": facts, "plans": plans, "losses": record.losses, "tips": tips, "commands": commands}
    write_page(workspace.report, scene=scene, renderer=localizer.renderer, **parts)  # type: ignore[arg-type]
    lines = [f"\nThe map is {workspace.folder}. {workspace.report} has its floor plan, and what to film again."]
    lines += [f"  {name + ':':<14}{fact}" for name, fact in facts.items()]
    lines += [*record.losses, *(f"{purpose}\n  {command}" for purpose, command in commands.items())]
    print(printable("\n".join(lines)))


def _facts(options: BuildOptions, record: Record, scene: GaussianMap, coverage: Coverage) -> dict[str, str]:
    robot = f"a radius of {options.radius:g} m and a margin of {options.margin:g} m"
    level = "confirmed" if scene.frame.up_stated else "only assumed"
    facts = {
        "Poses": f"{len(record.poses)} of {record.shots} shots",
        "Scale": _scale(options, record, scene),
        "Level": f"{level}; the floor is at z = {round(coverage.floor, 2) + 0:.2f}",
        "Room to fly": f"{coverage.area:.1f} square metres, for {robot}",
    }
    if len(coverage.lookouts):
        facts["Localizes"] = f"at {coverage.sighted.mean():.0%} of the places and headings there"
    if takeoff := best_takeoff(coverage):
        facts["Take-off"] = f"best at {_point(takeoff[0])}, facing {math.degrees(takeoff[1]):.0f} degrees from x"
    else:
        facts["Take-off"] = "nowhere that is both clear and likely to localize from the floor"
    if scene.objects:
        names = list(dict.fromkeys(item.name for item in scene.objects.items))
        facts["Objects"] = ", ".join(names) or "none found"
    return facts


def _scale(options: BuildOptions, record: Record, scene: GaussianMap) -> str:
    if scene.frame.scale_stated:
        return _measured_scale(record.marker_size, record) or "as stated"
    if record.given_dataset:
        return "only assumed: the dataset's unit is taken for a metre"
    if record.marker and options.marker_size:
        return f"only assumed: {record.marker.describe('sightings of the marker')}"
    return f"only assumed: the camera is taken to have been {HAND_HEIGHT:g} m above the floor"


def _measured_scale(marker_size: float | None, record: Record) -> str | None:
    if marker_size and record.marker and record.marker.is_sure:
        return record.marker.describe(f"sightings of the {marker_size:g} m marker")
    return record.depth.describe("depth images") if record.depth and record.depth.is_sure else None


def _marker_trouble(record: Record) -> str:
    if record.marker is None:
        return "The marker was not seen from two places."
    return f"The marker was not seen well enough: {record.marker.describe('sightings')}."


def _next_steps(options: BuildOptions, output: Path, flight: tuple[Array, Array] | None) -> dict[str, str]:
    folder = shlex.quote(str(output))
    extend = f"ns-splatnav-build --data MORE.mp4 --output {folder}"
    steps = {"To add what is missing, film it, starting at a place that the map has:": extend}
    if flight is None:
        warn("The map has next to no room for that robot. Film more, or give a smaller --radius or --margin.")
        return steps
    robot = f"--radius {options.radius:g} --margin {options.margin:g} --v-max {_SLOW} --a-max {_SLOW}"
    route = f"--start {_point(flight[0])} --goal {_point(flight[1])}"
    return {
        "To fly in the simulator:": f"ns-splatnav-fly --map {folder} --sim {route} {robot} --output flight",
        **steps,
    }


def _missing_calibration(
    options: BuildOptions, record: Record, workspace: Workspace, scene: GaussianMap
) -> dict[str, str]:
    folder, steps = shlex.quote(str(workspace.folder)), {}
    again, calibrate = f"ns-splatnav-build --output {folder}", f"ns-splatnav-map calibrate --map {folder}"
    if not scene.frame.up_stated:
        purpose = "A real flight needs the level confirmed. If the map stands upright in `ns-splatnav-view`:"
        steps[purpose] = f"{calibrate} --up-vector 0 0 1"
    if scene.frame.scale_stated:
        return steps
    need = "A real flight needs the scale, which is only assumed."
    if record.marker and record.marker.is_sure:
        return {**steps, f"{need} A marker was seen, so give its size:": f"{again} --marker-size METRES"}
    if record.given_dataset:
        steps[f"{need} If the dataset's poses are in metres:"] = f"{again} --metric"
    else:
        size = options.marker_size or USUAL_MARKER_SIZE
        write_sheet(workspace.sheet, size)
        purpose = f"{need} Print {workspace.sheet}, lay it on the floor, and film a walk around it:"
        steps[purpose] = f"{again} --data MARKER.mp4 --marker-size {size:g}"
    purpose = "Or pick two points in `ns-splatnav-view`, and measure their distance in the room:"
    return {**steps, purpose: f"{calibrate} --points X0 Y0 Z0 X1 Y1 Z1 --distance METRES"}


def _point(point: Array) -> str:
    return " ".join(f"{value:.2f}" for value in point.round(2) + 0.0)
