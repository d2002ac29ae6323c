"""Which of a map's objects a phrase means."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.maps.objects import MapObjects
from splatnav_ns.semantics.detection.vocabulary import ONLY_TO_THE_LETTER, OTHER_THINGS, QUALITIES, WORDINGS
from splatnav_ns.semantics.hub import loading

_DISTANCE_COST = 1.5
"""With this, the default minimum score asks for a cosine of 0.7."""
_USE_COST = 1.1
"""Likewise 0.6, to a wording such as "somewhere to sit", which can be put in many more ways than a name."""
_RIVAL_COST = 10.0
"""For each unit of cosine by which something else fits the phrase better."""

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


class Names:
    """Fits from 0 to 1, shape (M,), of a phrase to the M objects. Only `by_meaning` needs torch."""

    def __init__(self, objects: MapObjects, text_model: str | None = None) -> None:
        self._items, self._model = objects.items, text_model or objects.text_model
        classes = dict.fromkeys((*objects.classes, *(item.name for item in objects.items)))
        self._wordings = {name: (name, *WORDINGS.get(name, ())) for name in classes}
        self._meanings = {name: {name, *set(WORDINGS.get(name, ())).difference(ONLY_TO_THE_LETTER)} for name in classes}
        self._cosines = lru_cache(maxsize=1024)(self._encode_cosines)

    def exactly(self, phrase: str) -> Array | None:
        """For a label, or a wording of any class that the detector knows, in either number. None for other phrases."""
        words = _plain(phrase)
        for noun, wanted in [(words, None), *re.findall(r"^(.+?) (?:number |no )?([0-9]{1,9})$", words)]:
            forms = {noun, noun.removesuffix("s"), noun.removesuffix("es"), re.sub("ves$", "fe", noun)}
            named = [name for name, wordings in self._wordings.items() if forms.intersection(map(_plain, wordings))]
            if named:
                fits = (item.name in named and item.number == int(wanted or item.number) for item in self._items)
                return np.fromiter(fits, float)
        return None

    def without_qualities(self, phrase: str) -> Array | None:
        """`exactly`, for a phrase such as "big red sofa"."""
        first, _, rest = phrase.casefold().partition(" ")
        if first.rstrip(",") not in (*QUALITIES, "and"):
            return None
        fits = self.exactly(rest)
        return self.without_qualities(rest) if fits is None else fits

    def by_meaning(self, phrase: str) -> Array:
        """By the sentence encoder."""
        cosines = self._cosines(phrase)
        best = max(cosines.values())

        def fit(wording: str) -> float:
            cost = _USE_COST if wording.startswith("some") and " " in wording else _DISTANCE_COST
            return 1 - cost * (1 - cosines[wording]) - _RIVAL_COST * (best - cosines[wording])

        return np.array([max(0, *map(fit, self._meanings[item.name])) for item in self._items], float).clip(max=1)

    def _encode_cosines(self, phrase: str) -> dict[str, float]:
        encoder, known, vectors = self._encoded
        return dict(zip(known, vectors @ encoder.encode([phrase])[0], strict=True))

    @cached_property
    def _encoded(self) -> tuple[SentenceEncoder, Sequence[str], Array]:
        encoder = SentenceEncoder(self._model)
        known = sorted(sorted(set(OTHER_THINGS).union(*self._meanings.values())), key=len)  # Batches pad less.
        return encoder, known, encoder.encode(known)


def _plain(wording: str) -> str:
    return " ".join(re.findall(r"\w+", wording.casefold()))
