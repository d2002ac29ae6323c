"""One rasterizer interface: Numba on the CPU, gsplat on CUDA."""

from splatnav_ns.rendering.renderer import Renderer, Rendering

__all__ = ["Renderer", "Rendering"]
