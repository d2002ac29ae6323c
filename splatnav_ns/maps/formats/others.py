"""Formats that are known and not read, each with the way to one that is."""

from pathlib import Path

from splatnav_ns.errors import InputError

SUPPORTED = "Give a Nerfstudio run, or Gaussians as PLY, .splat, .ksplat, SPZ, SOG or glTF."

_SPLAT_TRANSFORM = "Convert it with `npx @playcanvas/splat-transform FILE map.ply`."
_ITS_OWN_EXPORT = "Export a 3DGS PLY from the program that made it."
_FORMATS = {
    ".obj .stl .fbx .off .dae .3ds .blend": ("a mesh, not a Gaussian splat", SUPPORTED),
    ".pcd .las .laz .e57 .xyz .pts": ("a point cloud, not a Gaussian splat", SUPPORTED),
    ".lcc .lcc2": ("an XGRIDS LCC splat", _SPLAT_TRANSFORM),
    ".spx": ("an SPX splat", "Convert it to PLY with gsbox."),
    ".rad": ("a Spark level-of-detail splat", "Give the splat that it was built from."),
    ".ssproj": ("a SuperSplat project", "Open it in SuperSplat, and export a PLY."),
    ".psht": ("a Postshot project", "Open it in Postshot, and export a PLY."),
    ".usd .usda .usdc .usdz .nurec": ("a USD scene, with meshes or splats", _ITS_OWN_EXPORT),
    ".splatv .splat4d": ("a splat that moves with time", "Export one moment of it as a PLY."),
    ".ckpt": ("a checkpoint", "Give its Nerfstudio run's folder, or export a PLY from the program that made it."),
    ".pt .pth .npz .ingp .msgpack .safetensors": ("a trainer's checkpoint", _ITS_OWN_EXPORT),
    ".drc": ("a Draco file", "Convert it to PLY with the draco_decoder of the program that made it."),
}


def refuse_known_format(path: Path) -> None:
    """Raise an error that names the format, if the suffix of `path` is that of one which is not read."""
    for suffixes, (kind, remedy) in _FORMATS.items():
        if path.suffix.lower() in suffixes.split():
            raise InputError(f"{path} is {kind}. {remedy}")
