"""The marker that gives a map its metres, and the sheet that it is printed on."""

from pathlib import Path

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import atomic_path

DICTIONARY = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
"""The coarsest ArUco codes, which can be read from furthest away."""
CELLS = 6
"""Along a side of the black square."""
PRINTED_CODE = 7

_PAGE = np.array([0.210, 0.279])
"""Metres. It fits on both A4 and US Letter."""
_INCH = 0.0254


def pattern(code: int = PRINTED_CODE) -> Array:
    """The cells (6, 6) of a marker, from its top left: 0 for black and 1 for white."""
    return cv2.aruco.generateImageMarker(DICTIONARY, code, CELLS) // 255


def write_sheet(path: Path, size: float) -> None:
    """Write a page with a black square whose side is `size` (m). The page grows if the square needs that."""
    from matplotlib.figure import Figure
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    if path.suffix.lower() not in (".pdf", ".png", ".svg"):
        raise InputError(f"{path} does not name a format for the sheet. End it in .pdf, .png or .svg.")
    width, height = _PAGE * max(size * (CELLS + 2) / CELLS / _PAGE[0], 1)
    figure = Figure(figsize=(width / _INCH, height / _INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-width / 2, width / 2), ylim=(height / 2, -height / 2))
    axes.set_axis_off()
    # One outline for all the cells, since separate ones print with hairlines between them.
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    cells = ((np.argwhere(pattern() == 0)[:, None, ::-1] + square) / CELLS - 0.5) * size
    outline = Outline.make_compound_path(*(Outline(cell, closed=True) for cell in cells))
    axes.add_patch(PathPatch(outline, facecolor="black", linewidth=0))
    advice = (
        f"Print at 100%. The black square should be {1000 * size:g} mm wide: measure it, "
        "and give that as --marker-size.\n"
        "Tape the sheet flat on the floor. Film it from about a metre away as you walk past, and do not move it."
    )
    axes.text(0, 0.43 * height, advice, ha="center", va="center", fontsize=9, color="0.35")
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=254)
