"""The file of a plan: an .npz of plain arrays. docs/planning.md lists them."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, to_json, write_npz
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.planning.certificate import Certificate
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.trajectory import Trajectory

_VERSION = 2
_ADDED_IN_2 = {"yaw_rate_max": np.empty(0), "start_yaw": np.empty(0), "origin": np.zeros(3)}
"""And what version 1 meant. A plan that needs none of them is still written in that, for older readers."""
_YAWS = ("fixed_yaw", "goal_yaw", "yaw_rate_max", "start_yaw")
_SHAPES = {
    "control_points": ("spans", 4, 3),
    "durations": ("spans",),
    "span_polytopes": ("spans",),
    "normals": ("faces", 3),
    "offsets": ("faces",),
    "face_polytopes": ("faces",),
    "seed_path": ("corners", 3),
    "waypoints": ("waypoints", 3),
    "origin": (3,),
    **{name: (name,) for name in _YAWS},
}


def write_plan(path: Path, draft: Draft, waypoints: Array, certificate: Certificate, origin: Array) -> None:
    trajectory, faces = draft.trajectory, [len(polytope.offsets) for polytope in draft.corridor]
    arrays = {
        "control_points": trajectory.control_points,
        "durations": trajectory.durations,
        "span_polytopes": draft.span_polytopes,
        "normals": np.vstack([polytope.normals for polytope in draft.corridor]),
        "offsets": np.concatenate([polytope.offsets for polytope in draft.corridor]),
        "face_polytopes": np.repeat(np.arange(len(faces)), faces),
        "seed_path": draft.seed_path,
        "waypoints": waypoints,
        "origin": origin,
        **{name: [] if (value := getattr(trajectory, name)) is None else [value] for name in _YAWS},
        "certificate": to_json(asdict(certificate)),
    }
    write_npz(path, arrays, version=_VERSION if origin.any() or trajectory.yaw_rate_max is not None else 1)


def read_plan(path: Path, origin: Array) -> tuple[Draft, Array]:
    """The draft, which is yet to be certified, and its waypoints, in a map that counts from `origin`."""
    stored = _ADDED_IN_2 | read_npz(
        path, version=_VERSION, keys=tuple(key for key in _SHAPES if key not in _ADDED_IN_2)
    )
    sizes: dict[object, int] = {3: 3, 4: 4}
    for name, shape in _SHAPES.items():
        array = stored[name]
        usable = array.ndim == len(shape) and array.dtype.kind in "fiu" and np.isfinite(array).all()
        if not (
            usable and all(sizes.setdefault(key, size) == size for key, size in zip(shape, array.shape, strict=True))
        ):
            raise InputError(f"{path} is not a usable plan: its {name} are malformed. Plan again.")
        stored[name] = array.astype(np.int64 if name.endswith("polytopes") else np.float64)
    owners, visited = stored["face_polytopes"], np.unique(stored["span_polytopes"])
    in_order = (np.diff(stored["span_polytopes"]) >= 0).all() and np.array_equal(visited, np.arange(len(visited)))
    complete = sizes["spans"] and np.array_equal(visited, np.unique(owners)) and sizes["corners"] == len(visited) + 1
    if not (in_order and complete and (stored["durations"] > 0).all() and (stored["yaw_rate_max"] > 0).all()):
        raise InputError(f"{path} is not a usable plan: its spans and polytopes disagree. Plan again.")
    shift = stored["origin"] - origin
    stored["offsets"] += stored["normals"] @ shift
    for name in ("control_points", "seed_path", "waypoints"):
        stored[name] += shift
    corridor = tuple(Polytope(stored["normals"][owners == i], stored["offsets"][owners == i]) for i in visited)
    yaws = (next(iter(stored[name].tolist()), None) for name in _YAWS)
    trajectory = Trajectory(stored["control_points"], stored["durations"], *yaws)
    return Draft(trajectory, corridor, stored["span_polytopes"], stored["seed_path"]), stored["waypoints"]
