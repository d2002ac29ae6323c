"""The kinds of local features, by name."""

from pathlib import Path

from splatnav_ns.errors import InputError
from splatnav_ns.localization.matching.features import Matcher, Sift

FEATURE_NAMES = ("sift", "xfeat", "aliked", "disk", "superpoint")


def make_matcher(name: str, *, weights: str | Path | None = None, device: str = "auto") -> Matcher:
    """The matcher called `name`, one of `FEATURE_NAMES`."""
    if name not in FEATURE_NAMES:
        raise InputError(f"Unknown features {name!r}. Choose from {', '.join(FEATURE_NAMES)}.")
    if name == "sift":
        return Sift()
    from splatnav_ns.localization.matching.learned import LearnedMatcher  # Imports torch.

    return LearnedMatcher(name, weights=weights, device=device)
