"""The report as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from splatnav_ns.capture.report.advice import Tip
from splatnav_ns.files.atomic import write_text
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer
from splatnav_ns.terminal import printable

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1b2733; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
th { text-align: left; vertical-align: top; padding-right: 1.5rem; white-space: nowrap }
img { max-width: 100% }
pre { background: #f2f4f7; padding: 0.8rem; white-space: pre-wrap }
.tips { display: grid; grid-template-columns: repeat(auto-fill, minmax(16rem, 1fr)); gap: 1.2rem }
figure { margin: 0 }
"""
_THUMBNAIL = 320


def write_page(
    path: Path,
    *,
    scene: GaussianMap,
    renderer: Renderer,
    facts: Mapping[str, str],
    plans: bytes,
    losses: Sequence[str],
    tips: Sequence[Tip],
    commands: Mapping[str, str],
) -> None:
    """`facts` are the rows of a table, `plans` is a PNG, and `commands` maps what each does to its line."""
    title = _text(f"The map {path.absolute().parent.name}")
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>',
        f'<meta name="viewport" content="width=device-width"><h1>{title}</h1><table>',
        *(f"<tr><th>{_text(name)}<td>{_text(fact)}" for name, fact in facts.items()),
        f"</table><h2>Floor plan</h2>{_image(plans, 'png', 'Where the robot may fly, localizes and can take off')}",
        "<p>Glass, mirrors and wires may be missing from the map. Fence them with --keep-out.",
        "<h2>What to film again</h2>",
        *(f"<p>{_text(loss)}" for loss in losses),
        "" if losses or tips else "<p>Nothing stands out.",
        '<div class="tips">',
        *(_figure(number, tip, scene, renderer) for number, tip in enumerate(tips, start=1)),
        "</div><h2>Next</h2>",
        *(f"<p>{_text(purpose)}<pre>{_text(command)}</pre>" for purpose, command in commands.items()),
    ]
    write_text(path, "\n".join(parts) + "\n</html>\n")


def _figure(number: int, tip: Tip, scene: GaussianMap, renderer: Renderer) -> str:
    x, y, _ = tip.place
    picture = _image(_thumbnail(tip, scene, renderer), "jpeg", "The place, as the map shows it")
    return (
        f"<figure>{picture}<figcaption><b>{number}.</b> At ({x:.1f}, {y:.1f}). {_text(tip.text)}</figcaption></figure>"
    )


def _thumbnail(tip: Tip, scene: GaussianMap, renderer: Renderer) -> bytes:
    """The map as a photo that faces the place sees it, with a ring on it. Coordinates tell few people much."""
    local = np.array([transform_points(invert(view.T_map_camera), tip.place) for view in scene.views])
    ranges = np.linalg.norm(local, axis=1).clip(1e-6)
    for row in np.argsort(2 * np.arccos(local[:, 2] / ranges) + np.abs(np.log(ranges / 2)))[:12]:
        camera = scene.views[row].camera
        camera = camera.resized(
            *(max(side * _THUMBNAIL // max(camera.width, camera.height), 1) for side in (camera.width, camera.height))
        )
        view = renderer.render(camera, scene.views[row].T_map_camera)
        u, v = camera.project(local[row])
        shown = local[row, 2] > 0 and 0 <= u < camera.width and 0 <= v < camera.height
        if shown := shown and not 0 < view.depth[int(v), int(u)] < 0.7 * local[row, 2]:
            break
    picture = Image.fromarray((255 * view.rgb).clip(0, 255).astype(np.uint8))
    if shown:
        ImageDraw.Draw(picture).ellipse((u - 16, v - 16, u + 16, v + 16), outline="#ffd23f", width=4)
    picture.save(file := io.BytesIO(), "JPEG", quality=80)
    return file.getvalue()


def _image(content: bytes, kind: str, description: str) -> str:
    return f'<img alt="{description}" src="data:image/{kind};base64,{base64.b64encode(content).decode()}">'


def _text(text: str) -> str:
    return escape(printable(text))
