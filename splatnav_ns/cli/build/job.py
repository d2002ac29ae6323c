"""The steps of a build, in order. Each is skipped if its result is there."""

import math
from dataclasses import replace
from pathlib import Path

from splatnav_ns.capture.material import Material, gather
from splatnav_ns.capture.record import Record
from splatnav_ns.capture.scale.stating import state_level, state_scale
from splatnav_ns.capture.training.publishing import publish
from splatnav_ns.capture.training.recipe import Recipe, expected_seconds
from splatnav_ns.capture.training.running import train
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.cli.build.options import BuildOptions
from splatnav_ns.cli.build.summary import report, say_scale
from splatnav_ns.cli.map.objects import Objects
from splatnav_ns.errors import SplatNavError
from splatnav_ns.maps.objects_file import OBJECTS_FILE
from splatnav_ns.maps.sidecar import find_sidecar
from splatnav_ns.terminal import say, warn


def build(options: BuildOptions, output: Path) -> None:
    workspace = Workspace(output)
    material = gather(options.data, workspace, metric=options.metric)
    with workspace.claimed():
        record = material.before
        if record is None or record.keys != material.keys or options.steps not in (None, record.steps):
            record = _make_map(options, material, workspace)
        elif options.data:
            say(f"{output} already holds the map of that.")
        record = replace(record, marker_size=state_scale(output, record, options.marker_size, options.metric))
        record.save(workspace.record)
        workspace.tidy(record.keys)
        if options.language and not find_sidecar(output, OBJECTS_FILE):
            say("3/4 Finding the objects.")
            _find_objects(output)
        say("4/4 Preparing localization, and the report.")
        report(options, record, workspace)


def _make_map(options: BuildOptions, material: Material, workspace: Workspace) -> Record:
    stage = workspace.stage(material.keys)
    record = Record.load(stage / "record.json")
    if record is None and material.before and material.before.keys == material.keys:
        record = material.before
    _say_how_long(options, material, posed=record is not None)
    if record is None:
        say("1/4 Finding where the camera was." if material.needs_poses else "1/4 Checking the dataset.")
        record = material.survey(options.marker_size)
        record.save(stage / "record.json")
        say_scale(options, record)
    recipe = Recipe.for_machine(len(record.poses), material.longest_side, options.steps)
    say(f"2/4 Training for {recipe.steps} steps on the {'GPU' if recipe.on_gpu else 'CPU'}.")
    run = train(material.dataset, stage, recipe, material.parser_flags(record))
    publish(run, workspace.folder)
    state_level(workspace.folder, record)
    return replace(record, steps=recipe.steps)


def _say_how_long(options: BuildOptions, material: Material, *, posed: bool) -> None:
    seconds = expected_seconds(
        video_seconds=material.unread_seconds,
        shots=material.expected_shots,
        unposed=material.needs_poses and not posed,
        recipe=Recipe.for_machine(material.expected_shots, material.longest_side, options.steps),
        objects=options.language,
    )
    minutes = max(math.ceil(seconds / 60), 2)
    say(f"{material.description} This takes about {minutes} minutes. After Ctrl-C, the same command goes on.")


def _find_objects(output: Path) -> None:
    """A map flies without them, so a detector that cannot be had is no reason to fail."""
    try:
        Objects(map=output).run()
    except SplatNavError as error:
        warn(f"The map has no objects yet. {error} Then add them with `ns-splatnav-map objects`.")
