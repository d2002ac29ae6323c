"""`ns-splatnav-map`: look at a map, calibrate it, export it, survey it, add semantics, render it."""

from splatnav_ns.cli.map.calibrate import Calibrate
from splatnav_ns.cli.map.embed import Embed
from splatnav_ns.cli.map.export import Export
from splatnav_ns.cli.map.info import Info
from splatnav_ns.cli.map.objects import Objects
from splatnav_ns.cli.map.render import Render
from splatnav_ns.cli.map.survey import Survey
from splatnav_ns.cli.runner import run


def main() -> None:
    run(
        {
            "info": Info,
            "calibrate": Calibrate,
            "export": Export,
            "objects": Objects,
            "embed": Embed,
            "render": Render,
            "survey": Survey,
        }
    )
