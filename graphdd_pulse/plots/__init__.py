"""Pictures of an embedding, as matplotlib figures. They need the extra `plot`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graphdd_pulse.plots.device import device_figure
    from graphdd_pulse.plots.graph import graph_figure
    from graphdd_pulse.plots.timeline import timeline_figure
    from graphdd_pulse.plots.zz import zz_figure

__all__ = ["device_figure", "graph_figure", "timeline_figure", "zz_figure"]


def __getattr__(name: str) -> Any:
    # On first use, so that the drift plot loads no compiler and a missing extra is named.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{name.removesuffix('_figure')}"), name)
