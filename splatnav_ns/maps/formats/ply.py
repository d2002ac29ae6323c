"""PLY as 3DGS, Nerfstudio, 2DGS and Mip-Splatting write it, and what the comments in a header say."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import require_version
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps.formats.compressed_ply import decode_compressed
from splatnav_ns.maps.formats.ply_header import parse_ply
from splatnav_ns.maps.formats.stored import (
    Decoded,
    covering_rounding,
    join_sh,
    sigmoid,
    smoothed,
    to_map,
    with_three_axes,
)
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.harmonics import colors_to_sh
from splatnav_ns.terminal import warn

ANTIALIASED_COMMENT = "SplatRenderMode: mip"

_VERSION = 1
_FRAME_COMMENT = re.compile(r"splatnav version (\d+) scale (\w+) up (\w+)")
_ANTIALIASED = re.compile(r"SplatRenderMode:\s*mip|anti_?alias\w*[\s=:]+(1|true)\b", re.IGNORECASE)
_GEOREFERENCE = re.compile(r"\s*(offset|shift|scale)_?([xyz])[\s=:]+([-+]?[\d.]+(?:e[-+]?\d+)?)\s*", re.IGNORECASE)
_REQUIRED = ("x", "y", "z", "opacity", "scale_0", "scale_1", "rot_0", "rot_1", "rot_2", "rot_3")
_ENOUGH_TO_JUDGE = 20


def frame_comment(frame: MapFrame) -> str:
    """The header comment by which an exported map remembers whether its scale and up axis were stated."""
    scale, up = ("stated" if stated else "assumed" for stated in (frame.scale_stated, frame.up_stated))
    return f"splatnav version {_VERSION} scale {scale} up {up}"


def read_ply(path: Path) -> GaussianMap:
    """Plain or compressed, with its properties in any order."""
    ply = parse_ply(path)
    vertices = ply["vertex"].data
    comments = [*ply.comments, *ply.obj_info, *(text for element in ply.elements for text in element.comments)]
    ours = next(filter(None, map(_FRAME_COMMENT.match, comments)), None)
    compressed = "packed_position" in vertices.dtype.names
    decoded = decode_compressed(ply, path) if compressed else _decode(vertices, path)
    if not (compressed or ours):
        _warn_if_activated(vertices, path)
    antialiased = any(map(_ANTIALIASED.search, comments))
    for name in {"filter_3D", "filter_3d"} & set(vertices.dtype.names):
        decoded, antialiased = smoothed(decoded, vertices[name]), True
    scene = to_map(decoded, path, antialiased=antialiased)
    frame = replace(scene.frame, T_map_dataset=scene.frame.T_map_dataset @ _T_file_dataset(comments, path))
    if ours:
        require_version(path, int(ours[1]), _VERSION)
        frame = replace(frame, scale_stated=ours[2] == "stated", up_stated=ours[3] == "stated")
    return replace(scene, frame=frame)


def _T_file_dataset(comments: list[str], path: Path) -> Array:
    """Survey scanners store local positions, and in comments the offset that makes them georeferenced."""
    offset = np.zeros(3)
    for match in filter(None, map(_GEOREFERENCE.fullmatch, comments)):
        kind, value = match[1].lower(), float(match[3])
        if kind == "offset" and np.isfinite(value):
            offset["xyz".index(match[2].lower())] = value
        elif value != (1 if kind == "scale" else 0):
            raise InputError(
                f"The header of {path} says `{match[0].strip()}`, and no specification tells how to apply that. "
                "Export it without a shift or scale."
            )
    if offset.any():
        x, y, z = offset
        warn(
            f"The header of {path} has the offset ({x:.3f}, {y:.3f}, {z:.3f}). Coordinates are the file's local ones; "
            "with --frame dataset they include the offset."
        )
    return make_transform(translation=0.0 - offset)


def _warn_if_activated(vertices: Array, path: Path) -> None:
    """Some exporters leave out the logarithm or the logit. The convention is kept, since it errs towards large."""
    sample = vertices[:: len(vertices) // 10_000 + 1]
    if len(sample) < _ENOUGH_TO_JUDGE:
        return
    logs, logits = np.append(sample["scale_0"], sample["scale_1"]), sample["opacity"]
    extent = max(np.ptp(sample[name].astype(np.float64)) for name in "xyz")
    # True logarithms are all positive only in small units, such as millimetres, and then they are large.
    if logs.min() >= 0 and logs.any() and (np.median(logs) < 1 or np.exp(np.median(logs)) > extent / 10):
        warn(
            f"The scales in {path} do not look like logarithms: none is negative. Read as such, the typical Gaussian "
            f"has a size of {np.exp(np.median(logs)):.3g}, not {np.median(logs):.3g}. Export it again with log(scale)."
        )
    if logits.min() >= 0 and 0 < logits.max() <= 1:
        warn(
            f"The opacities in {path} do not look like logits: all lie from 0 to 1. Read as such, they lie from 0.5 to "
            "0.73, which misleads --min-opacity. Export it again with logit(opacity)."
        )


def _decode(vertices: Array, path: Path) -> Decoded:
    names = set(vertices.dtype.names or ())

    def columns(*wanted: str) -> Array:
        table = np.zeros((len(vertices), len(wanted)), dtype=np.float32)
        for index, name in enumerate(wanted):
            table[:, index] = vertices[name]
        return table

    def numbered(prefix: str) -> Array:
        count = sum(bool(re.fullmatch(rf"{prefix}_\d+", name)) for name in names)
        return columns(*(f"{prefix}_{index}" for index in range(count)))

    plain_colors = "f_dc_0" not in names and "red" in names
    color_names = ("red", "green", "blue") if plain_colors else ("f_dc_0", "f_dc_1", "f_dc_2")
    if missing := [name for name in (*_REQUIRED, *color_names) if name not in names]:
        raise InputError(f"{path} lacks the properties {', '.join(missing)}. Export it again as a Gaussian splat.")
    if coded := [name for name in _REQUIRED[3:] if vertices.dtype[name].kind != "f"]:
        raise InputError(f"{path} holds {', '.join(coded)} as whole numbers in an unknown coding. Export it as floats.")
    if plain_colors:  # Nerfstudio's export with --ply-color-mode rgb.
        sh = colors_to_sh(columns(*color_names) / (255 if vertices.dtype["red"].kind in "ui" else 1))
    else:
        sh = join_sh(columns(*color_names), numbered("f_rest"), path)
    means = np.column_stack([vertices[name] for name in "xyz"])
    means = means.astype(np.result_type(means, np.float32), copy=False)
    scales = with_three_axes(np.exp(numbered("scale")))
    if means.dtype != np.float32:  # Some tools widen what they hold to doubles as they write it.
        scales = covering_rounding(means, scales, path)
    return Decoded(means, numbered("rot"), scales, sigmoid(columns("opacity")[:, 0]), sh)
