"""A TOML file of `ns-splatnav-fly`'s flags."""

import difflib
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from itertools import pairwise
from pathlib import Path

from splatnav_ns.cli.fly.depth import DepthOptions
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import require_version, write_text
from splatnav_ns.files.text import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_VERSION = 1
_PATHS = ("map", "sim_world", "camera", "depth_camera", "goals", "output", "weights", "robot_mesh")
_GOALS = ("goal", "goals", "goal_text")
_SHAPES = ("radius", "ellipsoid", "robot_mesh")
_DEPTH = tuple(field.name for field in fields(DepthOptions))
_REPLACES = {
    **dict.fromkeys(_SHAPES, _SHAPES),
    **dict.fromkeys(_GOALS, _GOALS),
    "load_config": ("map",),
    "sim": ("connect", "frames", "camera", "mount", "camera_latency", "system_id", *_DEPTH),
    "connect": ("sim",),
}
_REPEATED = ("goal_text", "fault")
_REPEATED_ROWS = ("goal", "keep_out", "waypoint", "ellipsoid", "sim_box", "sim_person")
_NEVER = {"yes": "consent is given for one flight at a time", "settings": "one file cannot name another"}


def with_settings_file(args: Sequence[str], keys: Collection[str]) -> list[str]:
    """`args`, after the flags from the file that their `--settings` names. Those typed win."""
    typed = {word[2:].split("=")[0].removeprefix("no-").replace("-", "_") for word in args if word.startswith("--")}
    paths = [word.split("=", 1)[1] for word in args if word.startswith("--settings=")]
    paths += [value for flag, value in pairwise(args) if flag == "--settings"]
    if not paths:
        return list(args)
    typed |= {replaced for key in typed for replaced in _REPLACES.get(key, ())}
    path = Path(paths[-1])
    entries = _read(path, keys)
    return [*(word for key in entries if key not in typed for word in _words(key, entries[key], path)), *args]


def store_settings(path: Path, numbers: Mapping[str, float]) -> None:
    """Set these keys in a settings file, and leave the rest of it as it is, comments included."""
    text = read_text(path)
    for key, number in numbers.items():
        spellings = re.escape(key).replace(r"\-", "[-_]")
        entry = re.compile(rf"""^([ \t]*["']?{spellings}["']?[ \t]*=[ \t]*)[^\s#]+""", re.MULTILINE | re.IGNORECASE)
        text, found = entry.subn(rf"\g<1>{number}", text, count=1)
        if not found:
            text = f"{text.rstrip()}\n{key} = {number}\n"
    write_text(path, text)


def _read(path: Path, keys: Collection[str]) -> dict[str, object]:
    try:
        table = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from error
    entries = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(entries) < len(table):
        raise InputError(f"{path} gives a setting twice, in two spellings. Remove one.")
    require_version(path, entries.pop("version", _VERSION), _VERSION)
    for key in entries:
        if key in _NEVER:
            raise InputError(f"{path} sets {key}, but {_NEVER[key]}. Give --{key} on the command line.")
        if key not in keys:
            near = difflib.get_close_matches(key, keys, 1)
            hint = f"Did you mean {near[0]}?" if near else "Use the flags of --help as keys, with no [tables]."
            raise InputError(f"{path} has the unknown setting {key!r}. {hint}")
    return entries


def _words(key: str, value: object, path: Path) -> list[str]:
    flag = key.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    if isinstance(value, str):
        is_path = key in _PATHS and not value.lower().startswith(("ros:", "ros2:"))
        return [f"--{flag}={path.parent / Path(value).expanduser() if is_path else value}"]
    if isinstance(value, int | float):
        return [f"--{flag}={value}"]
    if isinstance(value, list):
        if key in _REPEATED or (key in _REPEATED_ROWS and all(isinstance(item, list) for item in value)):
            return [word for item in value for word in _words(key, item, path)]
        if key == "negatives" and all(isinstance(item, str) for item in value):
            return [f"--{flag}", *value]
        if all(type(item) in (int, float) for item in value):
            return [f"--{flag}", *(f"{item:.9f}" for item in value)]
    raise InputError(f"{path}: {key} is not a number, a text, true, false or a list of numbers. Correct it.")
