"""Numba's disk cache, keyed on all the source that a kernel is built from.

Numba itself looks only at a kernel's own file. But it compiles in the kernels and constants of other files, so after
an update it would go on running their old code.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_OUR_PACKAGES = ("splatnav_ns", "method_configs")


class SourceKeyedCache(FunctionCache):
    """Stale as soon as the function's file changes, or any of ours that it imports, however indirectly."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, _digest(function.__module__))


@cache
def _digest(module: str) -> str:
    packages, found, pending = {*_OUR_PACKAGES, module.partition(".")[0]}, set(), [module]
    while pending:
        name = pending.pop()
        if name not in found and name in sys.modules and name.partition(".")[0] in packages:
            found.add(name)
            pending += _imports(name)
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()


@cache
def _imports(module: str) -> list[str]:
    """What its `from` lines name. Each imported name is listed too, since it may be a module."""
    lines = _IMPORT.findall(_source(module))
    return [name for source, names in lines for name in (source, *(f"{source}.{n}" for n in re.findall(r"\w+", names)))]


@cache
def _source(module: str) -> str:
    path = getattr(sys.modules[module], "__file__", None)
    return Path(path).read_text(encoding="utf-8") if path else ""
