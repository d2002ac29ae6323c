"""What the Gaussians' language codes mean: their targets in training, and their relevancy to a text."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from nerfstudio.viewer.viewer_elements import ViewerText
from torch import Tensor

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.maps.codes import SemanticCodes
from splatnav_ns.rendering.cpu.projection import Gaussians
from splatnav_ns.rendering.differentiable import Shot, rasterize_features
from splatnav_ns.semantics.clip.compression import fit_basis
from splatnav_ns.semantics.clip.features import CropFeatures, FeatureCache
from splatnav_ns.semantics.clip.relevancy import phrases, relevancy
from splatnav_ns.terminal import progress, warn

if TYPE_CHECKING:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder

_CODE_IMAGE_SIDE = 128
"""Crop features vary slowly across a photo, so codes are drawn this small."""


class Language(torch.nn.Module):
    """The decoder of the codes. It goes into checkpoints; CLIP itself is loaded only to train or to read a text."""

    def __init__(self, config: Any) -> None:
        super().__init__()
        self._config = config
        self._decoder: SemanticCodes | None = None
        self._encoder: ClipEncoder | None = None
        self._feature_files: list[Path] = []
        self._phrases: Array | None = None
        self._lock = threading.Lock()
        self.text_box = ViewerText(
            "Relevancy to", config.prompt or "", cb_hook=self._on_typing, hint="Choose the output type relevancy."
        )

    @property
    def decoder(self) -> SemanticCodes | None:
        """The basis and the model, with no codes; None before ``study`` or loading a checkpoint."""
        return self._decoder

    def open_encoder(self) -> "ClipEncoder":
        from splatnav_ns.semantics.clip.encoder import ClipEncoder

        if self._encoder is None:
            encoder = ClipEncoder(self._decoder.model if self._decoder else self._config.clip_model)
            if self._decoder:
                _require_same_model(self._decoder, encoder.name, encoder.signature)
            self._encoder = encoder
        return self._encoder

    def study(self, photos: Iterable[Array], count: int) -> int:
        """Put the training photos' features on disk, choose the basis for them, and return the length of a code."""
        encoder = self.open_encoder()
        cache = FeatureCache(encoder, self._config.feature_cache, crop_sizes=self._config.crop_sizes)
        self._feature_files = [cache.add(photo) for photo in progress(photos, "Encoding photos", total=count)]
        basis = fit_basis(self._feature_files, self._config.code_length)
        self._decoder = SemanticCodes(np.empty((0, len(basis)), np.float32), basis, encoder.name, encoder.signature)
        self.look_for(self.text_box.value)
        self._encoder = None
        return len(basis)

    def loss(self, gaussians: Gaussians, codes: Tensor, shot: Shot, photo: int, mask: Tensor | None = None) -> Tensor:
        """The squared distance of each code from the features of the pixels that it shows at, by blending weight.

        Comparing only the blend with the features would leave Gaussians free to cancel each other out, and objects
        are found from single Gaussians' codes.
        """
        assert self._decoder is not None
        scale = min(_CODE_IMAGE_SIDE / max(shot.camera.width, shot.camera.height), 1)
        width, height = max(round(shot.camera.width * scale), 1), max(round(shot.camera.height * scale), 1)
        features = CropFeatures.load(self._feature_files[photo]).code_image(self._decoder.basis, width, height)
        target = torch.from_numpy(features).to(codes.device)
        # Antialiased, or each small Gaussian would cover a whole one of these large pixels.
        small = Shot(shot.camera.resized(width, height), shot.T_map_camera, antialiased=True)
        blend, alpha = rasterize_features(gaussians, torch.cat([codes, codes.square().sum(1, keepdim=True)], 1), small)
        errors = blend[..., -1] + (target * (alpha * target - 2 * blend[..., :-1])).sum(dim=-1)
        if mask is not None:
            errors = errors * torch.nn.functional.adaptive_avg_pool2d(mask.to(errors).permute(2, 0, 1), errors.shape)[0]
        return errors.mean()

    def look_for(self, text: str) -> None:
        """Set what ``relevancy`` measures. A blank text looks for nothing."""
        wanted = phrases(text) if text.strip() else None
        self._phrases = None if wanted is None else self.open_encoder().encode_texts(wanted)

    def relevancy(self, codes: Tensor) -> Tensor:
        """(N, 1) from 0 to 1, where 0.5 is neutral. All 0 while nothing is looked for."""
        features = self._phrases
        if features is None or self._decoder is None:
            return codes.new_zeros(len(codes), 1)
        return codes.new_tensor(relevancy(codes.numpy(force=True), features @ self._decoder.basis.T)[:, None])

    def get_extra_state(self) -> dict[str, Any]:
        if self._decoder is None:
            return {}
        basis, signature = torch.tensor(self._decoder.basis), torch.tensor(self._decoder.signature)
        return {"model": self._decoder.model, "basis": basis, "signature": signature}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        basis = state["basis"].numpy()
        stored = SemanticCodes(np.empty((0, len(basis)), np.float32), basis, state["model"], state["signature"].numpy())
        if self._decoder is not None:
            _require_same_model(stored, self._decoder.model, self._decoder.signature)
        self._decoder = stored
        if self._phrases is None:
            self._on_typing(self.text_box)

    def _on_typing(self, box: ViewerText) -> None:
        with self._lock:  # Each keystroke comes on its own thread, and the last to get here reads the newest text.
            try:
                self.look_for(box.value)
            except SplatNavError as error:
                self._phrases = None
                warn(str(error))


def _require_same_model(decoder: SemanticCodes, name: str, signature: Array) -> None:
    if signature.shape != decoder.signature.shape or signature @ decoder.signature < 0.99:
        raise InputError(
            f"This run's codes were made with other CLIP weights than those of {name}. "
            f"Use the weights that {decoder.model} had then (--pipeline.model.clip-model)."
        )
