"""All the panels, put together on a viser server."""

from collections.abc import Sequence

import viser

from viewer_panels.drawing.pictures import Picture
from viewer_panels.drawing.stream import PictureStream
from viewer_panels.observable import watch
from viewer_panels.panels.clicks import Clicks
from viewer_panels.panels.fly import FlyPanel
from viewer_panels.panels.goal import GoalPanel
from viewer_panels.panels.localize import LocalizePanel
from viewer_panels.panels.map import MapPanel
from viewer_panels.panels.plan import PlanPanel
from viewer_panels.panels.route_line import RouteLine
from viewer_panels.panels.scale import ScalePanel
from viewer_panels.panels.search import SearchPanel
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace

_CLOSING_SECONDS = 30.0
"""A simulated flight has to brake and end its process."""


class Panels:
    """Built inside whichever container is open. `examples` are words worth searching for in this map."""

    def __init__(self, workspace: Workspace, *, examples: Sequence[str] = ()) -> None:
        self.workspace, gui = workspace, workspace.stage.server.gui
        self._drawing = False
        if workspace.copy.value.step is not None:
            self._add_step(gui)
        status = StatusLine(gui, lines=2)
        RouteLine(gui, workspace, status)
        clicks = Clicks(workspace, status)
        tabs = gui.add_tab_group()
        # The first tab is the one that opens. With a real vehicle, Hold and Land must be in sight.
        names = ("Fly", "Goal", "Plan", "Map") if workspace.fixed else ("Goal", "Plan", "Fly", "Localize", "Map")
        tab = {name: tabs.add_tab(name) for name in names}
        with tab["Goal"]:
            SearchPanel(gui, workspace, tab["Goal"], examples)
            GoalPanel(gui, workspace, clicks)
        with tab["Plan"]:
            PlanPanel(gui, workspace)
        with tab["Fly"]:
            self.fly = FlyPanel(gui, workspace)
        with tab["Map"]:
            self.map = MapPanel(gui, workspace, status)
        if not workspace.fixed:
            with tab["Localize"]:
                LocalizePanel(gui, workspace)
            with (
                tab["Map"],
                gui.add_folder("Scale and up axis", expand_by_default=not workspace.scene.frame.scale_stated),
            ):
                ScalePanel(gui, workspace, clicks)
        self._stream = PictureStream(workspace.stage, self._picture, status)
        watch(self._redraw, workspace.copy, workspace.cut, workspace.paint, workspace.ellipsoids)
        watch(lambda: self._redraw() if workspace.ellipsoids.value else None, workspace.settings)

    def close(self) -> None:
        """Stop all work, and end a simulated flight."""
        self.workspace.close(_CLOSING_SECONDS)
        self._stream.close(_CLOSING_SECONDS)

    def _add_step(self, gui: viser.GuiApi) -> None:
        copy, status = self.workspace.copy, StatusLine(gui, lines=0)
        worker = self.workspace.worker(status)
        update = gui.add_button("Use the newest Gaussians", color="gray", icon=viser.Icon.REFRESH)
        update.on_click(lambda _: worker.submit(self.workspace.catch_up))
        watch(lambda: status.say(f"Planning in the Gaussians of step {copy.value.step}."), copy)

    def _redraw(self) -> None:
        self._drawing = self.workspace.host.share_picture(self.workspace.overlaid)
        self._stream.refresh()

    def _picture(self) -> Picture | None:
        return self.workspace.picture() if self._drawing else None
