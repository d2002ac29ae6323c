"""Photos in, pictures out."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import ExifTags, Image

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.limits import MAX_IMAGE_PIXELS, require_within

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".tif", ".tiff", ".pgm", ".ppm")

_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "TIFF", "PPM")
_USUAL_BITS = (8, 10, 12, 14, 16)
_BRIGHTEST_FLOAT = 2.0
"""An image of floats that is mostly above this holds a camera's counts, and not shares of white."""
_DECODING_ERRORS = (OSError, ValueError, SyntaxError, EOFError, struct.error, Image.DecompressionBombError)


@contextmanager
def open_image(file: Path | IO[bytes], name: str) -> Iterator[Image.Image]:
    """Open an image of a size within the limit. Errors in decoding it, also inside the block, become ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=_FORMATS)
        with image:
            require_within(image.width * image.height, MAX_IMAGE_PIXELS, f"{name} has {{}} pixels", "Scale it down.")
            yield image
    except FileNotFoundError as error:
        raise InputError(f"There is no image at {name}. Check the path.") from error
    except _DECODING_ERRORS as error:
        cause = (
            "it is not a PNG, JPEG, WebP, BMP, TIFF or PPM"
            if isinstance(error, Image.UnidentifiedImageError)
            else error
        )
        raise InputError(f"Cannot read the image {name}: {cause}. Replace it with a whole copy.") from error


def read_image(
    file: Path | IO[bytes],
    *,
    name: str | None = None,
    upright: bool = True,
    alpha: bool = False,
    bits: int | None = None,
) -> Array:
    """An image of any depth as RGB uint8, shape (H, W, 3), turned as its EXIF tag says unless `upright` is off.

    With `alpha`, transparency is kept as a fourth channel. `bits` is as in `to_8_bits`.
    """
    return to_8_bits(read_samples(file, name=name, upright=upright, alpha=alpha), bits)


def read_samples(
    file: Path | IO[bytes], *, name: str | None = None, upright: bool = True, alpha: bool = False
) -> Array:
    """As `read_image`, at the depth that is stored: uint8, uint16 or float32."""
    with open_image(file, name or str(file)) as image:
        alpha = alpha and image.has_transparency_data
        if image.mode.startswith(("I", "F")):
            grey = np.asarray(image) if image.mode == "F" else np.asarray(image).clip(0, 65535).astype(np.uint16)
            samples = np.repeat(grey[..., None], 3, axis=2)
        elif is_deep(image):
            samples = _deep_colour(file)[..., : 3 + alpha]
        else:
            samples = np.array(image.convert("RGBA" if alpha else "RGB"))
        return turned(samples, _orientation(image)) if upright else samples


def is_deep(image: Any) -> bool:
    """Whether an image that is open, but not yet decoded, has whole numbers of more than 8 bits."""
    if image.format == "PPM" and image.mode == "RGB":
        return image.tile[0][3][-1] == 65535
    return image.mode.startswith("I") or any(";16" in str(tile[3]) for tile in image.tile if image.format != "BMP")


def bits_filled(samples: Array) -> int:
    """The depth of the camera that gave these uint16 samples: the least of the usual ones that holds them."""
    brightest = int((samples[..., :3] if samples.ndim == 3 else samples).max(initial=0))
    return next(bits for bits in _USUAL_BITS if brightest < 2**bits)


def to_8_bits(samples: Array, bits: int | None = None) -> Array:
    """uint8 from floats up to 1, or from uint16 of which the camera fills `bits`, by default `bits_filled`."""
    if samples.dtype == np.uint8:
        return samples
    if samples.dtype.kind == "f" and np.median(np.nan_to_num(samples)) > _BRIGHTEST_FLOAT:
        samples = np.nan_to_num(samples).clip(0, 65535).astype(np.uint16)
    white = 1.0 if samples.dtype.kind == "f" else 2.0 ** (bits or bits_filled(samples)) - 1
    levels = np.nan_to_num(samples * np.float32(255 / white))
    if samples.ndim == 3 and samples.shape[2] == 4:
        levels[..., 3] = samples[..., 3] / 257
    return np.rint(levels.clip(0, 255)).astype(np.uint8)


class WhiteLevel:
    """Converts one camera's frames in turn. The brightest so far tells its depth, so a dark frame stays dark."""

    def __init__(self) -> None:
        self._bits = min(_USUAL_BITS)

    def to_8_bits(self, samples: Array) -> Array:
        if samples.dtype != np.uint16:
            return to_8_bits(samples)
        self._bits = max(self._bits, bits_filled(samples))
        return to_8_bits(samples, self._bits)


def lies_across(shape: tuple[int, ...], size: tuple[int, int]) -> bool:
    """Whether an image of `shape` (H, W, ...) is portrait where a width and height are landscape, or the reverse."""
    return (shape[1] - shape[0]) * (size[0] - size[1]) < 0


def exif_orientation(path: Path) -> int:
    """The image's EXIF orientation: 1, or 2 to 8 if it is to be mirrored or turned for display."""
    with open_image(path, str(path)) as image:
        return _orientation(image)


def turned(image: Array, orientation: int) -> Array:
    """An image, shape (H, W, ...), as it is displayed under an EXIF `orientation`."""
    if orientation > 4:
        image = image.swapaxes(0, 1)
    rows, columns = (-1 if orientation in flipping else 1 for flipping in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return np.ascontiguousarray(image[::rows, ::columns])


def _orientation(image: Image.Image) -> int:
    # Pillow turns a TIFF by itself as it decodes it.
    tag = 1 if image.format == "TIFF" else image.getexif().get(ExifTags.Base.Orientation, 1)
    return int(tag) if tag in range(1, 9) else 1


def _deep_colour(file: Path | IO[bytes]) -> Array:
    """Pillow keeps only the upper byte of colour samples, which is next to nothing of a 10-bit image."""
    import cv2

    if not isinstance(file, Path):
        file.seek(0)
    data = file.read_bytes() if isinstance(file, Path) else file.read()
    samples = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if samples is None or samples.ndim != 3:
        raise ValueError("its pixels are damaged")
    return samples[..., [2, 1, 0, 3][: samples.shape[2]]]


def write_image(path: Path, image: Array) -> None:
    """Write uint8 pixels, shape (H, W), (H, W, 3) or (H, W, 4), or 16-bit grey, in the format that the suffix names."""
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise InputError(f"{path} does not name an image format. End it in .png or .jpg.")
    options: dict[str, Any] = {"quality": 92} if path.suffix.lower() in (".jpg", ".jpeg") else {}
    with atomic_path(path) as temporary:
        Image.fromarray(image).save(temporary, **options)


def list_images(folder: Path, suffixes: tuple[str, ...] = IMAGE_SUFFIXES) -> list[Path]:
    """The images in `folder`, in natural name order (2 before 10). Hidden files are left out."""
    try:
        paths = [path for path in folder.iterdir() if path.suffix.lower() in suffixes and path.name[0] != "."]
    except OSError as error:
        raise InputError(f"Cannot list the folder {folder}: {error.strerror}. Check the path.") from error
    return sorted(paths, key=natural_order)


def natural_order(path: Path) -> tuple[list[int | str], str]:
    """A sort key under which the numbers in a path compare by value."""
    parts = re.split(r"(\d+)", str(path).lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
