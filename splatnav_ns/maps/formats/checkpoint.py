"""Tensors from a PyTorch checkpoint, without torch and without running anything that the file names.

A checkpoint is a zip of raw storages and a pickle. Here the pickle can reach no real class or function: the two that
rebuild tensors and dictionaries have stand-ins, and every other name becomes an inert placeholder.
"""

import pickle
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.stored import require_unpacked_size

_DTYPES = {"FloatStorage": "<f4", "HalfStorage": "<f2", "DoubleStorage": "<f8"}


def read_gaussian_parameters(path: Path, names: Iterable[str]) -> tuple[dict[str, Array], list[str]]:
    """Those of `names` that a splatfacto checkpoint holds, as float32, and the names of what else may shape them.

    That is any other tensor with a row for each Gaussian, and any network that deforms them.
    """
    with zipfile.ZipFile(path) as archive:
        root = archive.namelist()[0].split("/")[0]
        require_unpacked_size(archive.getinfo(f"{root}/data.pkl").file_size, path)
        try:
            with archive.open(f"{root}/data.pkl") as file:
                state = _InertUnpickler(file).load()["pipeline"]
        except (pickle.UnpicklingError, MemoryError) as error:
            raise InputError(f"{path} is damaged ({error}). Use an earlier checkpoint, or train again.") from error
        # Training on several GPUs adds "module." to the keys, and early splatfacto had no "gauss_params.".
        tensors = {
            key.replace("module.", "").replace("gauss_params.", "").removeprefix("_model."): value
            for key, value in state.items()
            if isinstance(value, _Tensor)
        }
        found = {name: _load(archive, root, tensors[name], path) for name in names if name in tensors}
    rows = (len(found.get("means", ())),)
    stored_with_them = {key.rpartition("gauss_params.")[2] for key in state if "gauss_params." in key}
    others = [
        name
        for name, tensor in tensors.items()
        if name in stored_with_them or "deform" in name or ("." not in name and tuple(tensor.shape[:1]) == rows)
    ]
    return found, [name for name in others if name not in found]


class _Tensor(NamedTuple):
    storage: tuple[Any, ...]
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class _Placeholder(dict[Any, Any]):
    """Stands for any object. It accepts whatever a pickle does to build one, and does nothing with it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        pass

    def extend(self, items: Any) -> None:
        pass

    append = extend


class _InertUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name == "_rebuild_tensor_v2":
            return lambda storage, offset, shape, strides, *_: _Tensor(storage, offset, shape, strides)
        if name == "_rebuild_parameter":
            return lambda tensor, *_: tensor
        return _DTYPES.get(name) or type("Placeholder", (_Placeholder,), {})

    def persistent_load(self, storage: Any) -> Any:
        return storage


def _load(archive: zipfile.ZipFile, root: str, tensor: _Tensor, path: Path) -> Array:
    _, dtype, key, *_ = tensor.storage
    if dtype not in _DTYPES.values():
        raise InputError(f"{path} stores its Gaussians in an unknown number type. Export them with `ns-export`.")
    member = archive.getinfo(f"{root}/data/{key}")
    require_unpacked_size(max(member.file_size, 4 * int(np.prod(tensor.shape, dtype=object))), path)
    if 0 in tensor.shape:
        return np.zeros(tensor.shape, dtype=np.float32)
    with archive.open(member) as file:
        data = file.read(member.file_size + 1)
    size = np.dtype(dtype).itemsize
    # The constructor checks that the shape and strides stay within the buffer.
    view: Array = np.ndarray(tensor.shape, dtype, data, tensor.offset * size, [step * size for step in tensor.strides])
    return np.array(view, dtype=np.float32, order="C")
