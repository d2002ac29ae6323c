"""The public name of `export.plot`."""

from splatnav_ns.planning.export.plot import plot_plans

__all__ = ["plot_plans"]
