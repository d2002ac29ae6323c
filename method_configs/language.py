"""What the Gaussians' language codes mean: their targets in training, and their relevancy to a text."""

import itertools
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from nerfstudio.viewer.viewer_elements import ViewerText
from scipy.spatial import KDTree
from torch import Tensor

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.maps import GaussianMap, SemanticCodes, TrainingView
from splatnav_ns.rendering import Renderer
from splatnav_ns.rendering.cpu.projection import Gaussians
from splatnav_ns.rendering.differentiable import Shot, rasterize_features
from splatnav_ns.semantics.clip.compression import fit_basis
from splatnav_ns.semantics.clip.crops import CropBudget
from splatnav_ns.semantics.clip.features import CropFeatures, FeatureCache
from splatnav_ns.semantics.clip.relevancy import phrases, relevancy
from splatnav_ns.semantics.clip.search import SAME_MODEL_COSINE
from splatnav_ns.semantics.views import PosedImage, choose_views
from splatnav_ns.terminal import warn

if TYPE_CHECKING:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder

_CODE_IMAGE_SIDE = 128
"""Crop features vary slowly across a photo, so codes are drawn this small."""
_ROUGH_POINTS = 100, 30_000
"""The fewest that give an idea of a scene, and as many as that needs."""


class Language(torch.nn.Module):
    """The decoder of the codes. It goes into checkpoints; CLIP itself is loaded only to train or to read a text."""

    def __init__(self, config: Any) -> None:
        super().__init__()
        self._config = config
        self._decoder: SemanticCodes | None = None
        self._encoder: ClipEncoder | None = None
        self._views: Sequence[TrainingView] = ()
        self._feature_files: dict[int, Path] = {}
        self._turns: Iterator[int] = iter(())
        self._phrases: Array | None = None
        self._lock = threading.Lock()
        self.text_box = ViewerText(
            "Relevancy to", config.prompt or "", cb_hook=self._on_typing, hint="Choose the output type relevancy."
        )

    @property
    def decoder(self) -> SemanticCodes | None:
        """The basis and the model, with no codes; None before ``study`` or loading a checkpoint."""
        return self._decoder

    def open_encoder(self, device: str = "cpu") -> "ClipEncoder":
        from splatnav_ns.semantics.clip.encoder import ClipEncoder

        if self._encoder is None:
            encoder = ClipEncoder(self._decoder.model if self._decoder else self._config.clip_model, device=device)
            if self._decoder:
                _require_same_model(self._decoder, encoder.name, encoder.signature)
            self._encoder = encoder
        return self._encoder

    def study(self, views: Sequence[TrainingView], points: Array) -> int:
        """Put the features of a covering set of ``views`` on disk, choose their basis, and return a code's length.

        ``points`` (N, 3) lie on the scene's surfaces, and tell which views cover it.
        """
        encoder = self.open_encoder()
        budget = CropBudget(self._config.max_crops, self._config.crop_sizes)
        chosen = choose_views(_rough_renderer(points), views, budget.most_views)
        side = max(round(encoder.image_size / min(budget.sizes)), _CODE_IMAGE_SIDE)
        readers = [PosedImage.from_photo(views[index], side).read for index in chosen]
        files = FeatureCache(encoder, self._config.feature_cache).add_all(readers, budget)
        self._views, self._feature_files = views, dict(zip(chosen, files, strict=True))
        self._turns = itertools.cycle(np.random.default_rng(0).permutation(chosen).tolist())
        basis = fit_basis(files, self._config.code_length)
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
        if photo not in self._feature_files:  # A photo that was studied stands in, so that no step is wasted.
            view = self._views[photo := next(self._turns)]
            shot = Shot(view.camera, codes.new_tensor(view.T_map_camera))
            mask = None if view.mask is None else torch.from_numpy(view.read_mask())[..., None]
        scale = min(_CODE_IMAGE_SIDE / max(shot.camera.width, shot.camera.height), 1)
        width, height = max(round(shot.camera.width * scale), 1), max(round(shot.camera.height * scale), 1)
        features, trust = CropFeatures.load(self._feature_files[photo]).code_image(self._decoder.basis, width, height)
        target = torch.from_numpy(features).to(codes.device)
        # Antialiased, or each small Gaussian would cover a whole one of these large pixels.
        small = Shot(shot.camera.resized(width, height), shot.T_map_camera, antialiased=True)
        blend, alpha = rasterize_features(gaussians, torch.cat([codes, codes.square().sum(1, keepdim=True)], 1), small)
        errors = blend[..., -1] + (target * (alpha * target - 2 * blend[..., :-1])).sum(dim=-1)
        errors = errors * codes.new_tensor(trust)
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


def _rough_renderer(points: Array) -> Renderer | None:
    """Of a ball at each point, just large enough to close the surfaces."""
    if len(points) < _ROUGH_POINTS[0]:
        return None
    points = points[:: len(points) // _ROUGH_POINTS[1] + 1]
    spacing = np.median(KDTree(points).query(points, k=4)[0][:, -1])
    return Renderer(GaussianMap.from_colors(points, max(spacing, 1e-6)), device="cpu")


def _require_same_model(decoder: SemanticCodes, name: str, signature: Array) -> None:
    if signature.shape != decoder.signature.shape or signature @ decoder.signature < SAME_MODEL_COSINE:
        raise InputError(
            f"This run's codes were made with other CLIP weights than those of {name}. "
            f"Use the weights that {decoder.model} had then (--pipeline.model.clip-model)."
        )
