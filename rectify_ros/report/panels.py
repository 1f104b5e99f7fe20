"""Small plots of one signal each. The page lays them out and names them, so they fit any screen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.design import Design
from rectify_ros.report import plots
from rectify_ros.report.markup import Html, join, svg_address, tag

MOST = 24
"""Signals of one kind that are drawn."""
_POINTS = 1200


@dataclass(frozen=True, eq=False)
class Curve:
    values: Array
    colour: str = plots.INK
    style: str = "-"
    """As in matplotlib."""
    held: bool = False
    """Whether a value lasts until the next."""
    t: Array | None = None
    """Its own instants, if they are not those of the panel."""


def panel(
    title: str,
    t: Array,
    curves: Iterable[Curve],
    *,
    shading: tuple[Design, IntArray] | None = None,
    levels: Iterable[float] = (),
    marks: Iterable[float] = (),
    **axis: Any,
) -> Html:
    """Draw curves over `t`. `levels` are drawn where they are near, and `marks` are instants."""
    figure = Figure(figsize=(3.3, 1.6))
    axes = figure.add_axes((0.165, 0.24, 0.79, 0.67))
    plots.style_axes(axes)
    for curve in curves:
        x, y = _thinned(t if curve.t is None else curve.t, curve.values)
        joints = "steps-post" if curve.held else "default"
        axes.plot(x, y, curve.style, drawstyle=joints, color=curve.colour, lw=1.2)
    axes.set(**{"xlabel": "time (s)", "xlim": (t[0], t[-1]), **axis})
    low, high = axes.get_ylim()
    for level in levels:
        if low - (high - low) / 4 <= level <= high + (high - low) / 4:
            axes.axhline(level, color=plots.RED, ls=":", lw=1)
    for mark in marks:
        axes.axvline(mark, color=plots.GREY, lw=0.6)
    if shading is not None:
        plots.shade_modes(axes, *shading, t)
    _label(axes)
    picture = tag("img", src=svg_address(plots.render(figure, "svg")), alt=f"Plot of {title}")
    return tag("figure", tag("figcaption", title), picture)


def grid(panels: Iterable[Html]) -> Html:
    return tag("div", *panels, class_="panels")


def beside(measurements: Sequence[Html], inputs: Sequence[Html]) -> Html:
    """Put the measurements on the left and the inputs on the right."""
    halves = (
        tag("div", tag("p", name, class_="kind"), grid(panels))
        for name, panels in (("Measurements", measurements), ("Inputs", inputs))
    )
    return tag("div", *halves, class_="beside" + " wide" * (len(measurements) > len(inputs) + 1))


def left_out(design: Design) -> Html:
    """Say so if there are more signals than panels."""
    if max(design.state_size, design.input_size) <= MOST:
        return Html()
    return tag("p", f"Only the first {MOST} signals of each kind are drawn.", class_="quiet")


def legend(entries: Iterable[tuple[str, str, str]]) -> Html:
    """Name lines by their colour, their CSS border style and their meaning."""
    keys = (
        tag("span", tag("i", style=f"border-top: 2px {style} {colour}"), name)
        for colour, style, name in entries
    )
    return tag("p", join(*keys), class_="legend")


def _label(axes: Axes) -> None:
    axes.tick_params(labelsize=7.5, pad=2)
    axes.xaxis.label.set_fontsize(7.5)
    # Fixed places spare matplotlib from measuring every tick label.
    axes.xaxis.set_label_coords(0.5, -0.2)
    axes.yaxis.set_label_coords(0, 0.5)
    axes.set_title("", y=1)
    axes.yaxis.get_offset_text().set_fontsize(7)
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=6)
    if axes.get_yscale() == "linear":
        axes.locator_params(axis="y", nbins=4)
        axes.ticklabel_format(axis="y", scilimits=(-3, 5))


def _thinned(t: Array, values: Array) -> tuple[Array, Array]:
    """Keep the extremes of each short stretch of a long signal, and nothing that overflows."""
    values = np.where(np.abs(values) < 1e100, values, np.nan)
    if len(t) <= _POINTS:
        return t, values
    size = -(-2 * len(t) // _POINTS)
    blocks = np.pad(values, (0, -len(t) % size), mode="edge").reshape(-1, size)
    picks = np.column_stack([blocks.argmin(axis=1), blocks.argmax(axis=1)])
    kept = np.unique(np.minimum(picks + size * np.arange(len(blocks))[:, None], len(t) - 1))
    return t[kept], values[kept]
