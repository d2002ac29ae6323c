"""From clips to one sound model."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from splatnav_ns.arrays import Array
from splatnav_ns.capture.errors import FilmingError
from splatnav_ns.capture.footage.clip import Clip
from splatnav_ns.capture.footage.screening import FEWEST_SHOTS
from splatnav_ns.capture.poses.adjustment import adjust
from splatnav_ns.capture.poses.features import shot_features
from splatnav_ns.capture.poses.losses import describe_losses, describe_open_loops
from splatnav_ns.capture.poses.mapping import map_shots
from splatnav_ns.capture.poses.matching import Link, link_shots
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.capture.poses.parallax import require_parallax, require_travel
from splatnav_ns.capture.poses.sharpening import sharpen
from splatnav_ns.capture.poses.soundness import Verdict, judge
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.files.atomic import write_json
from splatnav_ns.files.text import read_json
from splatnav_ns.terminal import say

_ENOUGH = 0.9
"""Of the shots that matches connect. A model with fewer is worth another attempt."""


def find_poses(clips: Sequence[Clip], workspace: Workspace, stage: Path, known: Array) -> tuple[Model, list[str]]:
    """The model, and a sentence on each loss or doubt. Of several pieces, that of the `known` (S,) shots is kept."""
    model_file, losses_file = stage / "model.npz", stage / "losses.json"
    if not model_file.exists():
        model, losses = _pose(clips, workspace, np.where(known, len(known), 1))
        write_json(losses_file, {"losses": losses})
        model.save(model_file)
    return Model.load(model_file), read_json(losses_file)["losses"]


def _pose(clips: Sequence[Clip], workspace: Workspace, worth: Array) -> tuple[Model, list[str]]:
    shots = [shot for clip in clips for shot in clip.shots]
    links = link_shots(clips, workspace)
    linked = _best_connected(links, worth)
    if linked.sum() < FEWEST_SHOTS:
        raise FilmingError("The shots share too few views: the camera moves too fast, or it sees only bare walls.")
    links = [link for link in links if linked[link.first]]
    pixels = [shot_features(shot, workspace).pixels.astype(np.float32) for shot in shots]
    require_parallax(links, shots, pixels)

    verdicts: list[Verdict] = []
    for model in _attempts(clips, links, pixels):
        verdicts.append(verdict := judge(model, clips, links, pixels, worth))
        if len(verdict.model.shots) >= _ENOUGH * linked.sum() and not verdict.open_loops:
            break
    verdicts = [verdict for verdict in verdicts if len(verdict.model.shots) >= FEWEST_SHOTS]
    if not verdicts:
        raise FilmingError("No poses fit the footage: the camera turns on the spot, or much of what it sees moves.")
    best = max(verdicts, key=lambda verdict: worth[verdict.model.shots].sum() / (2 if verdict.open_loops else 1))
    require_travel(best.model.eyes, best.model.ranges)
    posed = np.isin(np.arange(len(shots)), best.model.shots)
    losses = describe_losses(clips, posed, linked, np.array([len(found) for found in pixels]))
    return adjust(sharpen(best.model, shots, workspace)), [*losses, *describe_open_loops(clips, best.open_loops)]


def _best_connected(links: Sequence[Link], worth: Array) -> Array:
    """(S,) whether each shot is of the worthiest set that matches connect."""
    ends = np.array([(link.first, link.second) for link in links], int).reshape(-1, 2)
    _, sets = connected_components(sparse.coo_matrix((np.ones(len(ends)), ends.T), (len(worth),) * 2), directed=False)
    return sets == np.bincount(sets, worth).argmax()


def _attempts(clips: Sequence[Clip], links: Sequence[Link], pixels: Sequence[Array]) -> Iterator[Model]:
    """The quickest first."""
    shots = [shot for clip in clips for shot in clip.shots]
    yield from map_shots("at-once", shots, links, pixels)
    videos = np.array([index if clip.seconds else np.nan for index, clip in enumerate(clips) for _ in clip.shots])
    without_loops = [link for link in links if link.neighbours or videos[link.first] != videos[link.second]]
    if len(without_loops) < len(links):
        say("Those poses do not hold together. Trying without the places that only look alike.")
        yield from map_shots("at-once", shots, without_loops, pixels)
    say("Those poses do not hold together. Trying shot by shot, which is slower.")
    yield from map_shots("shot-by-shot", shots, links, pixels)
