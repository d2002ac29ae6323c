"""Phrases as vectors whose cosine says how alike they are in meaning."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.semantics.hub import loading

_BATCH = 64
_MOST_TOKENS = 64


class SentenceEncoder:
    """A mean-pooled sentence-transformers model, by its name on Hugging Face or its folder. It runs on the CPU."""

    def __init__(self, model: str) -> None:
        with loading(model, "a sentence encoder") as (transformers, folder):
            options = {"local_files_only": True, "trust_remote_code": False}
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(folder, **options)
            self._model = transformers.AutoModel.from_pretrained(folder, **options).eval()
            self.encode(["a trial"])

    def encode(self, texts: Sequence[str]) -> Array:
        """Unit vectors, shape (len(texts), D)."""
        import torch

        sums = []
        for first in range(0, len(texts), _BATCH):
            batch = [text.encode(errors="replace").decode() for text in texts[first : first + _BATCH]]
            tokens = self._tokenizer(batch, padding=True, truncation=True, max_length=_MOST_TOKENS, return_tensors="pt")
            with torch.inference_mode():
                states = self._model(**tokens).last_hidden_state.float()
            sums.append((states * tokens["attention_mask"][..., None]).sum(dim=1).numpy())
        vectors = np.concatenate(sums)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
