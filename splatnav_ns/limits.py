"""Sizes beyond which input is refused before anything is allocated. Each is well above real use."""

from splatnav_ns.errors import InputError

MAX_GAUSSIANS = 50_000_000
MAX_DECOMPRESSED_BYTES = 4 * 2**30
MAX_GRID_CELLS = 500_000_000
MAX_IMAGE_PIXELS = 128_000_000
MAX_TEXT_BYTES = 256 * 2**20


def require_within(amount: float, limit: int, what: str, remedy: str) -> None:
    """Refuse an `amount` above `limit`. `what` has a `{}` for the amount, as in "the grid needs {} cells"."""
    if not amount <= limit:
        before, _, after = what.rpartition("{}")
        shown = f"{amount:,.0f}" if amount < 1e30 else "over 1e30"
        raise InputError(f"{before}{shown}{after}, above the limit of {limit:,}. {remedy}")
