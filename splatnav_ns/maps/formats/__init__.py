"""One reader per format, chosen by a file's content rather than its name."""

import re
import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.maps.formats.gltf import read_gltf
from splatnav_ns.maps.formats.gltf_file import GLB_MAGIC
from splatnav_ns.maps.formats.ksplat import looks_like_ksplat, read_ksplat
from splatnav_ns.maps.formats.others import SUPPORTED, refuse_known_format
from splatnav_ns.maps.formats.ply import read_ply
from splatnav_ns.maps.formats.run import find_run, read_run
from splatnav_ns.maps.formats.sog_folder import MANIFESTS, read_sog_bundle, read_sog_folder
from splatnav_ns.maps.formats.splat import looks_like_splat, read_splat
from splatnav_ns.maps.formats.spz import read_spz
from splatnav_ns.maps.gaussian_map import GaussianMap

_PLY = re.compile(rb"(\xef\xbb\xbf)?ply[ \t]*[\r\n]")
_JSON_OBJECT = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"[ -~\s]{16}')

# What decoding raises when a header or manifest holds the wrong kind or number of things.
_DAMAGE = (
    *(ArithmeticError, AttributeError, EOFError, LookupError, RuntimeError, TypeError, ValueError),
    *(struct.error, zipfile.BadZipFile, zlib.error),
)


def find_source(path: Path) -> Path:
    """The file or folder that stands for the map at `path`: a manifest or a `config.yml` gives its folder."""
    try:
        if not path.exists():
            raise InputError(f"There is no map at {path}. Check the path.")
        return find_run(path) or (path.parent if path.name.lower() in MANIFESTS else path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from error


def read_source(source: Path, level: int) -> GaussianMap:
    """The Gaussians at `source`, in the axes and units that they are stored in."""
    try:
        with np.errstate(all="ignore"):  # Values that are not finite are counted and reported afterwards.
            if source.is_dir() and not find_run(source):
                return read_sog_folder(source, level)
            if level != 0:
                raise InputError(f"{source} has only one level of detail. Leave out --level.")
            return read_run(source) if source.is_dir() else _read_file(source)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}. Check that it is all there.") from error
    except _DAMAGE as error:
        cause = f"{type(error).__name__}: {str(error)[:120]}"
        raise InputError(f"{source} is damaged or truncated ({cause}). Export or download it again.") from error


def _read_file(path: Path) -> GaussianMap:
    if not path.is_file():
        raise InputError(f"{path} is not a regular file. {SUPPORTED}")
    with path.open("rb") as file:
        start = file.read(64)
    if not start:
        raise InputError(f"{path} is empty. Export or download it again.")
    if _PLY.match(start):
        return read_ply(path)
    if start.startswith(GLB_MAGIC):
        return read_gltf(path)
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the map. Run `git lfs pull`.")
    if start.startswith(b"PK\x03\x04"):
        return read_sog_bundle(path)
    if start.startswith((b"NGSP", b"\x1f\x8b\x08")):
        return read_spz(path)
    refuse_known_format(path)
    if _JSON_OBJECT.match(start) or path.suffix.lower() == ".gltf":
        return read_gltf(path)
    if looks_like_ksplat(path):
        return read_ksplat(path)
    if path.suffix.lower() == ".ksplat":
        raise InputError(f"{path} is truncated, or a .ksplat from before version 0.1. Make it again from its PLY.")
    if looks_like_splat(path):
        return read_splat(path)
    raise InputError(f"{path} is not a Gaussian splat in a format that can be read. {SUPPORTED}")
