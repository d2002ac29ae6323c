"""From a click in the 3D view to the point of the map that it hit."""

from collections.abc import Callable

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.transforms import look_at
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace

Receiver = Callable[[Job, Array, Array], None]
"""Called with its job, the point on the surface, and the eye that it was seen from."""


class Clicks:
    """Clicks go to `owner`, unless they are lent."""

    def __init__(self, workspace: Workspace, status: StatusLine) -> None:
        self.owner: Receiver | None = None
        self._loan: tuple[Receiver, Callable[[], None]] | None = None
        self._workspace = workspace
        worker = workspace.worker(status)
        workspace.stage.on_click(lambda eye, ahead: worker.submit(lambda job: self._pick(job, eye, ahead)))
        watch(self.take_back, workspace.calibration)

    def lend(self, borrower: Receiver, ended: Callable[[], None]) -> None:
        """Send them to `borrower` until they are taken back or lent to another, and then call `ended()`."""
        self.take_back()
        self._loan = borrower, ended
        self._workspace.marking.set(True)

    def take_back(self) -> None:
        """End the loan, if there is one."""
        loan, self._loan = self._loan, None
        if loan is not None:
            self._workspace.marking.set(False)
            loan[1]()

    def _pick(self, job: Job, eye: Array, ahead: Array) -> None:
        if (receiver := loan[0] if (loan := self._loan) else self.owner) is None:
            return
        job.report(None)
        stage = self._workspace.stage
        ray_viewer = stage.to_viewer([eye, ahead])  # Newer Gaussians may come in a new frame.
        self._workspace.catch_up(job)
        eye, ahead = stage.to_map(ray_viewer)
        surface = self._workspace.picture().surface(look_at(eye, ahead))
        if surface is None:
            raise SplatNavError("There is nothing at that spot. Click a surface of the map.")
        receiver(job, surface, eye)
