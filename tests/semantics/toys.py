"""A stand-in for CLIP's text side, and maps whose codes are known."""

from dataclasses import replace

import numpy as np

from splatnav_ns.maps import GaussianMap, SemanticCodes
from splatnav_ns.semantics.clip.relevancy import CANONICAL_NEGATIVES

WORDS = ("mug", "cup", "sofa", "giraffe", "floor", *CANONICAL_NEGATIVES)


class AxisWords:
    """Each word is one axis of the feature space."""

    name = "axes"
    signature = np.eye(len(WORDS))[0]

    def encode_texts(self, texts):
        return np.eye(len(WORDS))[[WORDS.index(text) for text in texts]]


def feature(**likeness):
    """A unit feature with these cosines to the words. As with a real CLIP, a match leads "object" only narrowly."""
    vector = np.array([{"object": 0.22, **likeness}.get(word, 0.0) for word in WORDS])
    vector[WORDS.index("floor")] = np.sqrt(1 - vector @ vector)
    return vector


def floor_with(*patches, spacing=0.04):
    """A floor of 6 x 6 m, with round patches (x, y, radius, feature) laid one over another."""
    ticks = np.arange(-3, 3, spacing)
    means = np.stack(np.meshgrid(ticks, ticks, [0.0]), axis=-1).reshape(-1, 3)
    codes = np.tile(feature(), (len(means), 1))
    for x, y, radius, patch in patches:
        codes[np.hypot(means[:, 0] - x, means[:, 1] - y) <= radius] = patch
    semantics = SemanticCodes(codes.astype(np.float32), np.eye(len(WORDS)), AxisWords.name, AxisWords.signature)
    return replace(GaussianMap.from_colors(means, (0.7 * spacing, 0.7 * spacing, 0.002)), semantics=semantics)
