"""viser's inputs, made to tell a user's edits from our own."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import viser

from viewer_panels.viser_versions import configure
from viewer_panels.workspace import Workspace

Item = TypeVar("Item")


def on_edit(control: viser.GuiInputHandle, edited: Callable[[Any], None]) -> None:
    """Call `edited(value)` when a user changes `control`. viser calls back for the server's changes too."""
    control.on_update(lambda event: edited(control.value) if event.client is not None else None)


def on_press(button: viser.GuiButtonHandle, pressed: Callable[[viser.ClientHandle], object]) -> None:
    """Call `pressed(client)` with the browser in which `button` is pressed."""

    def forward(event: viser.GuiEvent) -> None:
        if event.client is not None:
            pressed(event.client)

    button.on_click(forward)


def add_setting(
    gui: viser.GuiApi, workspace: Workspace, name: str, label: str, hint: str, *, most: float | None = None
) -> viser.GuiInputHandle:
    """A number that edits the field `name` of the settings."""
    value = float(getattr(workspace.settings.value, name))
    number = gui.add_number(label, value, min=0.0, max=most, step=0.01, hint=hint, disabled=workspace.fixed)
    configure(number, precision=4)
    on_edit(number, lambda value: workspace.change(**{name: value}))
    return number


def add_point(gui: viser.GuiApi, label: str, hint: str, *, disabled: bool = False) -> viser.GuiInputHandle:
    """Three numbers, shown to the millimetre, whose arrows step by 5 cm."""
    point = gui.add_vector3(label, (0.0, 0.0, 0.0), step=0.05, hint=hint, disabled=disabled)
    configure(point, precision=3)
    return point


class Chooser:
    """Picks one of a list's items by number. It is hidden while there is no choice, and follows a new item."""

    def __init__(self, gui: viser.GuiApi, label: str, chosen: Callable[[], None]) -> None:
        self._dropdown, self._count = gui.add_dropdown(label, ["1"], visible=False), 0
        on_edit(self._dropdown, lambda _: chosen())

    @property
    def index(self) -> int:
        return min(int(self._dropdown.value), max(self._count, 1)) - 1

    def offer(self, count: int) -> None:
        """Let there be so many items."""
        if count != self._count:
            self._count, numbers = count, [str(number + 1) for number in range(max(count, 1))]
            self._dropdown.options = numbers
            self._dropdown.value, self._dropdown.visible = numbers[-1], count > 1

    def without(self, items: tuple[Item, ...]) -> tuple[Item, ...]:
        """All but the chosen one."""
        return items[: self.index] + items[self.index + 1 :]


def add_slider(gui: viser.GuiApi, label: str, hint: str) -> viser.GuiInputHandle[float]:
    """A slider whose range `set_range` gives."""
    return gui.add_slider(label, 0.0, 1.0, 0.01, 0.0, marks=(), hint=hint)


def set_range(slider: viser.GuiInputHandle[float], low: float, high: float) -> None:
    """Let a slider run from `low` to `high` in round steps, and bring its value into that range."""
    digits = 2 - math.floor(math.log10(max(high - low, 1e-6)))
    step = 10.0**-digits
    low, high = (round(end, digits) for end in (math.floor(low / step) * step, math.ceil(high / step) * step))
    configure(slider, min=low, max=high, step=step, precision=max(digits, 0))
    slider.value = min(max(round(slider.value, digits), low), high)
