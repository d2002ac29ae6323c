"""The objects that were detected in a map, by kind, each with its picture and a button."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import viser

from splatnav_ns.maps import MapObject
from viewer_panels.text import markup


def add_object_list(gui: viser.GuiApi, items: Sequence[MapObject], picked: Callable[[str], None]) -> None:
    """Call `picked(label)` when one is pressed. `items` are sorted by name."""
    with gui.add_folder(f"Objects ({len(items)})", expand_by_default=False):
        for name, group in itertools.groupby(items, lambda item: item.name):
            alike = list(group)
            with gui.add_folder(f"{name} ({len(alike)})", expand_by_default=False):
                for item in alike:
                    if item.thumbnail:
                        gui.add_markdown(markup.thumbnail(item.thumbnail, item.label))
                    button = gui.add_button(f"{item.label} ({item.confidence:.2f})", color="gray", icon=viser.Icon.FLAG)
                    button.on_click(partial(lambda label, _: picked(label), item.label))
