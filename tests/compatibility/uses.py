"""Command lines that a release ran on its own files, and the fields of what they gave."""

import json
import shlex

import numpy as np

ROBOT = "--radius 0.15 --v-max 1 --a-max 1"
USES = {
    "info": ("ns-splatnav-map info --map scan.ply --json", ["stdout"]),
    "query": ("ns-splatnav-query --map scan.ply --text 'beach ball' --json", ["stdout"]),
    "plan": (
        f"ns-splatnav-plan --map scan.ply --queries queries.csv {ROBOT} --output out",
        ["out/summary.json", "out/000.csv", "out/000.npz"],
    ),
    "check": (f"ns-splatnav-plan --map scan.ply --check plan.npz {ROBOT} --output out", ["out/summary.json"]),
    "localize": (
        "ns-splatnav-localize --map scan.ply --frames frame.jpg --camera camera.json --initial-poses guess.tum "
        "--output poses.tum",
        ["poses.json"],
    ),
    "fly": ("ns-splatnav-fly --settings flight.toml --output out", ["out/summary.json", "out/flight.csv"]),
}
"""Each command line, and its outputs."""


def outcome(use, folder, run):
    """The exit status and the fields of one of `USES`. `run(*words, cwd=)` gives the finished process."""
    line, outputs = USES[use]
    result = run(*shlex.split(line), cwd=folder)
    assert all(name == "stdout" or (folder / name).exists() for name in outputs), result.stderr
    found = {name: _fields(json.loads(result.stdout)) if name == "stdout" else _read(folder / name) for name in outputs}
    return {"exit": [result.returncode], **found}


def _read(path):
    if path.suffix == ".csv":
        return path.read_text().partition("\n")[0].split(",")
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return sorted(arrays)
    return _fields(json.loads(path.read_text()))


def _fields(value, path=""):
    """The path and the kind of each value that is not null. A status is held to its very words."""
    if isinstance(value, dict):
        return sorted({field for key, item in value.items() for field in _fields(item, f"{path}.{key}")})
    if isinstance(value, list):
        return sorted({field for item in value for field in _fields(item, f"{path}[]")})
    if value is None:
        return []
    kind = "flag" if isinstance(value, bool) else "text" if isinstance(value, str) else "number"
    return [f"{path}: {value if path.endswith('.status') else kind}"]
