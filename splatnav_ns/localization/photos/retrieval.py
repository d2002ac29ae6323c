"""Which photos resemble a frame: VLAD over their SIFT descriptors."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array

_WORDS = 64
_SAMPLE = 30_000
_ROUNDS = 8


def learn_words(descriptors: Sequence[Array]) -> Array:
    """(W, 128) centres of the clusters in the unit `descriptors` of all photos, by spherical k-means."""
    stride = 1 + sum(map(len, descriptors)) // _SAMPLE
    sample = np.random.default_rng(0).permutation(np.concatenate([some[::stride] for some in descriptors]))
    words = sample[:_WORDS]
    for _ in range(_ROUNDS):
        words = _unit(_membership(sample, words) @ sample + words)
    return words


def signature(descriptors: Array, words: Array) -> Array:
    """One unit vector for a whole image. Each word counts once, so a carpet does not outvote the furniture."""
    membership = _membership(descriptors, words)
    residuals = membership @ descriptors - membership.sum(axis=1, keepdims=True) * words
    return _unit(_unit(residuals).ravel())


def _membership(descriptors: Array, words: Array) -> Array:
    return ((descriptors @ words.T).argmax(axis=1) == np.arange(len(words))[:, None]).astype(np.float32)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.float32(1e-9))
