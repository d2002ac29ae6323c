"""Recognizing what is in a dataset's folder, so that `--data` is the only flag needed and nothing is asked."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from nerfstudio.data.dataparsers.colmap_dataparser import ColmapDataParserConfig
from nerfstudio.data.dataparsers.nerfstudio_dataparser import NerfstudioDataParserConfig

from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.maps.datasets.colmap import find_model
from splatnav_ns.maps.datasets.transforms import find_transforms, read_frames

PHOTO_PARSERS = (NerfstudioDataParserConfig, ColmapDataParserConfig)
"""The parsers for users' own photos. Those of benchmark datasets are used as they come."""


def find_parser(asked: Any, data: Path | None, *, largest_model: bool = True) -> Any:
    """The settings of the dataparser that can read ``data``, keeping all that the user set in ``asked``."""
    parser = replace(asked, data=Path(data or asked.data))
    if not parser.data.exists():
        raise InputError(f"There is no dataset at {parser.data}. Give --data the folder with the photos and poses.")
    if not isinstance(parser, PHOTO_PARSERS):
        return parser
    for name in ("downscale_factor", "scale_factor", "depth_unit_scale_factor", "eval_interval"):
        if (value := getattr(parser, name)) is not None:
            require_positive(f"--{name.replace('_', '-')}", value)
    if isinstance(parser, NerfstudioDataParserConfig):
        if transforms := find_transforms(parser.data):
            read_frames(transforms)
            return parser
        shared = {entry.name for entry in fields(ColmapDataParserConfig)} & vars(parser).keys() - {"_target"}
        parser = ColmapDataParserConfig(**{name: getattr(parser, name) for name in shared})
    elif parser.colmap_path != ColmapDataParserConfig.colmap_path:
        if not (parser.data / parser.colmap_path).is_dir():
            raise InputError(f"There is no COLMAP model at {parser.data / parser.colmap_path}. Check --colmap-path.")
        return parser
    elif (parser.data / parser.colmap_path).is_dir():
        largest_model = False  # The user may have named the default.
    if (model := find_model(parser.data, largest=largest_model)) is None:
        raise InputError(
            f"{parser.data} holds no camera poses: neither a transforms.json nor a COLMAP model in sparse/0. "
            "Make them from photos or a video with `ns-process-data`."
        )
    return replace(parser, colmap_path=model.relative_to(parser.data))
