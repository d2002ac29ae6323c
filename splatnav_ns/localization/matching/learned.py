"""Learned features matched by LightGlue: XFeat, ALIKED and DISK from kornia, and SuperPoint from `lightglue`."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import kornia.feature as kornia
import numpy as np
import torch

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.localization.matching.features import Features
from splatnav_ns.rendering.device import choose_device

WEIGHTS_VARIABLE = "SPLATNAV_FEATURE_WEIGHTS"
INSTALL_LIGHTGLUE = "pip install --no-deps git+https://github.com/cvg/LightGlue"
"""Its dependencies would put a second OpenCV over the headless one."""

_KEYPOINTS = 1024
_NEWER_DETECTORS = {"xfeat": "XFeat", "aliked": "ALIKED"}
# The names under which each detector's and matcher's weights are published.
_DETECTOR_FILES = {
    "xfeat": ("xfeat.pt",),
    "aliked": ("aliked-n16.pth",),
    "disk": ("depth-save.pth", "disk-depth-save.pth"),
}
_MATCHER_FILES = {"xfeat": ("xfeat-lighterglue.pt",)}

Detector = Callable[[torch.Tensor], tuple[torch.Tensor, torch.Tensor]]
"""From an image (1, 3, H, W) to keypoints (N, 2), centred on whole numbers, and descriptors (N, D)."""


def is_available(name: str) -> bool:
    """Whether the installed kornia has the features called `name`."""
    return name not in _NEWER_DETECTORS or hasattr(kornia, _NEWER_DETECTORS[name])


def is_downloaded(name: str) -> bool:
    """Whether kornia has fetched the weights of the detector called `name`, and of its matcher."""
    folder = Path(torch.hub.get_dir()) / "checkpoints"
    return any((folder / file).is_file() for file in _DETECTOR_FILES[name]) and any(folder.glob(f"{name}?light*glue*"))


class LearnedMatcher:
    """Weights come from the folder `weights`, or the one that `WEIGHTS_VARIABLE` names, or else are downloaded."""

    def __init__(self, name: str, *, weights: str | Path | None = None, device: str = "auto") -> None:
        self._device = torch.device(choose_device(device))
        if not is_available(name):
            raise InputError(
                f"The features {name} need kornia 0.9, and so Python 3.11. Upgrade those, or use --features disk."
            )
        named = weights or os.environ.get(WEIGHTS_VARIABLE)
        folder = Path(named) if named else None
        try:
            self._detector = _DETECTORS[name](_read(folder, _DETECTOR_FILES.get(name, ())), self._device)
            matcher_files = _MATCHER_FILES.get(name, (f"{name}_lightglue.pth",))
            self._lightglue = _lightglue(name, _read(folder, matcher_files)).eval().to(self._device)
        except (OSError, RuntimeError, KeyError) as error:
            cause = str(error).strip().split("\n")[0]
            if folder is not None:
                raise InputError(f"The weights in {folder} are not {name}'s ({cause}). Download them again.") from error
            raise SplatNavError(
                f"Cannot download the weights of {name} ({cause}). Name a folder that holds them with --weights, "
                "or use --features sift."
            ) from error

    @torch.inference_mode()
    def detect(self, image: Array) -> Features:
        """Features of an (H, W, 3) uint8 image."""
        keypoints, descriptors = self._detector(self._tensor(image).permute(0, 3, 1, 2) / 255)
        pixels = keypoints.cpu().numpy().astype(float) + 0.5
        return Features(pixels, descriptors.cpu().numpy(), (image.shape[1], image.shape[0]))

    @torch.inference_mode()
    def match(self, first: Features, second: Features) -> Array:
        """(M, 2) indices into `first` and `second`."""
        if min(len(first), len(second)) < 2:
            return np.empty((0, 2), int)
        return (
            self._lightglue({"image0": self._inputs(first), "image1": self._inputs(second)})["matches"][0].cpu().numpy()
        )

    def _inputs(self, features: Features) -> dict[str, torch.Tensor]:
        return {
            "keypoints": self._tensor(features.pixels - 0.5),
            "descriptors": self._tensor(features.descriptors),
            "image_size": self._tensor(np.array(features.size)),
        }

    def _tensor(self, array: Array) -> torch.Tensor:
        return torch.from_numpy(array.astype(np.float32))[None].to(self._device)


def _read(folder: Path | None, names: tuple[str, ...]) -> dict[str, Any] | None:
    """The tensors in the first file under `folder` that has one of `names`."""
    if folder is None or not names:
        return None
    path = next((path for name in names for path in sorted(folder.rglob(name))), None)
    if path is None:
        raise InputError(f"There is no {names[0]} in {folder}. Put it there, or name no folder to have it downloaded.")
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, EOFError, RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{path} is damaged, or holds more than tensors. Download it again.") from error


def _xfeat(state: dict[str, Any] | None, device: torch.device) -> Detector:
    model = kornia.XFeat(top_k=_KEYPOINTS) if state else kornia.XFeat.from_pretrained(top_k=_KEYPOINTS)
    if state:
        model.net.load_state_dict(state)
    model.eval().to(device)

    def detect(image: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        found = model.detectAndCompute(image)[0]
        return found["keypoints"], found["descriptors"]

    return detect


def _aliked(state: dict[str, Any] | None, device: torch.device) -> Detector:
    model = (kornia.ALIKED if state else kornia.ALIKED.from_pretrained)(max_num_keypoints=_KEYPOINTS)
    if state:
        model.load_state_dict(state)
    model.eval().to(device)

    def detect(image: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        found = model(image)[0]
        return found.keypoints, found.descriptors

    return detect


def _disk(state: dict[str, Any] | None, device: torch.device) -> Detector:
    model = kornia.DISK() if state else kornia.DISK.from_pretrained("depth")
    if state:
        model.load_state_dict(state["extractor"])
    model.eval().to(device)

    def detect(image: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        found = model(image, n=_KEYPOINTS, pad_if_not_divisible=True)[0]
        return found.keypoints, found.descriptors

    return detect


def _superpoint(state: dict[str, Any] | None, device: torch.device) -> Detector:
    try:
        from lightglue import SuperPoint
    except ImportError as error:
        raise InputError(
            "SuperPoint needs the lightglue package, whose weights are for non-commercial use only. Install it with "
            f"`{INSTALL_LIGHTGLUE}`, or use --features aliked."
        ) from error
    model = SuperPoint(max_num_keypoints=_KEYPOINTS).eval().to(device)

    def detect(image: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        found = model.extract(image, resize=None)
        return found["keypoints"][0], found["descriptors"][0]

    return detect


_DETECTORS = {"xfeat": _xfeat, "aliked": _aliked, "disk": _disk, "superpoint": _superpoint}


def _lightglue(name: str, state: dict[str, Any] | None) -> torch.nn.Module:
    if state is None:
        return kornia.LightGlue(name)
    model = kornia.LightGlue(None, **{**kornia.LightGlue.features[name], "weights": None})
    renamed = {_current_name(key): value for key, value in state.items()}
    # Published files lack the model's buffers, and XFeat's holds its detector too. No parameter may be missing.
    model.load_state_dict({key: renamed[key] for key, _ in model.named_parameters()}, strict=False)
    return model


def _current_name(key: str) -> str:
    """Published LightGlue files have `self_attn.3.x` where the model has `transformers.3.self_attn.x`."""
    kind, *rest = key.removeprefix("matcher.").split(".")
    return ".".join(
        ["transformers", rest[0], kind, *rest[1:]] if kind in ("self_attn", "cross_attn") else [kind, *rest]
    )
