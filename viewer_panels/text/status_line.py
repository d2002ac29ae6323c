"""A line in a panel that says what is going on, what came of it, or what went wrong."""

import threading

import viser

from viewer_panels.text import markup


class StatusLine:
    """Thread-safe. It keeps room for `lines` lines, so that the controls below it stay put."""

    def __init__(self, gui: viser.GuiApi, *, lines: int = 1) -> None:
        self._handle = gui.add_markdown("")
        self.order = self._handle.order
        """Its place among the controls of its container."""
        self._height = f"{1.32 * lines + 0.4:.2f}em" if lines else "0"
        self._lock = threading.Lock()
        self._outcome = ""
        self._activities: dict[int, str] = {}
        self._redraw()

    def say(self, message: str, color: str = markup.GREY) -> None:
        """Show an outcome."""
        self._outcome = markup.note(message, color)
        self._redraw()

    def fail(self, message: str) -> None:
        """Show a failure."""
        self.say(message, markup.RED)

    def working(self, activity: str | None, share: float | None = None) -> None:
        """Show a progress bar, under `activity` or else under the last outcome, until `idle`."""
        caption = self._outcome if activity is None else markup.note(activity)
        self._activities[threading.get_ident()] = caption + markup.progress_bar(share)
        self._redraw()

    def idle(self) -> None:
        """End what this thread is `working` on. Several workers may share a status."""
        self._activities.pop(threading.get_ident(), None)
        self._redraw()

    def remove(self) -> None:
        """Take it off the page."""
        self._handle.visible = False

    def _redraw(self) -> None:
        with self._lock:
            content = markup.box([self._outcome, *self._activities.values()][-1], minHeight=self._height)
            if content != self._handle.content:
                self._handle.content = content
