"""Refusing footage that cannot work, before time is spent on it."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.capture.errors import FilmingError
from splatnav_ns.capture.footage.clip import Clip
from splatnav_ns.capture.footage.reading import brightness
from splatnav_ns.capture.footage.sources import Source

DARK = 35
"""A shot is dark if nine tenths of it are below this grey level."""
FEWEST_SHOTS = 8

_SHORTEST = 3.0
"""Seconds."""
_SAMPLES = 12


def screen_sources(sources: Sequence[Source], *, extending: bool) -> None:
    """From the lengths and a few frames, which takes a second or two."""
    videos, photos = [source.video for source in sources if source.video], sum(len(s.photos) for s in sources)
    if (seconds := sum(video.seconds for video in videos)) / _SHORTEST + photos / FEWEST_SHOTS < 1 and not extending:
        amount = (
            f"{seconds:.1f} seconds of video are" if videos else f"{photos} photo{'s are' if photos > 1 else ' is'}"
        )
        raise FilmingError(f"The footage is too short: {amount} not enough for a map.")
    for video in videos:
        require_light(video.path.name, [brightness(frame.rgb(320)) for frame in video.samples(_SAMPLES)])


def screen_clips(clips: Sequence[Clip]) -> None:
    for clip in clips:
        require_light(clip.source, [shot.brightness for shot in clip.shots])
    if (count := sum(len(clip.shots) for clip in clips)) < FEWEST_SHOTS:
        raise FilmingError(
            f"The footage has too few different views: {count}. The camera hardly moves, or it sees nothing with "
            "a pattern or an edge."
        )


def require_light(name: str, levels: Sequence[float]) -> None:
    if levels and np.quantile(levels, 0.8) < DARK:
        raise FilmingError(f"{name} is too dark: its brighter parts reach only {np.median(levels) / 255:.0%} of white.")
