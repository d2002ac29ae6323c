"""`ns-splatnav-map export`."""

from dataclasses import dataclass
from pathlib import Path

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.errors import InputError
from splatnav_ns.terminal import say, warn


@dataclass(frozen=True, kw_only=True)
class Export(MapOptions):
    """Write a map as a metric, z-up PLY that other viewers open. Its codes, seen space and objects go beside it."""

    output: Path
    """The PLY file to write."""

    def run(self) -> None:
        from splatnav_ns.maps.export import in_dataset_frame, save_map

        if self.output.resolve() == self.map.resolve():
            raise InputError(f"{self.output} is the map itself, and would be lost. Choose another --output.")
        scene = self.load()
        if self.frame == "dataset":
            scene = in_dataset_frame(scene)
        elif not (scene.frame.scale_stated and scene.frame.up_stated):
            warn("The scale or the up axis is only assumed. State them with --scale and --up, or calibrate the map.")
        save_map(scene, self.output)
        say(f"Wrote {len(scene):,} Gaussians to {self.output}.")
        beside = {"semantic codes": scene.semantics, "seen space": scene.seen, "objects": scene.objects}
        if extras := [name for name, kept in beside.items() if kept is not None]:
            say(f"{self.output.name}.splatnav holds the {' and the '.join(extras)}; move it along with the file.")
