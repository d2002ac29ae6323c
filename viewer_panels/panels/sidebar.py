"""All the panels, put together on a viser server."""

from collections.abc import Callable, Sequence

import viser

from viewer_panels.drawing.pictures import Picture
from viewer_panels.drawing.stream import PictureStream
from viewer_panels.observable import watch
from viewer_panels.panels.clicks import Clicks
from viewer_panels.panels.fly import FlyPanel
from viewer_panels.panels.goal import GoalPanel
from viewer_panels.panels.keep_outs import KeepOuts
from viewer_panels.panels.localize import LocalizePanel
from viewer_panels.panels.map import MapPanel
from viewer_panels.panels.object_list import add_object_list
from viewer_panels.panels.plan import PlanPanel
from viewer_panels.panels.route_line import RouteLine
from viewer_panels.panels.scale import ScalePanel
from viewer_panels.panels.search import SearchPanel
from viewer_panels.text.status_line import StatusLine
from viewer_panels.viser_versions import index_icons
from viewer_panels.workspace import Workspace

_CLOSING_SECONDS = 30.0
"""A simulated flight has to brake and end its process."""


class Panels:
    """Built inside whichever container is open. `examples` are words worth searching for in this map."""

    def __init__(self, workspace: Workspace, *, examples: Sequence[str] = ()) -> None:
        self.workspace, gui = workspace, workspace.stage.server.gui
        index_icons()
        self._drawing = False
        self._catch_up: Callable[[], None] = lambda: None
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
            search = SearchPanel(gui, workspace, tab["Goal"], examples)
            GoalPanel(gui, workspace, clicks)
            KeepOuts(gui, workspace, clicks)
            if (objects := workspace.scene.objects) is not None and objects.items:
                add_object_list(gui, objects.items, search.pick)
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

    def training_ended(self) -> None:
        """Move on to the finished map, at once or when the flight is over."""
        self._catch_up()

    def close(self) -> None:
        """Stop all work, and end a simulated flight."""
        self.workspace.close(_CLOSING_SECONDS)
        self._stream.close(_CLOSING_SECONDS)

    def _add_step(self, gui: viser.GuiApi) -> None:
        copy, status = self.workspace.copy, StatusLine(gui, lines=0)
        worker = self.workspace.worker(status)
        update = gui.add_button("Use the newest Gaussians", color="gray", icon=viser.Icon.REFRESH)
        update.on_click(lambda _: self._catch_up())
        self._catch_up = lambda: worker.submit(self.workspace.catch_up)

        def show() -> None:
            update.visible = (step := copy.value.step) is not None
            status.say(
                f"Planning in the Gaussians of step {step}." if update.visible else "Planning in the finished map."
            )

        watch(show, copy)
        watch(lambda: self.training_ended() if self.workspace.host.step is None else None, self.workspace.flying)

    def _redraw(self) -> None:
        self._drawing = self.workspace.host.share_picture(self.workspace.overlaid)
        self._stream.refresh()

    def _picture(self) -> Picture | None:
        return self.workspace.picture() if self._drawing else None
