"""ns-splatnav-localize: the pose of each frame from a camera."""

from dataclasses import dataclass

from splatnav_ns.cli.localize.options import LocalizeOptions
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import InputError, require_positive


@dataclass(frozen=True, kw_only=True)
class Localize(LocalizeOptions):
    """Find where in the map each frame was taken, and write the poses as TUM rows."""

    def run(self) -> None:
        for name in ("max_size", "max_frames", "depth_scale", "fps"):
            if (value := getattr(self, name)) is not None:
                require_positive(f"--{name.replace('_', '-')}", value)
        if self.independent and (self.filter or self.odometry):
            raise InputError("Unrelated photos cannot be filtered. Drop --independent, or --filter and --odometry.")
        if self.mount and not self.body:
            raise InputError("--mount changes nothing in poses of the camera. Add --body, or drop --mount.")
        from splatnav_ns.cli.localize.job import LocalizeJob

        LocalizeJob(self).run()


def main() -> None:
    run(Localize)
