"""The few facts that we need from a run's `config.yml`.

That file is YAML with Python tags, which Nerfstudio loads by calling whatever they name. Here it is only parsed.
"""

from dataclasses import dataclass
from pathlib import Path

import yaml

from splatnav_ns.errors import InputError
from splatnav_ns.files.text import read_text


@dataclass(frozen=True)
class RunConfig:
    method: str
    model_folder: Path
    """Where the checkpoints are, within the run."""
    data: Path | None
    """The dataset, perhaps relative to the folder where training was started."""
    colmap_folder: Path | None
    """Within the dataset, if the run used the COLMAP parser."""
    images_folder: Path
    masks_folder: Path | None = None
    depths_folder: Path | None = None
    depth_unit: float = 1e-3
    """The length in the dataset's units of one step of a depth image."""
    antialiased: bool = False

    @classmethod
    def read(cls, run: Path) -> "RunConfig":
        path = run / "config.yml"
        try:
            root = yaml.compose(read_text(path), Loader=yaml.SafeLoader)
        except yaml.YAMLError as error:
            raise InputError(f"{path} is not valid YAML. Restore it from a copy of the run.") from error
        method = _find(root, "method_name")
        if not isinstance(method, yaml.ScalarNode):
            raise InputError(f"{path} is not the configuration of a Nerfstudio run. Check the path.")
        model_folder = _path(_find(root, "relative_model_dir")) or Path("nerfstudio_models")
        if model_folder.is_absolute() or ".." in model_folder.parts:
            raise InputError(f"{path} puts the checkpoints outside the run's folder. Move them into it.")
        manager = _find(root, "pipeline", "datamanager")
        parser = _find(manager, "dataparser")
        return cls(
            method.value,
            model_folder,
            _path(_find(root, "data")) or _path(_find(manager, "data")) or _path(_find(parser, "data")),
            _path(_find(parser, "colmap_path")),
            _path(_find(parser, "images_path")) or Path("images"),
            _path(_find(parser, "masks_path")),
            _path(_find(parser, "depths_path")),
            float(_text(_find(parser, "depth_unit_scale_factor")) or cls.depth_unit),
            _text(_find(root, "pipeline", "model", "rasterize_mode")) == "antialiased",
        )


def _find(node: yaml.Node | None, *keys: str) -> yaml.Node | None:
    for key in keys:
        entries = node.value if isinstance(node, yaml.MappingNode) else []
        node = next((value for name, value in entries if name.value == key), None)
    return node


def _text(node: yaml.Node | None) -> str | None:
    return node.value if isinstance(node, yaml.ScalarNode) and not node.tag.endswith(":null") else None


def _path(node: yaml.Node | None) -> Path | None:
    """A path, which YAML stores as the list of its parts."""
    if isinstance(node, yaml.SequenceNode):
        return Path(*(part.value for part in node.value))
    return Path(node.value) if isinstance(node, yaml.ScalarNode) and node.tag.endswith(":str") else None
