"""A Nerfstudio run of splatnav or splatfacto, wherever its folder now is, with or without its photos."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import natural_order
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.transforms import make_transform, transform_pose
from splatnav_ns.maps.formats.checkpoint import read_gaussian_parameters
from splatnav_ns.maps.formats.run_config import RunConfig
from splatnav_ns.maps.formats.run_photos import find_dataset_views
from splatnav_ns.maps.formats.stored import (
    HARMLESS_ROUNDING,
    Decoded,
    placeable,
    require_count,
    sigmoid,
    smoothed,
    to_map,
    warn_of_ignored,
    with_three_axes,
)
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.harmonics import colors_to_sh
from splatnav_ns.maps.run_extras import load_run_codes, load_run_level, load_run_views
from splatnav_ns.terminal import warn

_PARAMETERS = ("means", "quats", "scales", "opacities", "features_dc", "features_rest")
_MOVING = re.compile(r"deform|motion|veloc|^times?$")
_HARMLESS = re.compile(r"feature|normal|semantic|label|embed")


def find_run(path: Path) -> Path | None:
    """The run folder that `path` is, or is the configuration of, or is the only one below."""
    if not path.is_dir():
        return path.parent if path.suffix.lower() in (".yml", ".yaml") else None
    if (path / "config.yml").exists():
        return path
    # Nerfstudio files runs as outputs/<experiment>/<method>/<time>.
    runs = sorted(config.parent for depth in (1, 2, 3) for config in path.glob("*/" * depth + "config.yml"))
    if len(runs) > 1:
        raise InputError(f"{path} holds {len(runs)} Nerfstudio runs. Name one, such as {runs[-1]}.")
    return runs[0] if runs else None


def read_run(run: Path) -> GaussianMap:
    """The newest checkpoint, as Nerfstudio turned it and training levelled it, at the size of the dataset."""
    config = RunConfig.read(run)
    checkpoints = sorted((run / config.model_folder).glob("*.ckpt"), key=natural_order)
    if not checkpoints:
        raise InputError(f"{run} has no checkpoint in {config.model_folder}. Let training reach its first save.")
    parameters = _read_parameters(checkpoints[-1], run, config.method)
    decoded = _decode(parameters)
    scene = to_map(decoded, checkpoints[-1], antialiased=config.antialiased)
    T_model_dataset, shrinking = read_dataparser_transform(run)
    codes = parameters.get("codes")
    views = load_run_views(run) or find_dataset_views(run, config, T_model_dataset)
    T_centred_model = scene.frame.T_map_dataset
    scene = replace(
        scene,
        frame=replace(scene.frame, T_map_dataset=T_centred_model @ T_model_dataset),
        semantics=None if codes is None else load_run_codes(run, codes[placeable(decoded)]),
        views=tuple(replace(view, T_map_camera=transform_pose(T_centred_model, view.T_map_camera)) for view in views),
    )
    return scene.transformed(load_run_level(run) @ make_transform(np.eye(3) / shrinking))


def _read_parameters(checkpoint: Path, run: Path, method: str) -> dict[str, Array]:
    parameters, others = read_gaussian_parameters(checkpoint, (*_PARAMETERS, "codes", "filter_3D"))
    if "means" not in parameters:
        raise InputError(f"{run} is a run of {method}, which has no Gaussians. Train splatnav or splatfacto.")
    missing = [name for name in _PARAMETERS if name not in parameters]
    moving = [name for name in others if _MOVING.search(name)]
    if missing or moving:
        fault = f"move with time ({moving[0]})" if moving else f"lack {', '.join(missing)}"
        raise InputError(f"{run} is a run of {method}, whose Gaussians {fault}. Export them as a static 3DGS PLY.")
    require_count(len(parameters["means"]), run)
    warn_of_ignored(run, [name for name in others if not _HARMLESS.search(name)])
    return parameters


def _decode(parameters: dict[str, Array]) -> Decoded:
    dc, rest = parameters["features_dc"], parameters["features_rest"]
    # Without higher harmonics, splatfacto stores the logit of the colour instead of a coefficient.
    sh = np.concatenate([dc[:, None], rest], axis=1) if rest.size else colors_to_sh(sigmoid(dc))
    opacities = sigmoid(parameters["opacities"].reshape(-1))
    scales = with_three_axes(np.exp(parameters["scales"]))
    decoded = Decoded(parameters["means"], parameters["quats"], scales, opacities, sh)
    return smoothed(decoded, parameters["filter_3D"].reshape(-1)) if "filter_3D" in parameters else decoded


def read_dataparser_transform(run: Path) -> tuple[Array, float]:
    """`T_model_dataset`, and the factor in it by which the dataset was shrunk into the unit box."""
    path = run / "dataparser_transforms.json"
    if not path.exists():
        raise InputError(f"{path} is missing, so the size of the map is unknown. Copy the whole run folder.")
    stored = read_json(path)
    shrinking = float(stored["scale"])
    transform = np.array(stored["transform"], dtype=np.float64)[:3]
    T_model_dataset = np.eye(4)
    T_model_dataset[:3] = shrinking * transform
    if not (np.isfinite(T_model_dataset).all() and shrinking > 0 and np.linalg.det(T_model_dataset) > 0):
        raise InputError(f"{path} holds no valid rotation and scale. Restore it from a copy of the run.")
    if np.linalg.cond(transform[:, :3]) > 1.001:
        raise InputError(f"The transform in {path} stretches or shears the dataset. Train on poses that are not.")
    # Stock Nerfstudio reads poses as float32, and so writes a translation that is one.
    rounding = np.spacing(np.abs(transform[:, 3]).max().astype(np.float32)) / 2
    if rounding > HARMLESS_ROUNDING and (transform.astype(np.float32) == transform).all():
        warn(
            f"{run} was trained on poses far from the origin, which 32-bit floats rounded by up to {rounding:.2g}. "
            "The map may be as wrong. Train it again with `ns-train splatnav`, which centres them first."
        )
    return T_model_dataset, shrinking
