"""`ns-splatnav-map render`: save a view of a map."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.errors import InputError, require_point

if TYPE_CHECKING:
    from splatnav_ns.arrays import Array
    from splatnav_ns.maps import GaussianMap

Point = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class Render(MapOptions):
    """Save a picture of the map from one pose."""

    output: Path = Path("view.png")
    """The picture to write: .png, .jpg or .webp."""
    position: Point | None = None
    """Where the camera is. Default: at the first training photo, or else somewhere with a good view."""
    look_at: Point | None = None
    """The point that it faces, with the horizon level. Default: the middle of the map."""
    size: tuple[int, int] = (640, 480)
    """The width and height in pixels."""
    fov: float = 80.0
    """The horizontal field of view in degrees."""
    depth: Path | None = None
    """Also write the depth: a .npy in metres, or a 16-bit .png in millimetres. 0 means that nothing is there."""
    background: Point = (0.0, 0.0, 0.0)
    """The red, green and blue behind the map, from 0 to 1."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render."""

    def run(self) -> None:
        from splatnav_ns.files.images import write_image
        from splatnav_ns.geometry.camera import PinholeCamera
        from splatnav_ns.rendering import Renderer
        from splatnav_ns.terminal import say, warn

        camera = PinholeCamera.from_fov(*self.size, self.fov)
        if self.depth and (self.depth.suffix.lower() not in (".npy", ".png") or self.depth == self.output):
            raise InputError(f"Cannot write the depth to {self.depth}. Give it a .npy or .png file of its own.")
        scene = self.load()
        view = Renderer(scene, device=self.device).render(camera, self._pose(scene), background=self.background)
        write_image(self.output, view.image)
        if self.depth:
            _write_depth(self.depth, view.depth * (view.alpha >= 0.5))
        if not view.alpha.any():
            warn("Nothing is in view. `ns-splatnav-map info` says where the map is.")
        say(f"Wrote {self.output}" + (f" and {self.depth}" if self.depth else ""))

    def _pose(self, scene: "GaussianMap") -> "Array":
        from splatnav_ns.geometry.transforms import look_at
        from splatnav_ns.rendering.framing import default_eye, middle

        if self.position is None and self.look_at is None and scene.views:
            return scene.views[0].T_map_camera
        from_user = scene.frame.from_user
        target = middle(scene) if self.look_at is None else from_user(require_point("--look-at", self.look_at))
        eye = (
            default_eye(scene, self.device)
            if self.position is None
            else from_user(require_point("--position", self.position))
        )
        if (eye == target).all():
            raise InputError("The camera is at the point that it should face. Give another --position or --look-at.")
        return look_at(eye, target)


def _write_depth(path: Path, metres: "Array") -> None:
    import numpy as np

    from splatnav_ns.files.atomic import atomic_path
    from splatnav_ns.files.images import write_image

    if path.suffix.lower() == ".png":
        millimetres = np.rint(metres * 1000)
        write_image(path, np.where(millimetres < 2**16, millimetres, 0).astype(np.uint16))
    else:
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            np.save(file, metres)
