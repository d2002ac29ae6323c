"""`ns-splatnav-build`."""

from dataclasses import dataclass

from splatnav_ns.cli.build.options import USUAL_MARKER_SIZE, BuildOptions
from splatnav_ns.cli.runner import run
from splatnav_ns.terminal import say


@dataclass(frozen=True, kw_only=True)
class Build(BuildOptions):
    """Make a map that is ready to fly from a phone's video: poses, metres, training, objects and a report.

    Run it again to go on after Ctrl-C, to add another video, or for the report on another robot.
    """

    def run(self) -> None:
        self.check()
        if self.write_marker:
            from splatnav_ns.capture.scale.sheet import write_sheet

            write_sheet(self.write_marker, self.marker_size or USUAL_MARKER_SIZE)
            say(f"Wrote {self.write_marker}. Print it at 100%, and lay it flat on the floor before you film.")
        if self.output:
            from splatnav_ns.cli.build.job import build

            try:
                build(self, self.output)
            except KeyboardInterrupt:
                say("What is done is kept. The same command goes on from there.")
                raise


def main() -> None:
    run(Build)
