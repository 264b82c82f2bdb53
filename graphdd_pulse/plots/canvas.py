"""Figures without pyplot, so that drawing needs no display and keeps no global state."""

from __future__ import annotations

import io
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.paths import OutputGuard

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 150


def new_figure(width_in: float, height_in: float) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise GraphDDError("plots need matplotlib: install graphdd-pulse[plot]") from error
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    # Without pyplot, a notebook shows a figure only if it has this.
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def save_figure(figure: Figure, path: str | Path, inputs: Iterable[Path] = ()) -> None:
    """Write a PNG or an SVG, by the suffix. The same figure gives the same bytes."""
    from matplotlib import rc_context

    path = Path(path)
    image_format = path.suffix.lower().removeprefix(".")
    if image_format not in ("png", "svg"):
        raise GraphDDError(f"cannot draw to {path}: name a .png or an .svg file")
    image = io.BytesIO()
    metadata = {"Date": None} if image_format == "svg" else None
    with rc_context({"svg.hashsalt": "graphdd"}):
        figure.savefig(image, format=image_format, dpi=_DOTS_PER_INCH, metadata=metadata)
    OutputGuard(inputs).write(path, image.getvalue())
