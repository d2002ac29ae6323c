"""glTF with `KHR_gaussian_splatting`: every primitive of the scene, placed by its nodes."""

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import make_transform, matrices_to_quats, quats_to_matrices, rotate_quats
from splatnav_ns.maps.formats.gltf_file import GltfFile
from splatnav_ns.maps.formats.others import SUPPORTED
from splatnav_ns.maps.formats.stored import Decoded, covering_rounding, joined, require_count, to_map, warn_of_ignored
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.harmonics import SH_C0, colors_to_sh, rotate_sh
from splatnav_ns.terminal import warn

_SPLATS = "KHR_gaussian_splatting"
_KNOWN_EXTENSIONS = re.compile(
    rf"{_SPLATS}|KHR_mesh_quantization|KHR_node_visibility|\w+_(materials|texture|lights|xmp)_\w+"
)
_KNOWN_ATTRIBUTES = re.compile(rf"POSITION|NORMAL|COLOR_\d|({_SPLATS}:|_)(ROTATION|SCALE|OPACITY|SH_DEGREE_\d_COEF_\d)")
_STATIC = "Export the splats alone, static and uncompressed, as glTF or PLY."


def read_gltf(path: Path) -> GaussianMap:
    """The Gaussians in the scene's own axes, which by the standard have y up."""
    file = GltfFile.open(path)
    if "asset" not in file.document:
        raise InputError(f"{path} is JSON, but not a glTF scene or a SOG's meta.json. {SUPPORTED}")
    if "root" in file.document and "geometricError" in file.document:
        raise InputError(f"{path} is a 3D Tiles set. Give the splat that was tiled, or one of its .glb tiles.")
    placed = list(_placed_primitives(file))
    splats = [(primitive, T) for primitive, T in placed if _holds_splats(primitive)]
    if not splats:
        kind = "point cloud" if placed and all(primitive.get("mode") == 0 for primitive, _ in placed) else "mesh"
        raise InputError(f"{path} is a {kind}, not a Gaussian splat: nothing in its scene uses {_SPLATS}. {SUPPORTED}")
    if len(splats) < len(placed):
        raise InputError(f"{path} has meshes or points beside its Gaussians, which would not be obstacles. {_STATIC}")
    _refuse_what_changes_them(file, [primitive for primitive, _ in splats])
    require_count(sum(file.item("accessors", each["attributes"]["POSITION"])["count"] for each, _ in splats), path)
    return to_map(joined([_moved(_decode(file, primitive), T) for primitive, T in splats]), path)


def _holds_splats(primitive: dict[str, Any]) -> bool:
    return any("splat" in name for name in (*primitive.get("extensions", ()), *primitive["attributes"]))


def _placed_primitives(file: GltfFile) -> Iterator[tuple[dict[str, Any], Array]]:
    """Each primitive of the default scene with `T_scene_primitive`, once for each node that shows it."""
    document = file.document
    nodes = document.get("nodes", [])
    if len(document.get("scenes", ())) > 1:
        warn(f"{file.path} has {len(document['scenes'])} scenes. Only number {document.get('scene', 0)} is the map.")
    if document.get("scenes"):
        roots = file.item("scenes", document.get("scene", 0)).get("nodes", [])
    else:
        roots = sorted(set(range(len(nodes))) - {child for node in nodes for child in node.get("children", ())})
    waiting, visited = [(index, np.eye(4)) for index in reversed(roots)], set()
    while waiting:
        index, T_scene_parent = waiting.pop()
        if index in visited:
            raise ValueError("its nodes are not a tree")
        visited.add(index)
        node = file.item("nodes", index)
        T_scene_node = T_scene_parent @ _T_parent_node(node)
        if "mesh" in node:
            yield from ((primitive, T_scene_node) for primitive in file.item("meshes", node["mesh"])["primitives"])
        waiting += [(child, T_scene_node) for child in reversed(node.get("children", ()))]


def _T_parent_node(node: dict[str, Any]) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], dtype=np.float64).reshape(4, 4).T
    rotation = quats_to_matrices(np.roll(node.get("rotation", (0, 0, 0, 1)), 1))
    return make_transform(rotation * node.get("scale", (1, 1, 1)), node.get("translation", (0, 0, 0)))


def _refuse_what_changes_them(file: GltfFile, primitives: list[dict[str, Any]]) -> None:
    document, path = file.document, file.path
    settings = [primitive.get("extensions", {}).get(_SPLATS, {}) for primitive in primitives]
    owners = (document, *document.get("nodes", ()), *primitives, *settings)
    used = {*document.get("extensionsRequired", ()), *(name for each in owners for name in each.get("extensions", ()))}
    if unknown := sorted(name for name in used if not _KNOWN_EXTENSIONS.fullmatch(name)):
        raise InputError(f"{path} depends on {', '.join(unknown)}, which cannot be read. {_STATIC}")
    if kernels := {each.get("kernel", "ellipse") for each in settings} - {"ellipse"}:
        raise InputError(f"{path} has splats with the kernel {min(kernels)!r}, and only ellipse is known. {_STATIC}")
    moving = [channel["target"].get("node") for each in document.get("animations", ()) for channel in each["channels"]]
    is_animated = any(node is not None and "camera" not in file.item("nodes", node) for node in moving)
    if is_animated or document.get("skins") or any(primitive.get("targets") for primitive in primitives):
        raise InputError(f"{path} has an animation, a skin or morph targets, which move its Gaussians. {_STATIC}")
    names = {name for primitive in primitives for name in primitive["attributes"]}
    warn_of_ignored(path, sorted(name for name in names if not _KNOWN_ATTRIBUTES.fullmatch(name)))


