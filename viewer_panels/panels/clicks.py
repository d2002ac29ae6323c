"""From a click in the 3D view to the point of the map that it hit."""

from collections.abc import Callable

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.transforms import look_at
from viewer_panels.jobs import Job
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace

Receiver = Callable[[Job, Array, Array], None]
"""Called with its job, the point on the surface, and the eye that it was seen from."""


class Clicks:
    """Clicks go to `borrower` while there is one, and otherwise to `owner`."""

    def __init__(self, workspace: Workspace, status: StatusLine) -> None:
        self.owner: Receiver | None = None
        self.borrower: Receiver | None = None
        self._workspace = workspace
        worker = workspace.worker(status)
        workspace.stage.on_click(lambda eye, ahead: worker.submit(lambda job: self._pick(job, eye, ahead)))

    def _pick(self, job: Job, eye: Array, ahead: Array) -> None:
        if (receiver := self.borrower or self.owner) is None:
            return
        job.report(None)
        self._workspace.catch_up(job)
        surface = self._workspace.picture().surface(look_at(eye, ahead))
        if surface is None:
            raise SplatNavError("There is nothing at that spot. Click a surface of the map.")
        receiver(job, surface, eye)
