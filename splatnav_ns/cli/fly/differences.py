"""Telling the user what a flight found to be unlike the map."""

from typing import Any

import numpy as np

from splatnav_ns.geometry.boxes import describe_box
from splatnav_ns.terminal import say

_MOST_LINES = 10
_WORDS = {"new": "not in the map", "gone": "only in the map"}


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
