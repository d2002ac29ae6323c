"""Recognizing what is in a dataset's folder, so that `--data` is the only flag needed and nothing is asked."""

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from nerfstudio.data.dataparsers.colmap_dataparser import ColmapDataParserConfig
from nerfstudio.data.dataparsers.nerfstudio_dataparser import NerfstudioDataParserConfig

from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.files.text import read_json

PHOTO_PARSERS = (NerfstudioDataParserConfig, ColmapDataParserConfig)
"""The parsers for users' own photos. Those of benchmark datasets are used as they come."""

_COLMAP_PLACES = ("colmap/sparse/0", "sparse/0", "colmap/sparse", "sparse", ".")


def find_colmap(folder: Path) -> Path | None:
    """Where in ``folder`` a COLMAP model is, relative to it."""
    places = (Path(place) for place in _COLMAP_PLACES)
    return next((p for p in places if any((folder / p / f"cameras.{end}").is_file() for end in ("bin", "txt"))), None)


def find_parser(asked: Any, data: Path | None) -> Any:
    """The settings of the dataparser that can read ``data``, keeping all that the user set in ``asked``."""
    parser = replace(asked, data=Path(data or asked.data))
    if not parser.data.exists():
        raise InputError(f"There is no dataset at {parser.data}. Give --data the folder with the photos and poses.")
    if not isinstance(parser, PHOTO_PARSERS):
        return parser
    if parser.downscale_factor is not None:
        require_positive("--downscale-factor", parser.downscale_factor)
    if isinstance(parser, NerfstudioDataParserConfig):
        transforms = parser.data if parser.data.suffix == ".json" else parser.data / "transforms.json"
        if transforms.is_file():
            return _transforms_parser(parser, transforms)
        shared = {entry.name for entry in fields(ColmapDataParserConfig)} & vars(parser).keys() - {"_target"}
        parser = ColmapDataParserConfig(**{name: getattr(parser, name) for name in shared})
    if parser.colmap_path != ColmapDataParserConfig.colmap_path:
        if not (parser.data / parser.colmap_path).is_dir():
            raise InputError(f"There is no COLMAP model at {parser.data / parser.colmap_path}. Check --colmap-path.")
        return parser
    if (colmap_path := find_colmap(parser.data)) is None:
        raise InputError(
            f"{parser.data} holds no camera poses: neither a transforms.json nor a COLMAP model in sparse/0. "
            "Make them from photos or a video with `ns-process-data`."
        )
    return replace(parser, colmap_path=colmap_path)


def smaller_copies(photos: list[Path], data: Path, factor: int) -> list[Path]:
    """The ``photos`` in a folder such as images_4 if it has them all, and otherwise as they are."""
    folder = data.parent if data.is_file() else data
    if factor > 1 and all(photo.is_relative_to(folder) for photo in photos):
        parts = [photo.relative_to(folder).parts for photo in photos]
        copies = [folder.joinpath(f"{first}_{factor}", *rest) for first, *rest in parts]
        if all(copy.is_file() for copy in copies):
            return copies
    return photos


def _transforms_parser(parser: Any, transforms: Path) -> Any:
    content = read_json(transforms)
    if not (isinstance(content, dict) and isinstance(content.get("frames"), list) and len(content["frames"]) > 1):
        raise InputError(f'{transforms} must list two or more photos under "frames". Make it with `ns-process-data`.')
    try:
        json.loads(transforms.read_text("utf-8"))
    except ValueError as error:
        raise InputError(
            f"Nerfstudio cannot read {transforms}. Save it as strict JSON in UTF-8, with no byte-order mark."
        ) from error
    # Told to load points that the file does not name, Nerfstudio would stop to ask whether it may edit the dataset.
    points = content.get("ply_file_path")
    has_points = isinstance(points, str) and (transforms.parent / points).is_file()
    return replace(parser, load_3D_points=parser.load_3D_points and has_points)
