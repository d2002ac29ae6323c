"""Time text queries on a map of a million Gaussians, without the text encoder. Target: under 100 ms.

    python benchmarks/query.py

The map is five demo rooms side by side. Its codes are synthetic and as long as a real model's.
"""

import time
from dataclasses import replace

import numpy as np

from splatnav_ns.maps import SemanticCodes
from splatnav_ns.semantics import TextSearch
from splatnav_ns.semantics.clip.relevancy import CANONICAL_NEGATIVES
from splatnav_ns.semantics.defaults import CODE_LENGTH
from splatnav_ns.simulation.demo_scene import build_demo_scene

ROOMS, DIMENSION, REPEATS = 5, 512, 15


class Vocabulary:
    """Stands in for the encoder: each word is one axis of the feature space."""

    name = "axes"
    signature = np.eye(DIMENSION, dtype=np.float32)[0]

    def __init__(self, words):
        self.axes = {word: axis for axis, word in enumerate(words)}

    def encode_texts(self, texts):
        return np.eye(DIMENSION, dtype=np.float32)[[self.axes[text] for text in texts]]


def build(rng):
    demo = build_demo_scene()
    words = [*demo.objects, "wall", *CANONICAL_NEGATIVES]
    rows = np.tile(np.arange(len(demo.map)), ROOMS)
    scene = demo.map.select(rows)
    shifts = np.outer(np.repeat(np.arange(ROOMS), len(demo.map)), (7, 0, 0))
    codes = 0.03 * rng.standard_normal((len(rows), CODE_LENGTH), np.float32)
    codes[np.arange(len(rows)), np.where(demo.labels < 0, words.index("wall"), demo.labels)[rows]] += 1
    codes[:, words.index("object")] += 0.3
    semantics = SemanticCodes(codes, np.eye(CODE_LENGTH, DIMENSION, dtype=np.float32), "axes", Vocabulary.signature)
    return replace(scene, means=scene.means + shifts, semantics=semantics), Vocabulary(words)


def report(label, call, repeats=REPEATS):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        times.append(1000 * (time.perf_counter() - began))
    print(f"{label:<44} median {np.median(times):6.1f} ms, worst {max(times):6.1f} ms")
    return result


def main():
    scene, vocabulary = build(np.random.default_rng(0))
    print(f"{len(scene):,} Gaussians with codes of length {CODE_LENGTH}")
    search = report("set-up, once for a map", lambda: TextSearch(scene, model=vocabulary), repeats=3)
    found = report("query for an object", lambda: search.query("microwave"))
    assert len(found) == ROOMS
    report("query with two more negatives", lambda: search.query("microwave", ("keyboard", "wall")))
    report("query that matches nearly everything", lambda: search.query("wall"))
    report("relevancy of every Gaussian, for display", lambda: search.relevancy("microwave"))


if __name__ == "__main__":
    main()
