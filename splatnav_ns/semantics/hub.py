"""Pretrained transformers models, by their name on the Hugging Face hub or by folder. No code of theirs is run."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.terminal import say

_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
_SETTINGS = ["*.json", "*.txt", "*.model"]
_WEIGHTS = ("model*.safetensors", "pytorch_model*.bin")
"""In order of preference. Repositories often hold both."""


def find_model(name: str) -> Path | None:
    """The folder with the weights of `name`, if it is on this machine. This never goes online."""
    folder = Path(name).expanduser()
    if not folder.is_dir() and _HUB_NAME.fullmatch(name):
        config = _package("huggingface_hub").try_to_load_from_cache(name, "config.json")
        folder = Path(config).parent if isinstance(config, str) else folder
    return folder.absolute() if name and _has_weights(folder) else None


def fetch_model(name: str) -> Path:
    """The folder with the weights of `name`, which is downloaded if need be."""
    if folder := find_model(name):
        return folder
    if Path(name).expanduser().is_dir() or not _HUB_NAME.fullmatch(name):
        raise InputError(
            f"There is no model at {name!r}. Give a name on Hugging Face, such as OWNER/NAME, or a folder with "
            "config.json and model.safetensors."
        )
    say(f"Downloading the model {name}.")
    cause = "it has no weights for transformers"
    try:
        for weights in _WEIGHTS:
            folder = Path(_package("huggingface_hub").snapshot_download(name, allow_patterns=[*_SETTINGS, weights]))
            if _has_weights(folder):
                return folder
    except Exception as error:  # The hub's client, and the HTTP library under it, share no exception.
        cause = first_line(error)
    raise InputError(
        f"The model {name} is not on this machine and could not be downloaded ({cause}). Fetch model.safetensors and "
        f"the .json files from https://huggingface.co/{name} into a folder, and give that folder as the model."
    )


def recorded_name(name: str) -> str:
    """`name` as a map should keep it: a folder's path is absolute."""
    folder = Path(name).expanduser()
    return str(folder.absolute()) if name and folder.is_dir() else name


@contextmanager
def loading(name: str, role: str) -> Iterator[tuple[Any, Path]]:
    """Yield transformers and the model's folder. Inside, transformers is quiet and its errors become ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # timm's own use of TorchScript.
        torch, transformers = _package("torch"), _package("transformers")
        folder = fetch_model(name)
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        try:
            with torch.random.fork_rng(devices=[]):
                yield transformers, folder
        except (MemoryError, SplatNavError):
            raise
        except Exception as error:  # transformers, safetensors, tokenizers and timm share no exception.
            remedy = timm_remedy() if "timm" in f"{error}".lower() or "Unknown model" in f"{error}" else None
            raise InputError(
                f"Cannot load {name} as {role} ({first_line(error)}). "
                f"{remedy or f'Check that the files in {folder} are whole, and are such a model.'}"
            ) from error


def timm_remedy() -> str | None:
    """What to tell a user whose timm is too old for today's models, or None if it is not."""
    with suppress(ImportError):
        import_module("timm.layers")
        return None
    return (
        "It needs timm 1.0 or later. Nerfstudio pins 0.6.7 but never imports it, so pip's warning about that can be "
        "ignored. Run: pip install --upgrade timm"
    )


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200].rstrip(".") or type(error).__name__


def _has_weights(folder: Path) -> bool:
    return (folder / "config.json").is_file() and any(any(folder.glob(weights)) for weights in _WEIGHTS)


def _package(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise SplatNavError(f"Pretrained models need {name} ({error}). Run: pip install torch transformers") from error