def _decode(file: GltfFile, primitive: dict[str, Any]) -> Decoded:
    # Drafts of the extension spelt its attributes with a leading underscore, and kept the opacity in the colour.
    accessors = {re.sub(rf"^({_SPLATS}:|_)", "", name): index for name, index in primitive["attributes"].items()}
    total = file.item("accessors", accessors["POSITION"])["count"]
    rows = np.unique(file.array(primitive["indices"])) if "indices" in primitive else slice(None)

    def attribute(name: str, *widths: int) -> Array:
        if name not in accessors:
            raise InputError(f"The splats in {file.path} lack the attribute {name}. Export them again.")
        values = file.array(accessors[name])
        if len(values) != total or values.shape[1] not in widths:
            raise ValueError(f"{name} has the wrong shape")
        return values[rows].astype(np.float32)

    means, scales = attribute("POSITION", 3), attribute("SCALE", 3)
    if (scales < 0).mean() > 0.5:
        warn(
            f"The scales in {file.path} are negative, so they are read as logarithms, as a draft of {_SPLATS} had them."
        )
        scales = np.exp(scales)
    has_opacity = "OPACITY" in accessors or "COLOR_0" not in accessors
    opacities = attribute("OPACITY", 1)[:, 0] if has_opacity else attribute("COLOR_0", 4)[:, 3]
    if opacities.min() < 0 or opacities.max() > 1 + 1e-3:
        raise InputError(f"The opacities in {file.path} are not from 0 to 1, as {_SPLATS} demands. Export it again.")
    has_dc = "SH_DEGREE_0_COEF_0" in accessors or "COLOR_0" not in accessors
    functions = [
        attribute("SH_DEGREE_0_COEF_0", 3) if has_dc else colors_to_sh(attribute("COLOR_0", 3, 4)[:, :3])[:, 0]
    ]
    for degree in count(1):
        if f"SH_DEGREE_{degree}_COEF_0" not in accessors:
            break
        functions += [attribute(f"SH_DEGREE_{degree}_COEF_{order}", 3) for order in range(2 * degree + 1)]
    sh = np.stack(functions, axis=1)
    if primitive.get("extensions", {}).get(_SPLATS, {}).get("colorSpace", "").startswith("lin"):
        sh = _to_srgb(sh)
    quats = np.roll(attribute("ROTATION", 4), 1, axis=1)
    return Decoded(means, quats, covering_rounding(means, scales, file.path), opacities, sh)


def _to_srgb(sh: Array) -> Array:
    """Harmonics (N, K, 3) of linear light as those of sRGB: exact for the mean colour, and to first order around it."""
    linear = np.maximum(sh[:, 0] * SH_C0 + 0.5, 0.0)
    is_dark, bright = linear < 0.0031308, np.maximum(linear, 0.0031308)
    colors = np.where(is_dark, 12.92 * linear, 1.055 * bright ** (1 / 2.4) - 0.055)
    slopes = 1.055 / 2.4 * bright ** (1 / 2.4 - 1)
    return np.concatenate([colors_to_sh(colors), sh[:, 1:] * slopes[:, None]], axis=1)


def _moved(decoded: Decoded, T_scene_primitive: Array) -> Decoded:
    """In float64. The transform may stretch, shear and mirror; an ellipsoid stays an ellipsoid."""
    linear = T_scene_primitive[:3, :3]
    left, stretches, right = np.linalg.svd(linear)
    turn, quats, scales = left @ right, decoded.quats, decoded.scales
    if np.ptp(stretches) <= 1e-6 * stretches[0]:
        # An ellipsoid is its own image through its centre, so a mirror is as good as a turn.
        quats, scales = rotate_quats(turn * np.sign(np.linalg.det(turn)), quats), scales * stretches[0]
    else:
        axes = linear @ quats_to_matrices(quats) * scales[:, None]
        known = np.isfinite(axes).all(axis=(1, 2))
        quats, scales = quats.copy(), scales * stretches[0]
        rotations, scales[known], _ = np.linalg.svd(axes[known])
        quats[known] = matrices_to_quats(rotations * np.linalg.det(rotations)[:, None, None])
    sh = decoded.sh if np.allclose(turn, np.eye(3)) else rotate_sh(turn, decoded.sh)
    return Decoded(decoded.means @ linear.T + T_scene_primitive[:3, 3], quats, scales, decoded.opacities, sh)
