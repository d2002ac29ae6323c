"""ROS's arguments and parameters, as flags."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from splatnav_ns.errors import InputError

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_ROWS_OF_SIX = ("keep_out", "ellipsoid")
_SHAPES = ("radius", "ellipsoid", "robot_mesh")
_REPLACES = {**dict.fromkeys(_SHAPES, _SHAPES), "load_config": ("map",)}


def split_ros_args(args: Sequence[str]) -> tuple[list[str], list[str]]:
    """Our own words, and those from each `--ros-args` to the next `--`."""
    ours: list[str] = []
    ros: list[str] = []
    inside = False
    for word in args:
        inside = inside or word == "--ros-args"
        (ros if inside else ours).append(word)
        inside = inside and word != "--"
    return ours, ros


def with_parameters(args: Sequence[str], parameters: Mapping[str, Any], keys: Collection[str]) -> list[str]:
    """`args`, after a flag for each of the `parameters`. Those typed win."""
    typed = {word[2:].split("=")[0].removeprefix("no-").replace("-", "_") for word in args if word.startswith("--")}
    typed |= {replaced for key in typed for replaced in _REPLACES.get(key, ())}
    words = []
    for name, value in parameters.items():
        key = name.replace("-", "_")
        if key not in keys and not name.startswith(_ROS_OWN):
            near = difflib.get_close_matches(key, keys, 1)
            hint = f"Did you mean {near[0]}?" if near else "The parameters are the flags of --help, with underscores."
            raise InputError(f"There is no parameter {name!r}. {hint}")
        if key in keys and key not in typed and value is not None:
            words += _words(key, value)
    return [*words, *args]


def _words(key: str, value: Any) -> list[str]:
    flag = key.replace("_", "-")
    if isinstance(value, bool) and key != "rectified":
        return [f"--{flag}" if value else f"--no-{flag}"]
    if isinstance(value, str | int | float):
        return [f"--{flag}={value}"]
    items = [item if isinstance(item, str) else f"{item:.9f}" for item in value]
    step = 6 if key in _ROWS_OF_SIX else len(items) or 1  # A parameter cannot be a list of lists.
    return [word for first in range(0, len(items), step) for word in (f"--{flag}", *items[first : first + step])]
