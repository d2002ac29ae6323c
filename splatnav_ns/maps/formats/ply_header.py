"""A PLY file parsed whole: nothing in its header, or after its last row, is passed over in silence."""

import io
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np
from plyfile import PlyData, PlyParseError

from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.stored import require_count, warn_of_ignored

_MAX_HEADER_BYTES = 2**20
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_PADDING = b"\0\x1a \t\r\n"
_READ = re.compile(
    r"[xyz]|opacity|scale_[0-2]|rot_[0-3]|f_(dc|rest)_\d+|filter_3[dD]|packed_(position|rotation|scale|color)"
)
_HARMLESS = re.compile(r"n[xyz]+|red|green|blue|alpha|.*(label|semantic|feat|obj_dc|segment|class|instance).*")
_OTHER_MODELS = {
    "Gaussians that move with time": r"t|time|t_scale|scale_t|rot_r_\d|trbf_\w+|(motion|omega|velocity)_\w+|v[xyz]",
    "anchors that a network turns into Gaussians, as Scaffold-GS does": r"f_(offset|anchor_feat)_\d+",
    "kernels that are not 3D Gaussians": r"shape|beta|scale_\d+|rot_\d+",
}
_HARMLESS_ELEMENTS = re.compile(r"camera|(ex|in)trinsic|image_size|frame|disparity|color_space|version|safe_orbit\w+")


def parse_ply(path: Path) -> PlyData:
    """ASCII or binary in either byte order. It has a `vertex` element that looks like Gaussians."""
    with path.open("rb") as file:
        header, ended, _ = file.read(_MAX_HEADER_BYTES).partition(b"end_header")
        if not ended:
            raise InputError(f"{path} is truncated: its PLY header has no end. Export or download it again.")
        _check_header(header.decode("latin-1"), path)
        file.seek(0)
        # plyfile takes only ASCII headers, and tools do put accented file names into comments.
        plain = re.sub(rb"[\x80-\xff]", b"?", header.removeprefix(_BYTE_ORDER_MARK))
        try:
            if re.search(rb"format\s+ascii", header):
                ply = _parse_text(plain, file.read()[len(header) :], path)
            else:
                ply = _parse_binary(file if plain == header else io.BytesIO(plain + file.read()[len(header) :]), path)
        except PlyParseError as error:
            raise InputError(f"{path} is truncated or damaged ({error}). Export or download it again.") from error
    _check_unread(ply, path)
    return ply


def _parse_text(header: bytes, rest: bytes, path: Path) -> PlyData:
    # Text may hold more digits than the type that its header names.
    header = re.sub(rb"(property\s+)float(?:32)?(\s+[xyz]\s)", rb"\1double\2", header)
    lines = [stripped for line in (header + rest).splitlines() if (stripped := line.strip(_PADDING))]
    ply = PlyData.read(io.BytesIO(b"\n".join([*lines, b""])))
    rows = len(lines) - lines.index(b"end_header") - 1
    if (extra := rows - sum(element.count for element in ply.elements if element.properties)) > 0:
        raise _leftover(path, f"{extra:,} lines")
    return ply


def _parse_binary(stream: BinaryIO, path: Path) -> PlyData:
    ply = PlyData.read(stream)
    end = stream.tell()
    if any(block.strip(_PADDING) for block in iter(lambda: stream.read(_MAX_HEADER_BYTES), b"")):
        raise _leftover(path, f"{stream.seek(0, io.SEEK_END) - end:,} bytes")
    return ply


def _leftover(path: Path, amount: str) -> InputError:
    return InputError(
        f"{path} has {amount} left over after the rows that its header counts, so Gaussians would be missing or "
        "misread. Export it again; join several files with a tool such as splat-transform."
    )


def _check_header(header: str, path: Path) -> None:
    """Refuse what is not a splat, and counts that the file is too short to hold, before plyfile allocates for them."""
    elements = {}
    for block in re.split(r"[\r\n]\s*element\s+", header)[1:]:
        name, count = block.split()[:2]
        elements[name] = (int(count), re.findall(r"[\r\n]\s*property[^\r\n]*[ \t](\S+)", block))
    if "codebook_centers" in elements or "vertex_0" in elements:
        raise InputError(f"{path} is a Reduced-3DGS file. Open it in GaussianSplats3D, and save it as a .ksplat.")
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


def _check_unread(ply: PlyData, path: Path) -> None:
    """Refuse what is known to change the geometry, and name whatever else the readers do not use."""
    vertices = ply["vertex"].data
    unread = [name for name in vertices.dtype.names if not _READ.fullmatch(name)]
    for model, pattern in _OTHER_MODELS.items():
        if marks := [name for name in unread if re.fullmatch(pattern, name)]:
            raise InputError(
                f"{path} holds {model} ({', '.join(marks[:4])}), which cannot be read as fixed obstacles. "
                "Export a static, plain 3DGS file from the program that made it."
            )
    used = ("vertex", "chunk", "sh") if "packed_position" in vertices.dtype.names else ("vertex",)
    others = [element for element in ply.elements if element.name not in used and element.count and element.properties]
    for element in others:
        if element.name == "face" or {"x", "packed_position"} & {each.name for each in element.properties}:
            raise InputError(
                f"{path} has {element.count:,} rows of `{element.name}` beside its Gaussians, which would be missing "
                "as obstacles. Export all of the scene as Gaussians in `vertex`, and nothing else."
            )
    names = [
        name
        for name in unread
        if not _HARMLESS.fullmatch(name) and (vertices[name].dtype == object or np.any(vertices[name]))
    ]
    warn_of_ignored(
        path, names + [element.name for element in others if not _HARMLESS_ELEMENTS.fullmatch(element.name)]
    )
