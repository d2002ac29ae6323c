"""Saying which seconds of a video, or which photos, have no poses, and why."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Clip, Shot
from splatnav_ns.capture.footage.screening import DARK
from splatnav_ns.capture.poses.matching import Link

_NOTICEABLE = 1.0
"""Seconds. The shots on either side of a shorter gap show what it held."""
_BARE = 150
"""Features in a shot."""
_NAMED = 4


def describe_losses(clips: Sequence[Clip], posed: Array, linked: Array, features: Array) -> Iterator[str]:
    """Of each of the S shots: whether it has a pose, whether matches lead from it to the model, and its features."""
    start = 0
    for clip in clips:
        indices = range(start, start + len(clip.shots))
        runs = [list(run) for kept, run in groupby(indices, posed.__getitem__) if not kept]
        if runs and not clip.seconds:
            runs = [[index for index in indices if not posed[index]]]
        for run in runs:
            if what := _stretch(clip, [index - start for index in run]):
                cause = _cause([clip.shots[index - start] for index in run], linked[run], features[run])
                yield f"{what} of {clip.source} are left out: {cause}."
        start = indices.stop


def describe_open_loops(clips: Sequence[Clip], loops: Sequence[Link]) -> Iterator[str]:
    if loops:
        places = [_place(clip, shot) for clip in clips for shot in clip.shots]
        link = max(loops, key=lambda link: len(link.matches))
        yield (
            f"The map may be bent: {places[link.first]} and {places[link.second]} show one place, and their poses do "
            "not agree. Look for double walls in `ns-splatnav-view`, and film the way between them again, slowly."
        )


def _stretch(clip: Clip, run: list[int]) -> str | None:
    if not clip.seconds:
        names = [clip.shots[index].original or clip.shots[index].name for index in run]
        return f"Photos {', '.join(names[:_NAMED])}" + (f" and {len(run) - _NAMED} more" if len(run) > _NAMED else "")
    times = [0.0, *(shot.time or 0.0 for shot in clip.shots), clip.seconds]
    begin, end = times[run[0]], times[run[-1] + 2]
    return f"Seconds {begin:.0f} to {end:.0f}" if end - begin > _NOTICEABLE else None


def _cause(shots: list[Shot], linked: Array, features: Array) -> str:
    if np.median([shot.brightness for shot in shots]) < DARK:
        return "they are too dark"
    if np.median(features) < _BARE:
        return "they are blurred, or show only a bare wall"
    if linked.mean() < 0.5:
        return (
            "they share no view with the rest. The camera was covered, turned too fast or faced a bare wall on the way"
        )
    return "too little ties them to the rest to be sure where they are. The camera may have turned on the spot"


def _place(clip: Clip, shot: Shot) -> str:
    return f"second {shot.time:.0f} of {clip.source}" if shot.time is not None else shot.original or shot.name
