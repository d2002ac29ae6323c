"""The 3D view, in map coordinates. The viewer's own axes and scale are converted here and nowhere else."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import viser

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import (
    make_transform,
    matrices_to_quats,
    quats_to_matrices,
    split_similarity,
    transform_points,
    transform_pose,
)
from viewer_panels.drawing.colors import Color
from viewer_panels.drawing.shapes import ellipsoids_mesh
from viewer_panels.settings import Settings

LABEL_STYLE = 'div:has(> div[style*="width: 10em"] > span) { pointer-events: none; user-select: none }'
"""CSS for the page. Without it, the invisible box of a label lies over the arrows beside it and blocks them."""

_ROOT = "/splatnav"
_BEYOND_FAR_PLANE = 1e5


class Stage:
    """Draws named things. Drawing a name again replaces it. Lengths are metres."""

    def __init__(self, server: viser.ViserServer) -> None:
        self.server = server
        self.T_viewer_map = np.eye(4)
        """It may scale."""
        self._nodes: dict[str, viser.SceneNodeHandle] = {}
        self._clients: set[viser.ClientHandle] = set()
        self._camera_watchers: list[Callable[[], None]] = []
        server.on_client_connect(self._welcome)
        server.on_client_disconnect(self._forget)

    @property
    def scale(self) -> float:
        """Viewer units per metre."""
        return split_similarity(self.T_viewer_map)[0]

    def to_viewer(self, points_map: ArrayLike) -> Array:
        return transform_points(self.T_viewer_map, points_map)

    def to_map(self, points_viewer: ArrayLike) -> Array:
        return transform_points(np.linalg.inv(self.T_viewer_map), points_viewer)

    @staticmethod
    def lens(camera: viser.CameraHandle, width: int, height: int) -> PinholeCamera:
        """The intrinsics with which an image of this size, stretched over a browser's view, matches it."""
        half_height = math.tan(camera.fov / 2)
        fx, fy = width / 2 / (half_height * camera.aspect), height / 2 / half_height
        return PinholeCamera(width, height, fx, fy, width / 2, height / 2)

    def camera_pose(self, camera: viser.CameraHandle) -> Array:
        """`T_map_camera` of a browser's camera."""
        T_viewer_camera = make_transform(quats_to_matrices(camera.wxyz), camera.position)
        return transform_pose(np.linalg.inv(self.T_viewer_map), T_viewer_camera)

    def eyes(self) -> list[Array]:
        """Where each browser's camera is."""
        return [self.to_map(client.camera.position) for client in list(self._clients)]

    def on_camera(self, moved: Callable[[], None]) -> None:
        """Call `moved()` whenever `eyes` has changed."""
        self._camera_watchers.append(moved)

    def aim(self, client: viser.ClientHandle, eye: ArrayLike, target: ArrayLike, *, degrees: float) -> None:
        """Put a browser's camera at `eye`, upright, to orbit `target`. `degrees` is its vertical field of view."""
        camera = client.camera
        camera.up_direction = split_similarity(self.T_viewer_map)[1][:, 2]
        camera.position = self.to_viewer(eye)
        camera.look_at = self.to_viewer(target)
        camera.fov = math.radians(degrees)

    def on_click(self, clicked: Callable[[Array, Array], None]) -> None:
        """Call `clicked(eye, ahead)` with two points of the ray of each click that is not the end of a drag.

        viser's pointer events would freeze the camera. A mesh around everything, too far away to be drawn, does not.
        """
        corners = _BEYOND_FAR_PLANE * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
        faces = np.array([(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)])
        catcher = self.server.scene.add_mesh_simple(f"{_ROOT}/clicks", corners, faces, side="double")

        def cast(event: viser.SceneNodePointerEvent) -> None:
            # On a mesh, the event's own ray is the same wherever one clicks. Its place on the screen is right.
            lens, pose = self.lens(event.client.camera, 1, 1), self.camera_pose(event.client.camera)
            clicked(pose[:3, 3], transform_points(pose, lens.unproject(event.screen_pos, 1.0)))

        catcher.on_click(cast)

    def dots(self, name: str, points: ArrayLike, color: Color, radius: float) -> None:
        """Discs at `points` (N, 3)."""
        self._nodes[name] = self.server.scene.add_point_cloud(
            f"{_ROOT}/{name}", self.to_viewer(points), color, point_size=radius * self.scale, point_shape="circle"
        )

    def line(self, name: str, points: ArrayLike, color: Color, *, pixels: float = 2.0) -> None:
        """Straight segments through two or more `points` (N, 3)."""
        corners = self.to_viewer(points)
        self._nodes[name] = self.server.scene.add_spline_catmull_rom(
            f"{_ROOT}/{name}", corners, line_width=pixels, color=color, segments=len(corners) - 1
        )

    def lines(self, name: str, walks: Sequence[Array], colors: Sequence[Color], *, pixels: float) -> None:
        """Several of `line` under one name."""
        for index, (walk, color) in enumerate(zip(walks, colors, strict=True)):
            self.line(f"{name}/{index}", walk, color, pixels=pixels)
        self._clear_parts(name, first=len(walks))

    def mesh(self, name: str, vertices: ArrayLike, faces: Array, color: Color, *, opacity: float | None = None) -> None:
        """Triangles `faces` (M, 3), counter-clockwise from outside, of `vertices` (N, 3)."""
        self._nodes[name] = self.server.scene.add_mesh_simple(
            f"{_ROOT}/{name}",
            self.to_viewer(vertices),
            faces,
            color=color,
            opacity=opacity,
            flat_shading=True,
            material="toon5",
        )

    def ball(self, name: str, centre: ArrayLike, radius: float, color: Color) -> None:
        """A solid ball, which `move` can move."""
        self._nodes[name] = self.server.scene.add_icosphere(
            f"{_ROOT}/{name}", max(radius * self.scale, 1e-6), color, subdivisions=2, position=self.to_viewer(centre)
        )

    def robot(self, name: str, settings: Settings, T_map_body: Array, color: Color) -> None:
        """The robot without its margin, which `move` can move."""
        if settings.shape is None:
            self.ball(name, T_map_body[:3, 3], settings.radius, color)
            return
        parts = settings.shape.parts
        vertices, faces = ellipsoids_mesh(np.array([p.centre for p in parts]), np.array([p.axes for p in parts]))
        self._nodes[name] = self.server.scene.add_mesh_simple(
            f"{_ROOT}/{name}", vertices * self.scale, faces, color=color
        )
        self.move(name, T_map_body)

    def frustum(self, name: str, camera: PinholeCamera, T_map_camera: Array, size: float, color: Color) -> None:
        """The pyramid that a camera sees, which `move` can move."""
        self._nodes[name] = self.server.scene.add_camera_frustum(
            f"{_ROOT}/{name}",
            fov=2 * math.atan(camera.height / 2 / camera.fy),
            aspect=camera.width / camera.height,
            scale=size * self.scale,
            color=color,
        )
        self.move(name, T_map_camera)

    def label(self, name: str, words: str, position: ArrayLike) -> None:
        """Plain text at a point."""
        self._nodes[name] = self.server.scene.add_label(f"{_ROOT}/{name}", words, position=self.to_viewer(position))

    def handle(self, name: str) -> viser.TransformControlsHandle:
        """Three arrows to drag, of a constant size on the screen."""
        self._nodes[name] = arrows = self.server.scene.add_transform_controls(
            f"{_ROOT}/{name}", scale=55.0, fixed=True, disable_rotations=True, depth_test=False, visible=False
        )
        return arrows

    def move(self, name: str, T_map_thing: Array) -> bool:
        """Give a thing a new pose without sending its shape again. Returns whether it is on the stage."""
        if (node := self._nodes.get(name)) is not None:
            T_viewer_thing = transform_pose(self.T_viewer_map, T_map_thing)
            node.wxyz, node.position = matrices_to_quats(T_viewer_thing[:3, :3]), T_viewer_thing[:3, 3]
        return node is not None

    def clear(self, *names: str) -> None:
        """Remove those of `names` that are drawn."""
        for name in names:
            if (node := self._nodes.pop(name, None)) is not None:
                node.remove()
            self._clear_parts(name, first=0)

    def _welcome(self, client: viser.ClientHandle) -> None:
        self._clients.add(client)
        client.camera.on_update(lambda _: self._camera_moved())

    def _forget(self, client: viser.ClientHandle) -> None:
        self._clients.discard(client)
        self._camera_moved()

    def _camera_moved(self) -> None:
        for moved in self._camera_watchers:
            moved()

    def _clear_parts(self, name: str, *, first: int) -> None:
        while (node := self._nodes.pop(f"{name}/{first}", None)) is not None:
            node.remove()
            first += 1
