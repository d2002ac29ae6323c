"""`ns-splatnav-map`: look at a map, calibrate it, export it, add semantics, render it."""

from splatnav_ns.cli.map_calibrate import Calibrate
from splatnav_ns.cli.map_embed import Embed
from splatnav_ns.cli.map_export import Export
from splatnav_ns.cli.map_info import Info
from splatnav_ns.cli.map_render import Render
from splatnav_ns.cli.runner import run


def main() -> None:
    run({"info": Info, "calibrate": Calibrate, "export": Export, "embed": Embed, "render": Render})
