"""Array annotations. Shapes and units are in each docstring."""

from typing import Any, TypeAlias

from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

__all__ = ["Array", "ArrayLike"]
