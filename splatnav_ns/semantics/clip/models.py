"""From the name of a CLIP model to its architecture, weights and preprocessing.

A model is named by one string, which a map records:

| name | meaning |
| --- | --- |
| `ViT-B-32:laion2b_s34b_b79k` | an open_clip architecture and one of its pretrained tags |
| `ViT-B-32:weights.pt` | an architecture and a checkpoint file |
| `hf-hub:owner/name` | a model published in open_clip's layout |
| a folder | the same layout on disk: `open_clip_config.json` and the weights |
| `splatnav-demo` | the tiny model that knows only the demo's four objects |
"""

import difflib
import hashlib
import json
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import platformdirs

from splatnav_ns.errors import InputError
from splatnav_ns.files.text import read_json
from splatnav_ns.semantics.defaults import DEFAULT_MODEL, DEMO_MODEL
from splatnav_ns.semantics.hub import timm_remedy

DEMO_MODEL_FOLDER = Path(__file__).with_name("demo_model")
CONFIG_FILE = "open_clip_config.json"

_HUB_PREFIX = "hf-hub:"
_WEIGHT_SUFFIXES = (".safetensors", ".bin", ".pt", ".pth", ".npz")


@dataclass(frozen=True)
class ModelFiles:
    """All that open_clip needs to build a model without going online."""

    name: str
    """The name to record: paths in it are absolute."""
    architecture: str
    """A name in open_clip's registry."""
    weights: Path
    settings: dict[str, Any] = field(default_factory=dict)
    """What the weights were trained with: `mean`, `std`, `interpolation` and `quick_gelu`."""


def models_folder() -> Path:
    """Where users put the weights that they download themselves."""
    return platformdirs.user_cache_path("splatnav") / "clip"


def locate_model(name: str) -> ModelFiles:
    """Find the model called `name`, downloading it if it is a published one that is not on this machine."""
    import open_clip

    if name == DEMO_MODEL:
        return replace(_from_folder(DEMO_MODEL_FOLDER), name=name)
    if name.startswith(_HUB_PREFIX):
        return _from_hub(name)
    architecture, _, weights = name.partition(":")
    architecture = architecture.replace("/", "-")
    if open_clip.get_model_config(architecture) is None:
        if name and (folder := _here_or_moved(name)).is_dir():
            return _from_folder(folder)
        similar = difflib.get_close_matches(architecture, open_clip.list_models())
        raise InputError(
            f"The CLIP model {name!r} is neither a folder nor an open_clip architecture. Name one like "
            f"{DEFAULT_MODEL}{' (similar: ' + ', '.join(similar) + ')' if similar else ''}, or put the model's "
            f"folder in {models_folder()}."
        )
    _require_timm(name, open_clip.get_model_config(architecture))
    if settings := open_clip.get_pretrained_cfg(architecture, weights):
        return ModelFiles(name, architecture, _published_weights(name, settings), settings)
    return _from_checkpoint(architecture, weights)


def _require_timm(name: str, config: dict[str, Any]) -> None:
    """Checked before the weights are downloaded, which may be gigabytes."""
    vision = config["vision_cfg"]
    if isinstance(vision, dict) and vision.get("timm_model_name") and (remedy := timm_remedy()):
        raise InputError(f"The CLIP model {name} takes its image encoder from timm. {remedy}")


def _from_checkpoint(architecture: str, weights: str) -> ModelFiles:
    import open_clip

    tags = open_clip.list_pretrained_tags_by_model(architecture)
    path = _here_or_moved(weights)
    if not path.is_file():
        raise InputError(
            f"There are no weights {weights!r} for the CLIP model {architecture}. After '{architecture}:' give a "
            f"pretrained tag ({', '.join(tags) or 'it has none'}) or the path of a checkpoint, or put that "
            f"checkpoint in {models_folder()}."
        )
    # A bare checkpoint does not say how it was trained, so it takes what all published ones of its kind share.
    published = [open_clip.get_pretrained_cfg(architecture, tag) for tag in tags] or [{}]
    shared = {key: value for key, value in published[0].items() if all(p.get(key) == value for p in published)}
    return ModelFiles(f"{architecture}:{path}", architecture, path, shared)


def _from_folder(folder: Path) -> ModelFiles:
    weights = _weights_in(folder)
    if weights is None or not (folder / CONFIG_FILE).is_file():
        raise InputError(
            f"{folder} is not a whole CLIP model. It needs {CONFIG_FILE} and the weights, such as "
            "open_clip_model.safetensors."
        )
    return _from_config(str(folder), folder / CONFIG_FILE, weights)


def _from_hub(name: str) -> ModelFiles:
    from open_clip import pretrained

    folder, repository = _download_folder(name), name.removeprefix(_HUB_PREFIX)
    if _weights_in(folder):
        return replace(_from_folder(folder), name=name)
    try:
        config = pretrained.download_pretrained_from_hf(repository, filename=CONFIG_FILE)
        weights = pretrained.download_pretrained_from_hf(repository)
    except OSError as error:
        raise _missing(name, f"{CONFIG_FILE} and {_hub_file(repository + '/')}") from error
    return _from_config(name, Path(config), Path(weights))


def _from_config(name: str, config_path: Path, weights: Path) -> ModelFiles:
    import open_clip

    config = read_json(config_path)
    model = config.get("model_cfg") if isinstance(config, dict) else None
    if not isinstance(model, dict) or not {"embed_dim", "vision_cfg", "text_cfg"} <= model.keys():
        raise InputError(f"{config_path} has no model_cfg with embed_dim, vision_cfg and text_cfg. Get it again.")
    text = json.dumps(model, sort_keys=True)
    if "trust_remote_code" in text:
        raise InputError(f"The CLIP model {name} asks to run code of its own, which is refused. Choose another.")
    _require_timm(name, model)
    # open_clip learns of an architecture only from a file, and names it after that file.
    architecture = f"custom-{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{architecture}.json"
        path.write_text(text)
        open_clip.add_model_config(path)
    return ModelFiles(name, architecture, weights, config.get("preprocess_cfg") or {})


def _published_weights(name: str, settings: dict[str, Any]) -> Path:
    from open_clip import pretrained

    if weights := _weights_in(_download_folder(name)):
        return weights
    try:
        return Path(pretrained.download_pretrained(settings))
    except (OSError, RuntimeError) as error:
        raise _missing(name, _hub_file(settings["hf_hub"]) if settings["hf_hub"] else settings["url"]) from error


def _hub_file(location: str) -> str:
    repository, _, file = location.rpartition("/")
    return f"{file or 'open_clip_model.safetensors (or open_clip_pytorch_model.bin)'} from {repository} on Hugging Face"


def _missing(name: str, what: str) -> InputError:
    return InputError(
        f"The weights of the CLIP model {name} are not on this machine and could not be downloaded. "
        f"Download {what} into the folder {_download_folder(name)}."
    )


def _download_folder(name: str) -> Path:
    return models_folder() / re.sub(r"[^\w.-]", "--", name)


def _here_or_moved(location: str) -> Path:
    """A map records where its model was. On another machine the models folder stands in for that place."""
    path = Path(location).expanduser()
    return path.absolute() if path.exists() else models_folder() / re.split(r"[/\\]", location.rstrip("/\\"))[-1]


def _weights_in(folder: Path) -> Path | None:
    """Published folders often hold another library's copy too, so open_clip's own file names come first."""
    found = (path for stem in ("open_clip*", "*") for suffix in _WEIGHT_SUFFIXES for path in folder.glob(stem + suffix))
    return next(found, None)
