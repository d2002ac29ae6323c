"""What a flight has found out, told to the user: its measurements, and what was unlike the map."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.cli.fly.settings_file import store_settings
from splatnav_ns.geometry.boxes import describe_box
from splatnav_ns.terminal import console, say

_LATENCY_ERROR, _SCALE_ERROR = 0.015, 0.03  # Smaller ones are not worth correcting, nor measured surely.

_MOST_LINES = 10
_WORDS = {"new": "not in the map", "gone": "only in the map"}


def offer_corrections(summary: Mapping[str, Any], scale: float, settings: Path | None) -> None:
    """Tell the camera's latency and the map's scale, and ask whether to store those that differ from the ones in use.

    `scale` is the map's present one, in metres per unit of its file.
    """
    if not summary["frames"]:
        return
    corrections, latency, ratio = {}, summary["measured_latency"], summary["map_scale"]
    if latency is None:
        say("The camera's latency was not measured. During the dry run, swing the vehicle from side to side.")
    else:
        say(f"The camera's latency is {latency:.3f} s.")
        if abs(latency - summary["settings"]["camera_latency"]) > _LATENCY_ERROR:
            corrections["camera-latency"] = round(max(latency, 0.0), 3)
    if ratio is None:
        say("The map's scale was not checked. During the dry run, carry the vehicle a few metres.")
    else:
        say(f"One metre of odometry is {ratio:.3f} m in the map.")
        if abs(ratio - 1) > _SCALE_ERROR:
            corrections["scale"] = float(f"{scale / ratio:.4g}")
            say("A new scale moves every point of the map, so look up the goals again afterwards.")
    if corrections:
        _offer(corrections, settings)


def _offer(corrections: Mapping[str, float], settings: Path | None) -> None:
    if settings is not None and console.is_terminal and sys.stdin.isatty():
        lines = " and ".join(f"{key} = {value}" for key, value in corrections.items())
        say(f"Store {lines} in {settings}? Type yes or no.")
        if sys.stdin.readline().strip().lower() in ("y", "yes"):
            store_settings(settings, corrections)
            say(f"Stored in {settings}.")
            return
    say(f"To use what was measured, give {' '.join(f'--{key} {value}' for key, value in corrections.items())}.")


def tell_differences(summary: dict[str, Any]) -> None:
    if "depth" not in summary or not summary["depth"]["frames"]:
        return
    if not (differences := summary["depth"]["differences"]):
        say("Nothing that the depth sensor saw was persistently unlike the map.")
        return
    say("These places were persistently unlike the map. Film them again:")
    for each in differences[:_MOST_LINES]:
        say(f"  {_WORDS[each['kind']]}: {describe_box(np.array([each['low'], each['high']]))}")
    if len(differences) > _MOST_LINES:
        say(f"  and {len(differences) - _MOST_LINES} more, in summary.json")
