"""How well a code fits a phrase, by the measure of LERF (Kerr et al., 2023)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from splatnav_ns.arrays import Array
from splatnav_ns.semantics.grammar import subject, subjects

CANONICAL_NEGATIVES = ("object", "things", "stuff", "texture")

_SHARPNESS = 10.0
# A code shorter than this was barely seen. It is not stretched to unit length, which would amplify its noise.
_TRUSTED_LENGTH = 0.5


def phrases(text: str, negatives: Sequence[str] = ()) -> list[str]:
    """The phrases to encode for a query: its subject first, then all that it has to beat."""
    return [subject(text), *subjects(negatives), *CANONICAL_NEGATIVES]


def log_odds(codes: Array, directions: Array) -> Array:
    """Log odds, shape (...), that `codes` (..., K) show the first of `directions` (P, K) and not its nearest rival.

    `directions` are the features of `phrases`, in the basis of the codes.
    """
    rows = codes.reshape(-1, codes.shape[-1]).astype(np.float32, copy=False)
    # One row for each rival: NumPy reduces across long rows far faster than along short ones.
    leads = (directions[:1] - directions[1:]).astype(np.float32) @ rows.T
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return (_SHARPNESS * leads.min(axis=0) / np.maximum(lengths, _TRUSTED_LENGTH)).reshape(codes.shape[:-1])


def relevancy(codes: Array, directions: Array) -> Array:
    """`log_odds` as a number from 0 to 1. At 0.5 the subject fits no better than a rival."""
    return expit(log_odds(codes, directions))
