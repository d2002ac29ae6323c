"""The robot's shape, and the yaw that it may hold."""

import math

import numpy as np
import viser

from splatnav_ns.planning import Ellipsoid
from viewer_panels.panels.controls import add_point, add_setting, on_edit
from viewer_panels.workspace import Workspace

_SPHERE, _ELLIPSOID, _GIVEN = "a sphere", "an ellipsoid", "as in the command"
_FIRST_PROPORTIONS = np.array([1.0, 1.0, 0.5])
_LEAST_SEMI_AXIS, _MOST_SEMI_AXIS = 1e-3, 1e3


class RobotShape:
    def __init__(self, gui: viser.GuiApi, workspace: Workspace) -> None:
        self._workspace, settings, fixed = workspace, workspace.settings.value, workspace.fixed
        self._given = settings.shape
        kinds = [_SPHERE, _ELLIPSOID] if self._given is None else [_GIVEN, _SPHERE, _ELLIPSOID]
        self._kind = gui.add_dropdown("Shape", kinds, disabled=fixed, hint="A solid that holds the robot.")
        self._radius = add_setting(gui, workspace, "radius", "Radius (m)", "Of a sphere that holds the robot.")
        self._semi_axes = add_point(gui, "Semi-axes (m)", "Forward, left and up.")
        self._semi_axes.value = settings.size * _FIRST_PROPORTIONS
        hint = "Otherwise the nose points along the route, and the shape must fit at any yaw."
        self._holding = gui.add_checkbox("Hold a yaw", settings.yaw is not None, disabled=fixed, hint=hint)
        self._yaw = gui.add_number("Yaw (°)", math.degrees(settings.yaw or 0.0), step=1.0, disabled=fixed)
        for control in (self._kind, self._semi_axes, self._holding, self._yaw):
            on_edit(control, lambda _: self._change())
        self._show()

    def _change(self) -> None:
        self._show()
        if not np.isfinite([*self._semi_axes.value, self._yaw.value]).all():  # A lone minus sign comes as NaN.
            return
        shape = self._given if self._kind.value == _GIVEN else None
        if self._kind.value == _ELLIPSOID:
            # "0.25" begins with "0". What cannot be a shape is shown as the nearest that can.
            shape = Ellipsoid(np.clip(np.abs(self._semi_axes.value), _LEAST_SEMI_AXIS, _MOST_SEMI_AXIS).tolist())
        self._workspace.change(shape=shape, yaw=math.radians(self._yaw.value) if self._holding.value else None)

    def _show(self) -> None:
        self._radius.visible, self._semi_axes.visible = (self._kind.value == kind for kind in (_SPHERE, _ELLIPSOID))
        self._yaw.visible = self._holding.value
