"""The public name of `export.meshes`."""

from splatnav_ns.planning.export.meshes import corridor_mesh, obstacles_mesh, save_mesh

__all__ = ["corridor_mesh", "obstacles_mesh", "save_mesh"]
