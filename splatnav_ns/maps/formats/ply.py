"""PLY as 3DGS, Nerfstudio and 2DGS write it, and the header checks that compressed PLY shares."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from plyfile import PlyData, PlyParseError

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import require_version
from splatnav_ns.maps.formats.compressed_ply import decode_compressed
from splatnav_ns.maps.formats.stored import Decoded, join_sh, require_count, sigmoid, to_map
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.harmonics import colors_to_sh

_VERSION = 1
_FRAME_COMMENT = re.compile(r"splatnav version (\d+) scale (\w+) up (\w+)")
_MAX_HEADER_BYTES = 2**20
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_REQUIRED = ("x", "y", "z", "opacity", "scale_0", "scale_1", "rot_0", "rot_1", "rot_2", "rot_3")


def frame_comment(frame: MapFrame) -> str:
    """The header comment by which an exported map remembers whether its scale and up axis were stated."""
    scale, up = ("stated" if stated else "assumed" for stated in (frame.scale_stated, frame.up_stated))
    return f"splatnav version {_VERSION} scale {scale} up {up}"


def read_ply(path: Path) -> GaussianMap:
    """ASCII or binary in either byte order, with its properties in any order."""
    ply = _parse(path)
    vertices = ply["vertex"].data
    compressed = "packed_position" in vertices.dtype.names
    scene = to_map(decode_compressed(ply, path) if compressed else _decode(vertices, path), path)
    for match in filter(None, map(_FRAME_COMMENT.match, ply.comments)):
        require_version(path, int(match[1]), _VERSION)
        frame = replace(scene.frame, scale_stated=match[2] == "stated", up_stated=match[3] == "stated")
        scene = replace(scene, frame=frame)
    return scene


def _parse(path: Path) -> PlyData:
    with path.open("rb") as file:
        start = file.read(_MAX_HEADER_BYTES)
        header, ended, _ = start.partition(b"end_header")
        if not ended:
            raise InputError(f"{path} is truncated: its PLY header has no end. Export or download it again.")
        _check_header(header.decode("latin-1"), path)
        file.seek(0)
        # plyfile takes only ASCII headers, and tools do put accented file names into comments.
        plain = re.sub(rb"[\x80-\xff]", b"?", header.removeprefix(_BYTE_ORDER_MARK))
        try:
            return PlyData.read(file if plain == header else io.BytesIO(plain + file.read()[len(header) :]))
        except PlyParseError as error:
            raise InputError(f"{path} is truncated or damaged ({error}). Export or download it again.") from error


def _check_header(header: str, path: Path) -> None:
    """Refuse what is not a splat, and counts that the file is too short to hold, before plyfile allocates for them."""
    elements = {}
    for block in re.split(r"[\r\n]\s*element\s+", header)[1:]:
        name, count = block.split()[:2]
        elements[name] = (int(count), re.findall(r"[\r\n]\s*property[^\r\n]*[ \t](\S+)", block))
    count, properties = elements.get("vertex", (0, []))
    if not any(name.startswith(("scale_", "rot_", "packed_")) for name in properties):
        kind = "mesh" if elements.get("face", (0, []))[0] else "plain point cloud"
        raise InputError(
            f"{path} is a {kind}, not a Gaussian splat: it has no scales or rotations. "
            "Train a splat with `ns-train splatnav`, or export one with `ns-export gaussian-splat`."
        )
    require_count(count, path)
    if sum(abs(rows) * max(len(columns), 1) for rows, columns in elements.values()) > path.stat().st_size:
        raise InputError(
            f"{path} is truncated: it is too short for its {count:,} Gaussians. Export or download it again."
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
    if plain_colors:  # Nerfstudio's export with --ply-color-mode rgb.
        sh = colors_to_sh(columns(*color_names) / (255 if vertices.dtype["red"].kind in "ui" else 1))
    else:
        sh = join_sh(columns(*color_names), numbered("f_rest"), path)
    scales = np.zeros((len(vertices), 3), dtype=np.float32)  # A 2DGS disc has no third scale.
    stored_scales = numbered("scale")[:, :3]
    scales[:, : stored_scales.shape[1]] = np.exp(stored_scales)
    means = np.column_stack([vertices[name] for name in "xyz"])
    means = means.astype(np.result_type(means, np.float32), copy=False)
    return Decoded(means, numbered("rot")[:, :4], scales, sigmoid(columns("opacity")[:, 0]), sh)
