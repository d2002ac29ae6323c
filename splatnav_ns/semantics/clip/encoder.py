"""Images and phrases as CLIP features."""

import time
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.rendering.device import choose_device
from splatnav_ns.semantics.clip.models import ModelFiles, locate_model
from splatnav_ns.semantics.defaults import DEFAULT_MODEL
from splatnav_ns.semantics.hub import first_line

try:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # open_clip's own use of TorchScript.
        import open_clip
        import torch

        from splatnav_ns.semantics.precision import fast_inference
except ImportError as missing:
    raise SplatNavError(f"Language needs open_clip ({missing}). Run: pip install open-clip-torch") from missing

_PIXELS_PER_BATCH = 32 * 224 * 224
_TRIAL_IMAGES = 8
_WORTH_HALVING = 128
"""Pixels a side. A smaller model is too quick to gain from half precision."""
# Maps store this phrase's feature, so it can never change.
_SIGNATURE_PHRASE = "a microwave"


class ClipEncoder:
    """Any open_clip model, with the preprocessing and activation that its weights were trained with.

    `splatnav_ns.semantics.clip.models` lists the ways to name `model`. `device` is "auto", "cpu" or "cuda".
    """

    def __init__(self, model: str = DEFAULT_MODEL, *, device: str = "auto") -> None:
        files = locate_model(model)
        self._device = torch.device(choose_device(device))
        self._model, self._tokenizer = _build(files)
        self._model.to(self._device).eval()
        self._preprocess = open_clip.get_model_preprocess_cfg(self._model)
        stat = files.weights.stat()
        self.name = files.name
        """What a map records, and opens this model by."""
        self.identity = repr((files.architecture, files.weights, stat.st_size, stat.st_mtime_ns, self._preprocess))
        """Changes whenever the features may, and so keys their cache."""
        self.image_size = int(np.max(self._preprocess["size"]))
        """The side in pixels of the square that the model looks at."""

    @cached_property
    def signature(self) -> Array:
        """(D,) the feature of a fixed phrase. It tells weights apart, whatever their file format or precision."""
        return self.encode_texts([_SIGNATURE_PHRASE])[0]

    @property
    def dimension(self) -> int:
        """The length D of a feature."""
        return len(self.signature)

    def encode_texts(self, texts: Sequence[str]) -> Array:
        """Unit features, shape (len(texts), D)."""
        with torch.inference_mode():
            return _unit(self._model.encode_text(self._tokenizer(list(texts)).to(self._device)))

    def encode_images(self, images: Sequence[Array]) -> Array:
        """Unit features, shape (len(images), D), of square RGB uint8 images."""
        height, width = np.broadcast_to(self._preprocess["size"], 2).tolist()
        mean, std = (torch.tensor(self._preprocess[key], device=self._device).view(-1, 1, 1) for key in ("mean", "std"))
        batch_size = max(_PIXELS_PER_BATCH // (width * height), 1)
        features = []
        with fast_inference(self._device, half=self.image_size >= _WORTH_HALVING):
            for first in range(0, len(images), batch_size):
                pixels = np.stack([self.resize(image, width, height) for image in images[first : first + batch_size]])
                batch = torch.from_numpy(pixels).to(self._device).permute(0, 3, 1, 2)
                features.append(_unit(self._model.encode_image((batch / 255 - mean) / std)))
        return np.concatenate(features)

    def seconds_per_image(self) -> float:
        """How long `encode_images` takes here, from a short trial."""
        images = [np.zeros((self.image_size, self.image_size, 3), np.uint8)] * _TRIAL_IMAGES
        self.encode_images(images)  # The first call also prepares its kernels.
        began = time.perf_counter()
        self.encode_images(images)
        return (time.perf_counter() - began) / len(images)

    def resize(self, image: Array, width: int, height: int) -> Array:
        """An RGB uint8 image at another size, through the filter that the model was trained with."""
        if image.shape[:2] == (height, width):
            return image
        bilinear = self._preprocess["interpolation"] == "bilinear"
        resample = Image.Resampling.BILINEAR if bilinear else Image.Resampling.BICUBIC
        return np.asarray(Image.fromarray(image).resize((width, height), resample))


def _build(files: ModelFiles) -> tuple[Any, Any]:
    """The model and its tokenizer."""
    try:
        with torch.random.fork_rng(devices=[]):  # Building draws random weights, which must not disturb a training.
            model = open_clip.create_model(
                files.architecture,
                pretrained=str(files.weights),
                force_quick_gelu=bool(files.settings.get("quick_gelu")),
                force_preprocess_cfg=dict(files.settings),
                load_weights_only=True,
            )
        return model, open_clip.get_tokenizer(files.architecture)
    except MemoryError:
        raise
    except Exception as error:  # torch, safetensors, timm and transformers share no exception.
        raise InputError(
            f"Cannot load the CLIP model {files.name} from {files.weights} ({first_line(error)}). The file must be "
            "whole, hold plain tensors and fit the architecture. A Hugging Face tokenizer needs the network once."
        ) from error


def _unit(features: Any) -> Array:
    return torch.nn.functional.normalize(features.float(), dim=-1).cpu().numpy()
