"""The flags of every command that turns a text into a place."""

from dataclasses import dataclass

from splatnav_ns.semantics.defaults import MIN_SCORE


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    negatives: tuple[str, ...] = ()
    """Things that what a text names must not be taken for."""
    min_score: float = MIN_SCORE
    """The least score at which something matches a text: above 0.5 and below 1."""
    text_model: str | None = None
    """The sentence encoder that matches words to the map's objects. Default: the one stored with them."""
