"""Numbers under the keys of a JSON, YAML or XML file, whatever their case and however they are nested."""

from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError

Keys = dict[str, Any]

_MOST_ENTRIES = 20
"""Along one axis. YAML's aliases could otherwise make a small file a huge matrix."""


def lower_keys(content: dict[Any, Any]) -> Keys:
    """`content` with its keys in lower case, and without those that have no value."""
    return {str(key).strip().lower(): value for key, value in content.items() if value is not None}


def first_key(keys: Keys, *names: str) -> str | None:
    """The first of `names` that is present."""
    return next((name for name in names if name in keys), None)


def numbers(keys: Keys, *names: str, count: int | None = None) -> Array:
    """The finite numbers under the first of `names` that is present: a number, a list, rows, or {data: list}."""
    if (name := first_key(keys, *names)) is None:
        raise InputError(f"{names[0]} is missing. Add it; docs/inputs.md lists each format's keys.")
    found = as_numbers(keys[name])
    if not np.isfinite(found).all() or count not in (None, len(found)):
        wanted = "a finite number" if count == 1 else f"{count or 'a list of'} finite numbers"
        raise InputError(f"{name} is not {wanted}. Write numbers as in -1.25.")
    return found


def number(keys: Keys, *names: str, default: float | None = None) -> float:
    """The one finite number under the first of `names` that is present, or else the `default`."""
    if default is not None and first_key(keys, *names) is None:
        return default
    return float(numbers(keys, *names, count=1)[0])


def as_numbers(value: Any) -> Array:
    """`value` as a flat array, with NaN if it is not all numbers."""
    value = value.get("data") if isinstance(value, dict) else value
    rows = value[:_MOST_ENTRIES] if isinstance(value, list | tuple) else [value]
    cells = [cell for row in rows for cell in (row[:_MOST_ENTRIES] if isinstance(row, list) else [row])]
    try:
        return np.array([np.nan if isinstance(cell, bool) else float(cell) for cell in cells])
    except (TypeError, ValueError, OverflowError):
        return np.array([np.nan])


def is_set(keys: Keys, name: str) -> bool:
    """Whether the flag `name` is present and true."""
    return str(keys.get(name)).lower() in ("1", "1.0", "true")
