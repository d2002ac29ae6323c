"""Short per-Gaussian codes of CLIP features."""

from dataclasses import dataclass

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError


@dataclass(frozen=True, eq=False)
class SemanticCodes:
    """Gaussian i has the CLIP feature `codes[i] @ basis`. A code of zeros belongs to one that no view saw."""

    codes: Array
    """Shape (N, D)."""
    basis: Array
    """Shape (D, F)."""
    model: str
    """The CLIP model that made the features."""
    signature: Array
    """That model's embedding of a fixed phrase, shape (F,), by which other weights of the same name are refused."""

    def __post_init__(self) -> None:
        if self.codes.ndim != 2 or self.basis.shape != (self.codes.shape[1], self.signature.size):
            raise InputError("The semantic codes do not fit their basis. Make them again with `ns-splatnav-map embed`.")
